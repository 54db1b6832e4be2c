"""The set-up of a transient run, and the pilot runs that choose its meshes.

A transient run consists of three runs side by side, which `step_control` describes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rodclimb.aliases import Report
from rodclimb.cases import speeds
from rodclimb.cases.case import (
    Case,
    degree_of,
    end_time_of,
    fixed_level,
    tank_of,
    tolerance_of,
)
from rodclimb.cases.couette import meshed_tank, under_load
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.cases.temperature import shifted
from rodclimb.equations.system import System
from rodclimb.geometry.grading import Grading, Level, expected_unknowns
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.plugin import Start
from rodclimb.solution import observables, transfer
from rodclimb.solution.distortion import is_steep, needs_rounding
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Flow, Reactions
from rodclimb.solution.motion import History, Motion, history_row
from rodclimb.solver import admissible
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import shared_mesh
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.discretisation import USUAL_RINGS
from rodclimb.solver.time import moving_line, response
from rodclimb.solver.time.theta import StepFailed, Stepper

SPACE_SHARE = 0.8
"""The share of the tolerance that the spatial error may take."""
PILOT_STEPS = 4
"""The fewest steps of a pilot run."""
_PILOT_STATES = 16
"""The most states of a pilot run that are kept, besides the first."""
PILOT_NEWTON = 1e-5
_DAMPING_WEISSENBERG, _RINGS_WEISSENBERG = 5.0, 8.0
"""Above the first Weissenberg number, the damping at the rod's end affects a liquid that hardly
shear-thins. Above the second, such a liquid needs the rings that reduce the damping on every
level."""
_TALL_DEFLECTION, _TALL_WEISSENBERG = 1.5, 0.6
"""A run that exceeds both this deflection and this Weissenberg number is stabilised, even if its
steady state is not. In the fast flow of its start, the stress at the rod's edge would otherwise
grow without bound."""


@dataclass(frozen=True)
class Snapshot:
    """The run at one time, in SI."""

    fields: Fields
    reactions: Reactions
    motion: Motion
    estimate: float
    level: int
    speeds: Speeds


class Setup:
    """The case, the drive, the scheme and the meshes that all three runs share."""

    def __init__(self, case: Case, start: Start, comm: Any, poll: Callable[[], None]) -> None:
        self.case, self.comm, self.poll = case, comm, poll
        self.schedule = Schedule(case, start)
        self.scaled_case, self.load = case, None
        """The case whose speeds give the scales, and under a set torque their estimate."""
        if self.schedule.sets_torque:
            torque, cup = Schedule(case).strongest()
            self.load = under_load(case, torque)
            self.scaled_case = speeds.at(case, Speeds(cup + self.load.speed, cup))
        self.scaling = Scaling(self.scaled_case)
        ends = Speeds.of(self.scaled_case), Speeds(start.speed, start.cup_speed)
        fastest = speeds.at(case, Speeds(max(abs(x.relative) for x in ends)))
        self.scheme = Scaling(fastest).scheme
        self.tank = replace(meshed_tank(fastest), slip_zone=moving_line.slip_zone(fastest))
        self.memory = Scaling(fastest).memory
        self._needs_all_rings = self.memory > _RINGS_WEISSENBERG and self.tank.hardly_thins
        self.feels_damping = self.memory > _DAMPING_WEISSENBERG and self.tank.hardly_thins
        """Whether the damping at the rod's end affects the surface. A transient run does not
        estimate that effect."""
        self.spare: list[Problem] = []
        """The problems of the pilot runs, which the real run takes over."""
        if self.tank.slip_zone < moving_line.SHORT and self.scaling.numbers.elastic:
            self.stabilise()

    def stabilise(self) -> None:
        self.scheme = replace(self.scheme, stabilised=True)
        while self.spare:
            self.spare.pop().release()

    def stepper(self, mesh: Triangulation, level: Level, tolerance: float) -> Stepper:
        problem = next((p for p in self.spare if p.system.triangulation is mesh), None)
        if problem:
            self.spare.remove(problem)
        else:
            problem = Problem(System(mesh, self.scheme, self.comm))
        return Stepper(problem, self.scaling, self.schedule, tolerance, self.poll, self.line(level))

    def line(self, level: Level) -> moving_line.Damping:
        return moving_line.damping(self.tank.slip_zone, self.grading(level, False))

    def level(self, bulk: int) -> Level:
        return Level(bulk, USUAL_RINGS if self._needs_all_rings else min(bulk, USUAL_RINGS))

    def is_creased(self, fields: Fields) -> bool:
        """Return whether to continue on the meshes for a crease.

        A strongly elastic liquid that hardly shear-thins needs those meshes before it has a crease,
        for their small cells under the rod and for their upwinding.
        """
        return needs_rounding(fields) or (self._needs_all_rings and is_steep(fields))

    def defect(self, fields: Fields) -> Failure | None:
        """Return why a run cannot have this state, or None."""
        if not fields.mesh.flat and (contact := admissible.touching(fields, self.case.pinned)):
            return contact
        numbers, stabilised = self.scaling.numbers, self.scheme.stabilised
        detail = admissible.indefinite(fields, numbers, stabilised, moving=True)
        return Failure(detail, Cause.INDEFINITE) if detail else None

    def grading(self, level: Level, creased: bool) -> Grading:
        return Grading.of(self.tank, level, creased)

    def mesh(
        self, level: Level, surface: Surface | None = None, creased: bool = False
    ) -> Triangulation:
        return shared_mesh(self.grading(level, creased), degree_of(self.case), self.comm, surface)

    def first_mesh(self, level: Level, origin: Fields) -> Triangulation:
        return self.mesh(level, None if origin.mesh.flat else origin.surface, bool(origin.crease))


def begin(
    setup: Setup, origin: Fields, reactions: Reactions, estimate: float, report: Report
) -> Snapshot:
    """Return the run at t = 0, on a mesh that quick pilot runs show to be fine enough."""
    case, pilots = setup.case, _Pilots(setup, origin, report)
    bulk = _choose_level(setup, origin, pilots)
    level = setup.level(bulk)
    # The step control needs the deflection to come. Relative to the first tiny deflections of the
    # run itself, no step would be accurate enough.
    expected = pilots.run(level.coarser).largest_deflection
    is_tall = expected > _TALL_DEFLECTION and setup.memory > _TALL_WEISSENBERG
    if is_tall and not setup.scheme.stabilised:
        setup.stabilise()
    fields = transfer.carried(origin, pilots.mesh(level), degree_of(case))
    coarse = transfer.carried(origin, pilots.mesh(level.coarser), degree_of(case))
    schedule, end = setup.schedule, end_time_of(case)
    first_kink = schedule.next_kink(0.0, end) if schedule.kinks(0, end) else schedule.constant_from
    if schedule.jumps_at(0.0):
        first_kink = None
    time_scale = first_kink or shifted(case).relaxation_time or end
    initial = Speeds(schedule.start.speed, schedule.start.cup_speed)
    observed = observables.evaluate(Flow(case, fields, reactions, initial, 0.0)).values
    observed[response.column(schedule)] = None if any(schedule.start) else 0.0
    motion = Motion(
        History.of_rows([history_row(0.0, fields, observed)]),
        coarse_mesh=coarse,
        coarse_step=coarse,
        start=schedule.start,
        step=min(time_scale, end_time_of(case)) / 12,
        expected_deflection=expected,
        expected_response=pilots.run(level.coarser).largest_response,
        largest_deflection=fields.deflection,
    )
    return Snapshot(fields, reactions, motion, estimate, bulk, initial)


@dataclass
class _Pilot:
    """The outcome of a pilot run."""

    states: list[Fields]
    """Its states at equally spaced times, as far as it came."""
    largest_deflection: float
    largest_response: float = 0.0
    is_whole: bool = False


class _Pilots:
    """Pilot runs from one initial state. Each level is run once, when it is first needed."""

    def __init__(self, setup: Setup, origin: Fields, report: Report) -> None:
        self._setup, self._origin, self._report = setup, origin, report
        self._runs: dict[Level, _Pilot] = {}

    def run(self, level: Level) -> _Pilot:
        if level not in self._runs:
            self._report(f"Pilot run on mesh level {level.bulk}")
            self._runs[level] = _pilot(self._setup, self._origin, level)
        return self._runs[level]

    def mesh(self, level: Level) -> Triangulation:
        """Return the mesh of this level's pilot run, or a new one if there was no such run."""
        if level in self._runs:
            return self._runs[level].states[0].mesh
        return self._setup.first_mesh(level, self._origin)


