"""A run in time, with its error estimate and its step control.

Three runs go side by side: the answer, the same on the next coarser mesh, and that one again with
steps twice as long. The first difference estimates the error in space. A third of the second is
the error in time, since the scheme is of second order. So steps are taken in pairs.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb import parallel
from rodclimb.aliases import Array, Report
from rodclimb.cases.case import (
    Case,
    degree_of,
    end_time_of,
    fixed_level,
    ramp_of,
    tank_of,
    tolerance_of,
    torque_diverges,
)
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.temperature import shifted
from rodclimb.equations.system import System
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.grading import Grading, Level, expected_unknowns
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution import distortion, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solution.motion import History, Motion, ramped_speed
from rodclimb.solver import admissible
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import shared_mesh
from rodclimb.solver.steady.branch import Cause
from rodclimb.solver.steady.refinement import MAX_ADAPTIVE_UNKNOWNS, USELESS, USUAL_FINEST_EDGE
from rodclimb.solver.time.theta import Instant, StepFailed, Stepper

# Shares of the tolerance.
SPACE_SHARE = 0.8
STEP_SHARE = 0.04
"""For what one pair of steps adds to the error."""
CHORD_SHARE = 0.5
"""For the distance of H(t) from straight lines between the history's rows."""
NEWTON_SHARE = 5e-3

FIXED_STEP_NEWTON = 1e-10
"""So tight that a resumed run, which has other factors, equals one that was never stopped."""
SHORTEST_STEP = 1e-6
"""Relative to the end time."""
PILOT_STEPS = 4
PILOT_NEWTON = 1e-5


@dataclass(frozen=True)
class Snapshot:
    """The run at one time, in SI."""

    fields: Fields
    motion: Motion
    estimate: float
    level: int


class Drive:
    """What all three runs share."""

    def __init__(
        self, case: Case, initial_speed: float, comm: Any, poll: Callable[[], None]
    ) -> None:
        self.case, self.initial_speed, self.comm, self.poll = case, initial_speed, comm, poll
        self.scaling = Scaling(case)
        fastest = case.replace(speed=max(abs(case.speed), abs(initial_speed)))
        self.scheme, self.tank = Scaling(fastest).scheme, meshed_tank(fastest)
        self.spare: list[Problem] = []
        """The pilot's, for the run to take over."""

    def speed(self, time: float) -> float:
        return ramped_speed(self.case, self.initial_speed, time)

    def stepper(self, mesh: Triangulation, tolerance: float) -> Stepper:
        problem = next((p for p in self.spare if p.system.triangulation is mesh), None)
        if problem:
            self.spare.remove(problem)
        else:
            problem = Problem(System(mesh, self.scheme, self.comm))
        return Stepper(problem, self.scaling, self.speed, tolerance, self.poll)

    def grading(self, level: Level) -> Grading:
        return Grading.of(self.tank, level)

    def mesh(self, level: Level, surface: Surface | None = None) -> Triangulation:
        return shared_mesh(self.grading(level), degree_of(self.case), self.comm, surface)

    def first_mesh(self, level: Level, origin: Fields) -> Triangulation:
        return self.mesh(level, None if origin.mesh.flat else origin.surface)


def _level(bulk: int) -> Level:
    return Level(bulk, min(bulk, USUAL_FINEST_EDGE))


def begin(drive: Drive, origin: Fields, torque: float, estimate: float, report: Report) -> Snapshot:
    """The run at t = 0, on a mesh that a quick pilot run shows to be fine enough."""
    case, fixed = drive.case, fixed_level(drive.case)
    pilots: dict[Level, list[Fields]] = {}

    def pilot(level: Level) -> list[Fields]:
        if level not in pilots:
            report(f"Pilot run on mesh level {level.bulk}")
            pilots[level] = _pilot(drive, origin, level)
        return pilots[level]

    bulk, before = 1 if fixed is None else fixed, math.inf
    while True:
        level = _level(bulk)
        if fixed is not None:
            break
        pairs = list(zip(pilot(level.coarser), pilot(level), strict=False))
        error = max(coarse.distance(fine) for coarse, fine in pairs)
        allowed = SPACE_SHARE * tolerance_of(case) * max(fine.deflection for _, fine in pairs)
        size = expected_unknowns(tank_of(case), degree_of(case), bulk + 1)
        # A pilot that broke down says nothing of the mesh. The run itself will tell why.
        stuck = len(pairs) <= PILOT_STEPS or error > 0.7 * before
        if error <= allowed or stuck or size > MAX_ADAPTIVE_UNKNOWNS:
            break
        bulk, before = bulk + 1, error
    expected = max(state.deflection for state in pilot(level.coarser))
    fields, coarse = (
        transfer.carried(
            origin,
            pilots[at][0].mesh if at in pilots else drive.first_mesh(at, origin),
            degree_of(case),
        )
        for at in (level, level.coarser)
    )
    motion = Motion(
        History(*np.array([[0.0], [fields.height], [torque], [fields.volume_error()]])),
        coarse_mesh=coarse,
        coarse_step=coarse,
        initial_speed=drive.initial_speed,
        step=min(
            ramp_of(case) or shifted(case).relaxation_time or end_time_of(case), end_time_of(case)
        )
        / 32,
        expected_deflection=expected,
        largest_deflection=fields.deflection,
    )
    return Snapshot(fields, motion, estimate, bulk)


