"""The stability of a steady state to waves round the rod, on successively finer meshes."""

import math
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from mpi4py import MPI

from rodclimb.aliases import Report
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.solution.disturbance import Disturbance
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.stability.axisymmetric import MOST_UNKNOWNS, SETTLED, WITH_A_CREASE
from rodclimb.solver.stability.azimuthal_eigenvalues import Wave, Waves
from rodclimb.solver.steady.estimate import Solution
from rodclimb.solver.steady.meshes import Meshes

LEVELS = 3
_LISTED = 6
_STILL = 1e-7


@dataclass(frozen=True, eq=False)
class Growth:
    """The growth of the waves with one azimuthal wave number m. Rates are in the solver's
    scales."""

    m: int
    values: list[complex]
    """The leading eigenvalue on each mesh."""
    others: list[complex]
    """Further eigenvalues, from the latest full search."""
    wave: Disturbance | None

    @property
    def allowed(self) -> float:
        return WITH_A_CREASE if self.wave and self.wave.base.crease else SETTLED

    @property
    def error(self) -> float:
        return abs(self.values[-1] - self.values[-2]) if len(self.values) > 1 else math.inf

    @property
    def settled(self) -> bool:
        return bool(self.values) and self.error <= self.allowed * abs(self.values[-1])

    @property
    def stable(self) -> bool | None:
        """Whether the wave decays, or None if the sign of its growth rate is uncertain.

        A growing wave counts only if its eigenvalue has converged.
        """
        if len(self.values) < 2:
            return None
        before, now = (value.real for value in self.values[-2:])
        if now > 0:
            return False if self.settled and abs(now - before) < now / 2 else None
        return True if abs(now - before) < -now / 2 or (before < 0 and now < before) else None

    def row(self, rate: float) -> dict[str, Any]:
        """Return this wave number's entry in the summary. `rate` converts scaled rates to 1/s."""
        row: dict[str, Any] = {"m": self.m, "stable": self.stable}
        names = ("growth_rate_per_s", "frequency_Hz", "error_estimate_per_s", "eigenvalues_per_s")
        if not self.settled:
            return row | dict.fromkeys(names)
        value = rate * self.values[-1]
        listed = [[rate * x.real, rate * x.imag] for x in (self.values[-1], *self.others)]
        numbers = (value.real, abs(value.imag) / (2 * math.pi), rate * self.error, listed)
        return row | dict(zip(names, numbers, strict=True))


def waves_on(case: Case, fields: Fields, workspace: Workspace) -> Waves:
    """Return the eigenvalue problem for waves on this state. `workspace` must have a single
    rank."""
    scaling = Scaling(case)
    numbers = scaling.numbers
    problem = workspace.problem_of(fields, replace(scaling.scheme, azimuthal=True))
    stuck = bool(numbers.sticking) and abs(fields.height - numbers.resting_height) < _STILL
    held = numbers.conditions.mantle.sticks or stuck
    numbers = replace(numbers, conditions=numbers.conditions.for_disturbances)
    return Waves(problem, numbers, problem.unknowns.from_fields(fields), held)


def sloshing(case: Case, m: int) -> tuple[float, ...]:
    """Estimate the frequencies of the longest surface wave. Return none if it is heavily damped."""
    tank, numbers = tank_of(case), Scaling(case).numbers
    k = (m + 0.8) / (tank.radius + 1) if m else math.pi / (tank.radius - 1)
    restoring = k * (numbers.gravity + k**2 * numbers.tension) * math.tanh(k * tank.fill)
    frequency = math.sqrt(restoring / numbers.inertia)
    damping = (k**2 + tank.fill**-2 + (tank.radius - 1) ** -2) / numbers.inertia
    if 30 * damping > frequency:
        return ()
    carried = -m * numbers.cup_spin
    return (carried + frequency, carried - frequency) if m and numbers.drive else (frequency,)