def _choose_level(setup: Setup, origin: Fields, pilots: _Pilots) -> int:
    """Refine until two pilot runs agree, stop converging or reach the limit on unknowns."""
    case, fixed = setup.case, fixed_level(setup.case)
    if fixed is not None:
        return fixed
    if origin.crease:
        return 1
    bulk, previous_error = 1, math.inf
    largest = case.max_unknowns or OPTIONS["max_unknowns"].usual
    while True:
        level = setup.level(bulk)
        if not pilots.run(level.coarser).is_whole:
            # A pilot run that broke down says nothing about the mesh. The real run will tell why.
            return bulk
        pairs = list(zip(pilots.run(level.coarser).states, pilots.run(level).states, strict=False))
        error = max(coarse.distance(fine) for coarse, fine in pairs)
        allowed = SPACE_SHARE * tolerance_of(case) * max(fine.deflection for _, fine in pairs)
        unknowns = expected_unknowns(tank_of(case), degree_of(case), bulk + 1)
        stalled = not pilots.run(level).is_whole or error > 0.7 * previous_error
        if error <= allowed or stalled or unknowns > largest:
            return bulk
        bulk, previous_error = bulk + 1, error


def _pilot(setup: Setup, origin: Fields, level: Level) -> _Pilot:
    """Run to the end with the longest implicit Euler steps that converge and follow the drive."""
    stepper = setup.stepper(setup.first_mesh(level, origin), level, PILOT_NEWTON)
    now = stepper.start(0.0, origin)
    pilot = _Pilot([now.fields], now.fields.deflection)
    goals = setup.schedule.rough_times(end_time_of(setup.case), PILOT_STEPS)
    kept = set(goals[:: -math.ceil(len(goals) / _PILOT_STATES)])
    step = longest = goals[0]
    failures = 0
    while goals and failures < 6:
        end = goals[0] if now.time + 1.01 * step > goals[0] else now.time + step
        try:
            now = stepper.rough_step(now, end)
        except StepFailed:
            step, failures = step / 4, failures + 1
            continue
        step = min(2 * step, longest)
        pilot.largest_deflection = max(pilot.largest_deflection, now.fields.deflection)
        pilot.largest_response = max(pilot.largest_response, abs(stepper.response(now)))
        if end == goals[0] and goals.pop(0) in kept:
            pilot.states.append(now.fields)
    setup.spare.append(stepper.problem)
    pilot.is_whole = not goals
    return pilot
