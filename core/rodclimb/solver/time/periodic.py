"""The periodic state of a case, on a mesh and with steps that meet its tolerance.

The steps are halved on the next coarser mesh until the error in time is small enough. The mesh is
then refined until two levels agree. Each solution starts from the one before.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rodclimb import parallel
from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case, degree_of, fixed_level, tank_of, tolerance_of
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.equations.system import System
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.grading import Level, expected_unknowns
from rodclimb.geometry.stretching import stretched
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution import distortion, observables, transfer
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Flow, Reactions
from rodclimb.solution.motion import history_row
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.failure import Failure
from rodclimb.solver.time.perturbations import Perturbation
from rodclimb.solver.time.setup import Setup
from rodclimb.solver.time.shooting import NoOrbit, Period, Shooting
from rodclimb.solver.time.step_control import LARGEST_BEND, NEWTON_SHARE
from rodclimb.solver.time.theta import StepFailed, Stepper

FEWEST_STEPS = 16
MOST_STEPS = 2048
TIME_SHARE, SHOOTING_SHARE = 0.5, 0.1
"""The shares of the tolerance that the error in time and the shooting's remainder may take."""
_MOST_MESHES = 6
_PERTURBED_TOLERANCE = 1e-6
"""This is a hundredth of the perturbations, which are 1e-4 of each quantity."""


@dataclass(frozen=True)
class Orbit:
    """A periodic state on one mesh, in the solver's scales."""

    period: Period
    mean: Fields
    times: list[float]
    halvings: int
    dofs: int
    level: Level

    def distance(self, other: "Orbit") -> float:
        """Return the largest distance between the two surfaces, in the mean or at any phase."""
        ours, theirs = ([x.mean, *x.period.phases] for x in (self, other))
        return max(a.distance(b) for a, b in zip(ours, theirs, strict=True))

    def responses(self, sets_torque: bool) -> Array:
        """Return the torque after each step, or under a set torque the speed."""
        values = self.period.speeds if sets_torque else self.period.reactions
        return np.array([value[0] for value in values])


@dataclass(frozen=True)
class Periodic:
    """The answer, with the estimates of its surface's error and of its response's."""

    orbit: Orbit
    rough: Orbit
    """The same on the coarsest mesh that was used, with steps twice as long."""
    level: int
    error: float
    response_error: float


