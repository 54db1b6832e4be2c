"""Find the lowest speed at which the steady branch becomes unstable or folds."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np
from mpi4py import MPI

from rodclimb.aliases import Report
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.solution.disturbance import Disturbance
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.stability import azimuthal
from rodclimb.solver.steady import search
from rodclimb.solver.steady.discretisation import Discretisation, Kind
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import Meshes
from rodclimb.solver.steady.policy import Goal
from rodclimb.solver.steady.search import Guess
from rodclimb.solver.steady.verdict import Unreached

SPEEDS = 5
"""The number of evenly spaced speeds at which every wave number m is searched."""
_BEFORE_THE_END = 0.95
"""If the branch ends, the scan stops at this share of the speed of its end."""
_OFFSET = 3e-3
"""States are solved this relative distance below an onset, where the problem may be singular."""
_MAX_SECANT_STEPS, _HALVINGS = 8, 3


@dataclass(frozen=True)
class OnsetSpeed:
    """The result of a scan. Speeds are in rev/s."""

    kind: str
    message: str
    speed: float | None = None
    error: float | None = None
    m: int | None = None
    frequency: float | None = None
    wave: Disturbance | None = None
    wave_speed: float | None = None


@dataclass
class Scan:
    """A scan along the steady branch of a case, from rest up to the case's speed.

    `rates` collects (speed, m, λ in 1/s) for each eigenvalue that is found. In the methods, `safe`
    is the highest speed so far at which no wave grows.
    """

    case: Case
    orders: Sequence[int]
    workspace: Workspace
    report: Report
    rates: list[tuple[float, int, complex]] = field(default_factory=list)
    states: dict[float, Solution] = field(default_factory=dict)
    _serial_workspace: Workspace = field(default_factory=lambda: Workspace(MPI.COMM_SELF))
    """The workspace for the eigenvalue problems, which need a single rank."""

    def run(self) -> OnsetSpeed:
        with closing(self._serial_workspace):
            return self._scanned()

    def _scanned(self) -> OnsetSpeed:
        top, end = abs(self.case.speed), None
        self.case = self.case.replace(speed=top)
        try:
            if not self.case.cup_speed:  # The branch from rest would not keep the cup's speed.
                self._state(top)
        except Unreached as error:
            end, top = error, _BEFORE_THE_END * error.fraction * top
        safe = 0.0
        for speed in (top * np.arange(1, SPEEDS + 1) / SPEEDS).tolist() if top else ():
            self.report(f"Waves at {speed:.4g} rev/s")
            try:
                onset = self._examine(safe, speed, thorough=speed > 0.999 * top)
                if onset and self._state(speed).fields.crease:
                    return self._below_the_crease(safe, speed)
                if onset:
                    return onset
            except ConvergenceError as error:
                return _undecided(safe, f"At {speed:.3g} rev/s: {error}")
            safe = speed
        if end is None:
            words = ", ".join(map(str, self.orders))
            return OnsetSpeed(
                "none",
                f"The state is stable up to {top:.4g} rev/s, for waves with m = {words} that "
                "travel with the liquid or on its surface.",
            )
        return _ended(end, safe)

    def _state(self, speed: float) -> Solution:
        if speed not in self.states:
            below = max((s for s in self.states if s < speed), default=None)
            guess = Guess(self.states[below].fields, self._at(below)) if below else None
            self.states[speed] = search.solve(
                self._at(speed), self.workspace, lambda _: None, guess, Goal.REFINABLE
            )
        return self.states[speed]

    def _at(self, speed: float) -> Case:
        return self.case.replace(speed=speed)

    def _below_the_crease(self, safe: float, speed: float) -> OnsetSpeed:
        """Bisect for an onset at a speed that has no crease.

        A rounded tip damps waves, so only states without one can locate an onset.
        """
        for _ in range(_HALVINGS):
            middle = (safe + speed) / 2
            self.report(f"Waves at {middle:.4g} rev/s")
            if not (lower := self._examine(safe, middle, thorough=True)):
                safe = middle
            elif self._state(middle).fields.crease:
                speed = middle
            else:
                return lower
        return _undecided(
            safe,
            f"At {speed:.3g} rev/s a wave may grow, but the climb has a crease there, and its "
            "rounding damps waves too much to place the onset.",
        )

    def _examine(self, safe: float, speed: float, thorough: bool) -> OnsetSpeed | None:
        """Return None if all waves decay at this speed, or else an onset or an undecided result."""
        growths = self._growths(speed, thorough)
        not_decaying = [growth for growth in growths if not growth.stable]
        if not not_decaying:
            return None
        if not self._state(speed).fields.crease:
            # A wave that has converged too close to neutral for a verdict is at its onset.
            crossings = [
                self._crossing(growth, safe, speed) for growth in not_decaying if growth.settled
            ]
            if onsets := [crossing for crossing in crossings if crossing]:
                return min(onsets, key=lambda onset: onset.speed or 0)
        words = ", ".join(str(growth.m) for growth in not_decaying)
        return _undecided(
            safe,
            f"At {speed:.3g} rev/s the waves with m = {words} do not settle on finer meshes.",
        )

    def _growths(self, speed: float, thorough: bool) -> list[azimuthal.Growth]:
        """Refine the waves that may grow at this speed, and record all rates.

        A search on a coarse mesh selects the wave numbers to refine. All are refined if the
        examination is `thorough`, or if there is a crease.
        """
        case, state = self._at(speed), self._state(speed)
        thorough |= state.fields.crease is not None
        rate, leading = Scaling(case).rate, {}
        # Above a Weissenberg number of 1 the refinement searches anew, so if all wave numbers are
        # to be refined, a coarse search would be wasted.
        if not thorough or Scaling(case).memory < 1:
            leading = self._coarse_eigenvalues(case, state)
        decaying = [] if thorough else [m for m, value in leading.items() if value.real < 0]
        self.rates += [(speed, m, rate * leading[m]) for m in decaying]
        suspects = [m for m in self.orders if m not in decaying]
        growths = azimuthal.judge(case, state, suspects, self.workspace, self.report, leading)
        for growth in growths:
            if growth.stable is not None:
                self.rates.append((speed, growth.m, rate * growth.values[-1]))
        return growths

    def _coarse_eigenvalues(self, case: Case, state: Solution) -> dict[int, complex]:
        """Return the leading eigenvalue of each wave number on the state's own mesh.

        The matrices are freed on return, which leaves the memory to the finer meshes.
        """
        waves = azimuthal.waves_on(case, state.fields, self._serial_workspace)
        searched = {m: waves.search(m, azimuthal.sloshing(case, m)) for m in self.orders}
        return {m: candidates[0].value for m, candidates in searched.items() if candidates}

    def _crossing(self, growth: azimuthal.Growth, safe: float, speed: float) -> OnsetSpeed | None:
        """Return the speed at which this wave's growth rate is 0, or None if it is not found.

        The secant method finds it on a coarse mesh. One solve on a finer mesh corrects it and gives
        its error.
        """
        state, ripples = self._state(speed), tank_of(self.case).ripples_fit
        level = max(state.mesh.level - 1, 0) + len(growth.values) - 1
        fine = replace(state.mesh, level=level, ripples=ripples)
        points: list[tuple[float, complex]] = []

        def eigenvalue_at(at: float, mesh: Discretisation, expected: complex) -> complex:
            self.report(f"Following m = {growth.m} to {at:.5g} rev/s")
            case = self._at(at)
            base = self._state(at).fields
            meshes, mesh = Meshes(case, self.workspace), replace(mesh, kind=Kind.of(base))
            near = None if base.crease else meshes.near(mesh, base)
            wave = near and azimuthal.waves_on(case, near.fields, self._serial_workspace).track(
                growth.m, expected
            )
            if not wave:
                raise ConvergenceError(f"the wave with m = {growth.m} is lost at {at:.3g} rev/s.")
            return wave.value

        points.append((speed, eigenvalue_at(speed, fine.coarser, growth.values[-2])))
        root, at, expected = speed, max((3 * speed + safe) / 4, 0.9 * speed), points[0][1]
        for _ in range(_MAX_SECANT_STEPS):
            points.append((at, eigenvalue_at(at, fine.coarser, expected)))
            (s0, v0), (s1, v1) = points[-2:]
            slope = (v1 - v0) / (s1 - s0)
            if not slope.real > 0:
                return None
            before, root = root, min(max(s1 - v1.real / slope.real, 0.7 * s1), 1.1 * speed)
            if abs(root - s1) < 2 * _OFFSET * root:
                break
            at = (1 - _OFFSET) * root
            expected = v1 + slope * (at - s1)
        else:
            return None
        value = eigenvalue_at(s1, fine, v1)
        onset = root - (value - v1).real / slope.real
        error = abs(onset - root) + min(abs(root - before), abs(root - s1)) / 2
        value += slope * (onset - s1)
        if error > 0.1 * onset:
            return None
        self.rates += [(s, growth.m, Scaling(self._at(s)).rate * v) for s, v in points[1:]]
        to_hertz = Scaling(self._at(onset)).rate / (2 * math.pi)
        frequency = abs(value.imag) * to_hertz if abs(value.imag) > 1e-6 else 0.0
        message = f"A wave with m = {growth.m} grows from {onset:.4g} ± {error:.1g} rev/s, "
        message += f"at {frequency:.3g} Hz."
        return OnsetSpeed(
            "instability", message, onset, error, growth.m, frequency, growth.wave, speed
        )


def _undecided(safe: float, why: str) -> OnsetSpeed:
    known = f"No growing wave was found up to {safe:.3g} rev/s. " if safe > 0 else ""
    return OnsetSpeed("undecided", f"{known}{why}", safe)


def _ended(error: Unreached, safe: float) -> OnsetSpeed:
    """Return the result of a scan that has found no growing wave before the branch's end."""
    assert error.reached
    speed, movement = error.reached["speed"], error.reached["movement"]
    if error.reached["cause"] != "fold" or movement is None:
        return _undecided(safe, str(error))
    message = f"The state is stable up to {safe:.3g} rev/s, and its branch folds at {speed:.4g}."
    return OnsetSpeed("fold", message, speed, movement * speed, 0, 0.0)