def _pilot(drive: Drive, origin: Fields, level: Level) -> list[Fields]:
    """The state at a few times, by the longest steps that work, as far as any do."""
    stepper = drive.stepper(drive.first_mesh(level, origin), PILOT_NEWTON)
    now = stepper.start(0.0, origin)
    states, step = [now.fields], end_time_of(drive.case) / PILOT_STEPS
    goals = list(step * np.arange(1, PILOT_STEPS + 1))
    failures = 0
    while goals and failures < 6:
        end = goals[0] if now.time + 1.01 * step > goals[0] else now.time + step
        try:
            now = stepper.rough_step(now, end)
        except StepFailed:
            step, failures = step / 4, failures + 1
            continue
        step = min(2 * step, end_time_of(drive.case) / PILOT_STEPS)
        if end == goals[0]:
            states.append(now.fields)
            goals.pop(0)
    drive.spare.append(stepper.problem)
    return states


class Run:
    """Goes on from a snapshot. A pair of steps that is broken off changes nothing."""

    def __init__(self, drive: Drive, start: Snapshot) -> None:
        self.drive, self.case = drive, drive.case
        self.tolerance = tolerance_of(self.case)
        motion = start.motion
        rough = NEWTON_SHARE * self.tolerance
        origins = (start.fields, motion.coarse_mesh, motion.coarse_step)
        accuracies = (FIXED_STEP_NEWTON if self.case.dt else rough, rough, rough)
        self.steppers = [drive.stepper(f.mesh, a) for f, a in zip(origins, accuracies, strict=True)]
        while drive.spare:
            drive.spare.pop().release()
        self.now = [s.start(motion.time, f) for s, f in zip(self.steppers, origins, strict=True)]
        self.rows = list(zip(*motion.history, strict=True))
        self.step, self.level, self.estimate = motion.step, start.level, start.estimate
        self.expected, self.largest = motion.expected_deflection, motion.largest_deflection

    @property
    def time(self) -> float:
        return self.now[0].time

    @property
    def height(self) -> float:
        return self.now[0].fields.height

    @property
    def dofs(self) -> int:
        return self.steppers[0].problem.dofs

    def snapshot(self) -> Snapshot:
        fine, coarse, double = (state.fields.to_si(self.drive.scaling) for state in self.now)
        history = History(*np.array(self.rows).T)
        if torque_diverges(self.case):
            history.torque_N_m[:] = np.nan
        motion = Motion(
            history,
            coarse,
            double,
            self.drive.initial_speed,
            self.step,
            self.expected,
            self.largest,
        )
        return Snapshot(fine, motion, self.estimate, self.level)

    def advance(self) -> None:
        """Take the next pair of steps. Raises ConvergenceError."""
        if tank_of(self.case).smooth:
            self._remesh()
        if self.case.dt:
            try:
                self._take(self._fixed_times(self.case.dt))
            except StepFailed as failure:
                raise self._stopped(f"{failure}. Try a smaller --dt, or none") from None
            return
        while True:
            times = self._adaptive_times()
            length = (times[-1] - self.time) / 2
            try:
                excess = self._take(times)
            except StepFailed as failure:
                self.step = min(self.step, length) / 2
                if self.step < SHORTEST_STEP * end_time_of(self.case):
                    raise self._stopped(f"{failure}, however short the step") from None
                continue
            # Each change of the step costs new factors, so it changes seldom and by much.
            if excess > 1:
                self.step = length * 0.7
            elif excess < 0.3:
                self.step = max(self.step, length * min(2, 0.8 / math.sqrt(excess + 1e-9)))
            return

    def close(self) -> None:
        for stepper in [] if parallel.may_be_alone() else self.steppers:
            stepper.problem.release()

    def _remesh(self) -> None:
        """Fit a new mesh to each surface that has outgrown its own."""
        level, degree = _level(self.level), degree_of(self.case)
        for runs, at in [([0], level), ([1, 2], level.coarser)]:
            states = [self.now[run].fields for run in runs]
            if not distortion.needs_new_mesh(states[0], self.drive.grading(at)):
                continue
            mesh = self.drive.mesh(at, states[0].surface)
            for run, fields in zip(
                runs, transfer.carried_together(states, mesh, degree), strict=True
            ):
                old = self.steppers[run]
                self.steppers[run] = new = self.drive.stepper(mesh, old.tolerance)
                self.now[run] = new.start(self.time, fields.to_si(self.drive.scaling))
                old.problem.release()

    def _fixed_times(self, dt: float) -> list[float]:
        """Multiples of the step, so that stops and resumes do not shift them."""
        end = end_time_of(self.case)
        done = math.floor(self.time / dt + 1e-6)
        times = [float(f"{(done + n) * dt:.14g}") for n in (1, 2)]
        return sorted({end if time > end - 1e-6 * dt else time for time in times})

    def _adaptive_times(self) -> list[float]:
        """Equal pairs up to the end of the ramp, where the solution has a kink, or of the run."""
        goal = end_time_of(self.case)
        if self.time < ramp_of(self.case):
            goal = min(goal, ramp_of(self.case))
        pairs = math.ceil((goal - self.time) / (2 * self.step) - 1e-6)
        end = goal if pairs <= 1 else self.time + (goal - self.time) / pairs
        return [(self.time + end) / 2, end]

    def _take(self, times: list[float]) -> float:
        """Go through the times. Returns the steps' error over what is allowed."""
        fine_stepper, coarse_stepper, double_stepper = self.steppers
        fine, coarse, double = self.now
        lag = _lag(coarse, double)
        heights = [coarse.fields.height]
        double = double_stepper.step(double, times[-1])
        for time in times:
            coarse = coarse_stepper.step(coarse, time)
            heights.append(coarse.fields.height)
        new_lag = _lag(coarse, double)
        scale = max(self.expected, self.largest, coarse.fields.deflection)
        excess = 0.0
        if scale and not self.case.dt:
            added = np.abs(new_lag - lag).max() / 3 / STEP_SHARE
            chord = abs(heights[0] - 2 * heights[1] + heights[2]) / 8 / CHORD_SHARE
            excess = max(added, chord) / (self.tolerance * scale)
            if excess > 2:
                raise StepFailed("the error in time is too large")
        rows, largest = [], self.largest
        for time in times:
            fine = fine_stepper.step(fine, time)
            rows.append(
                (time, fine.fields.height, fine_stepper.torque(fine), fine.fields.volume_error())
            )
            largest = max(largest, fine.fields.deflection)
        in_space, in_time = fine.fields.distance(coarse.fields), np.abs(new_lag).max() / 3
        if not fine.fields.mesh.flat and (
            defect := admissible.touching(fine.fields, self.case.pinned)
        ):
            raise self._stopped(defect, Cause.CONTACT)
        if defect := admissible.indefinite(
            fine.fields, self.drive.scaling.numbers, self.drive.scheme.stabilised
        ):
            raise self._stopped(defect, Cause.INDEFINITE)
        if in_space > USELESS * scale:
            raise self._stopped(f"the error in space passes {USELESS:.0%}")
        self.now, self.largest = [fine, coarse, double], largest
        self.rows += rows
        self.estimate = max(self.estimate, float(in_space + in_time))
        return excess

    def _stopped(self, reason: str, cause: Cause = Cause.RESOLUTION) -> ConvergenceError:
        slope = self.now[0].fields.surface.steepest_slope
        return ConvergenceError(
            f"The run cannot go on from t = {self.time:.4g} s, where the surface's steepest slope "
            f"is {slope:.0f}°: {reason}.",
            reached={
                "time_s": self.time,
                "speed": self.drive.speed(self.time),
                "cause": cause.value,
            },
        )


def _lag(coarse: Instant, double: Instant) -> Array:
    """How far the surface of the run with long steps is off. Both have the same mesh."""
    one, other = coarse.fields.surface, double.fields.surface
    apart = one.at(one.samples) - other.at(one.samples)
    return apart[:, 1] if coarse.fields.mesh.flat else np.vecdot(apart, one.normal(one.samples))