class Search:
    """Finds the periodic state of one case. It must be closed."""

    def __init__(self, setup: Setup, report: Report) -> None:
        self.setup, self.case, self.report = setup, setup.case, report
        self.tolerance = tolerance_of(setup.case)
        self._grid = _first_times(setup.schedule)
        self._shooting: Shooting | None = None
        self._newton_has_failed = False
        self._gain = 2 ** setup.schedule.order(self._grid[-1]) - 1
        """The error that doubled steps add, as a multiple of the answer's."""

    def close(self) -> None:
        if self._shooting and not parallel.may_be_alone():
            self._shooting.stepper.problem.release()
            self._shooting.steady.release()
        self._shooting = None

    def solve(self, origin: Fields) -> Periodic:
        """Return the periodic state, starting from fields in SI. Raises ConvergenceError."""
        setup, fixed = self.setup, fixed_level(self.case)
        bulk = 1 if fixed is None else fixed
        rough, coarse = self._in_time(origin, setup.level(bulk).coarser)
        in_time = (coarse.distance(rough) + rough.period.remainder) / self._gain
        sets_torque = setup.schedule.sets_torque
        late = abs(coarse.responses(sets_torque)[1::2] - rough.responses(sets_torque)).max()
        largest, previous = self.case.max_unknowns or OPTIONS["max_unknowns"].usual, math.inf
        while True:
            fine = self._orbit(self._start(coarse), setup.level(bulk), coarse.halvings, True)
            in_space = fine.distance(coarse)
            ends = fine.period.end.fields
            error = setup.error_in_space(in_space, ends) + in_time + fine.period.remainder
            unknowns = expected_unknowns(tank_of(self.case), degree_of(self.case), bulk + 1)
            is_met = error <= self.tolerance * fine.period.deflection
            is_stalled = in_space > 0.7 * previous or in_space < in_time
            if is_met or is_stalled or fixed is not None or unknowns > largest:
                break
            bulk, coarse, previous = bulk + 1, fine, in_space
        for fields in fine.period.phases:
            if failure := setup.defect(fields):
                raise _not_found(failure)
        apart = abs(fine.responses(sets_torque) - coarse.responses(sets_torque)).max()
        return Periodic(fine, rough, bulk, error, float(apart + late))

    def _in_time(self, origin: Fields, level: Level) -> tuple[Orbit, Orbit]:
        """Return two solutions on one level that agree, of which the first has doubled steps."""
        before = None
        for halvings in itertools.count():
            is_last = len(self._grid) * 2 ** (halvings + 1) > MOST_STEPS
            try:
                orbit = self._orbit(origin, level, halvings, False, may_fail=not is_last)
            except StepFailed:
                before, self._newton_has_failed = None, True
                continue
            allowed = TIME_SHARE * self.tolerance * orbit.period.deflection
            if before and (is_last or orbit.distance(before) / self._gain <= allowed):
                return before, orbit
            before, origin = orbit, self._start(orbit)
        raise AssertionError("The loop has no end.")

    def _start(self, orbit: Orbit) -> Fields:
        return orbit.period.end.fields.to_si(self.setup.scaling)

    def _orbit(
        self, start: Fields, level: Level, halvings: int, observes: bool, may_fail: bool = False
    ) -> Orbit:
        """Return the periodic state on a level. Unless it `may_fail`, a failed step is a
        verdict."""
        setup, times = self.setup, _halved(self._grid, halvings)
        self.report(f"Periodic state on mesh level {level.bulk}, with {len(times)} steps")

        def is_outgrown(fields: Fields) -> bool:
            if not tank_of(self.case).smooth:
                return False
            if distortion.needs_rounding(fields):
                raise _not_found(Failure("the surface forms a crease"))
            return distortion.needs_new_mesh(fields, setup.grading(level, False))

        mesh = start.mesh if self._is_on(start.mesh) and not observes else None
        mesh = mesh or setup.first_mesh(level, start)
        for _ in range(_MOST_MESHES):
            shooting = self._on(mesh, level, times[0])
            if start.mesh is not mesh:
                start = transfer.carried(start, mesh, degree_of(self.case))
            try:
                period = shooting.solve(
                    shooting.stepper.start(0.0, start).x,
                    times,
                    2**halvings,
                    SHOOTING_SHARE * self.tolerance,
                    self._row if observes else None,
                    is_outgrown,
                )
            except NoOrbit:
                raise _not_found(Failure("the periods do not settle")) from None
            except StepFailed as failure:
                if may_fail:
                    raise
                raise _not_found(Failure(str(failure))) from None
            problem = shooting.stepper.problem
            orbit = Orbit(period, problem.fields(period.mean), times, halvings, problem.dofs, level)
            if not is_outgrown(period.end.fields):
                return orbit
            start, mesh = self._start(orbit), setup.mesh(level, period.end.fields.surface)
        raise _not_found(Failure("the surface outgrows every mesh"))

    def _is_on(self, mesh: Triangulation) -> bool:
        return bool(self._shooting and self._shooting.steady.system.triangulation is mesh)

    def _on(self, mesh: Triangulation, level: Level, step: float) -> Shooting:
        setup = self.setup
        if not (self._shooting and self._is_on(mesh)):
            self.close()
            steady = Problem(System(mesh, setup.scheme, setup.comm))
            self._shooting = Shooting(
                setup.stepper(mesh, level, NEWTON_SHARE * self.tolerance), steady
            )
        if self._newton_has_failed:
            self._shooting.stepper.subgrid_rate = setup.rate_of(step)
        return self._shooting

    def _row(
        self, fields: Fields, reactions: Reactions, speeds: Speeds, time: float
    ) -> dict[str, float | None]:
        flow = Flow(self.case, fields, reactions, speeds, time)
        return history_row(time, fields, observables.evaluate(flow).values)

    def perturbed_means(self, orbit: Orbit, changes: Sequence[Perturbation]) -> list[Fields]:
        """Return the mean fields in SI of the case and of each perturbed one, all from one
        orbit."""
        start, means = self._start(orbit), []
        for n, case in enumerate([self.case, *(change.apply(self.case) for change in changes)]):
            self.report(f"Carrying the errors: {n} of {len(changes)}")
            mean, end = self._repeated(case, orbit, start)
            start = start if n else end
            means.append(replace(mean, mesh=orbit.mean.mesh))
        return means

    def _repeated(self, case: Case, orbit: Orbit, start: Fields) -> tuple[Fields, Fields]:
        """Return the mean and the end of a period, for a case that is close to the orbit's."""
        shapes = tank_of(self.case).outline, tank_of(case).outline
        mesh = orbit.mean.mesh if shapes[0] == shapes[1] else stretched(orbit.mean.mesh, *shapes)
        shooting, schedule = self._on(mesh, orbit.level, orbit.times[0]), Schedule(case)
        problem, subgrid_rate = shooting.stepper.problem, shooting.stepper.subgrid_rate
        newton = _PERTURBED_TOLERANCE / 100
        shooting.stepper = stepper = Stepper(
            problem, Scaling(case), schedule, newton, self.setup.poll, shooting.stepper.line
        )
        stepper.subgrid_rate = subgrid_rate
        times = [time / orbit.times[-1] * (schedule.period or 0) for time in orbit.times]
        x = stepper.start(0.0, replace(start, mesh=mesh)).x
        try:
            period = shooting.solve(x, times, len(times), _PERTURBED_TOLERANCE)
        except NoOrbit:
            raise StepFailed("its periods do not settle") from None
        states = problem.fields(period.mean), period.end.fields
        return states[0].to_si(stepper.scaling), states[1].to_si(stepper.scaling)


def _first_times(schedule: Schedule) -> list[float]:
    """Return the ends of the fewest steps of a period that land on kinks and follow the drive."""
    assert schedule.period
    period, count = schedule.period, FEWEST_STEPS
    edges = [0.0, *schedule.kinks(0, period * (1 - 1e-9)), period]
    while True:
        times = [
            time
            for first, last in itertools.pairwise(edges)
            for time in np.linspace(
                first, last, math.ceil(count * (last - first) / period - 1e-9) + 1
            )[1:].tolist()
        ]
        bend = max(itertools.starmap(schedule.bend, itertools.pairwise([0.0, *times])))
        if bend <= 4 * LARGEST_BEND:
            return times
        if (count := 2 * count) > MOST_STEPS / 4:
            raise _not_found(Failure("the drive changes too abruptly between its kinks"))


def _halved(times: list[float], halvings: int) -> list[float]:
    steps = itertools.pairwise([0.0, *times])
    return [time for ends in steps for time in np.linspace(*ends, 2**halvings + 1)[1:].tolist()]


def _not_found(failure: Failure) -> ConvergenceError:
    return ConvergenceError(
        f"No periodic state was found: {failure.detail}. Add --transient to follow the run in "
        "time.",
        failure.reached,
    )