def judge(
    case: Case,
    solution: Solution,
    orders: Iterable[int],
    workspace: Workspace,
    report: Report,
    known: Mapping[int, complex] | None = None,
) -> list[Growth]:
    """Return the growth of each wave number in `orders`, refining the mesh until it converges.

    The coarsest mesh gets a full search, unless the leading eigenvalues are `known` from such a
    search. A finer mesh gets one too, unless tracking shows that the leading eigenvalue stays in
    place.
    """
    meshes = Meshes(case, workspace, report)
    growths = {m: Growth(m, [], [], None) for m in orders}
    lowest, ripples = max(solution.mesh.level - 1, 0), tank_of(case).ripples_fit
    with closing(Workspace(MPI.COMM_SELF)) as serial_workspace:
        for step in range(LEVELS):
            pending = [
                growth for growth in growths.values() if not growth.settled or growth.stable is None
            ]
            mesh = solution.mesh if step else solution.mesh.coarser_with_its_sheet
            mesh = replace(mesh, level=lowest + step, ripples=ripples)
            state = meshes.near(mesh, solution.fields) if pending else None
            if not state:
                break
            waves = waves_on(case, state.fields, serial_workspace)
            for old in pending:
                report(f"Waves with m = {old.m} on mesh level {mesh.level}")
                expected = old.values[-1] if old.values else (known or {}).get(old.m)
                growths[old.m] = _refined(case, old, expected, waves, state.fields)
            if step and state.dofs > MOST_UNKNOWNS / 2:
                break
    return list(growths.values())


def _refined(
    case: Case, old: Growth, expected: complex | None, waves: Waves, base: Fields
) -> Growth:
    """Return `old` extended by the leading wave on a finer mesh, which is `expected` near a
    value."""
    m, others, scaling = old.m, old.others, Scaling(case)

    def growth(wave: Wave) -> Growth:
        value = wave.value if m else complex(wave.value.real, abs(wave.value.imag))
        value = complex(value.real) if abs(value.imag) < 1e-6 * abs(value) else value
        shape = wave.vector if wave.value.imag * value.imag >= 0 else wave.vector.conj()
        speeds = shape[waves.problem.unknowns.slices[0]]
        shape = shape / speeds[np.abs(speeds).argmax()]
        parts = (waves.problem.fields(part) for part in (shape.real, shape.imag))
        return Growth(
            m, [*old.values, value], others, Disturbance(m, scaling.rate * value, base, *parts)
        )

    # In a strongly elastic liquid, a finer mesh may hold waves that a coarse one lacks.
    tracked = expected is not None and scaling.memory < 1 and waves.track(m, expected)
    if tracked and ((refined := growth(tracked)).settled or not old.values):
        return refined
    searched = waves.search(m, sloshing(case, m))
    if not searched:
        return Growth(m, [], [], None)
    others = _distinct(searched)
    return growth(searched[0])


def _distinct(waves: list[Wave]) -> list[complex]:
    """Return the next few converged eigenvalues after the first, and the least damped fast ones."""
    values = [waves[0].value]
    for wave in waves:
        if wave.residual < 1e-3 and min(abs(wave.value / x - 1) for x in values) > 1e-3:
            values.append(wave.value)
    fast = [x for x in values[_LISTED:] if abs(x.imag) > 5 * abs(x.real)]
    return values[1:_LISTED] + fast[:2]


def overall(growths: Iterable[Growth]) -> bool | None:
    """Return False if any wave grows, None if any is undecided, and otherwise True."""
    answers = [growth.stable for growth in growths]
    if False in answers:
        return False
    return None if None in answers else True


def least_stable(growths: Iterable[Growth]) -> Disturbance | None:
    """Return the least stable of the waves whose eigenvalues have converged."""
    waves = [growth.wave for growth in growths if growth.settled and growth.wave]
    return max(waves, key=lambda wave: wave.eigenvalue.real, default=None)
