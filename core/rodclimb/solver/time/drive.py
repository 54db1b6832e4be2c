"""The set-up of a transient run, and the pilot runs that choose its meshes.

A transient run consists of three runs side by side, which `step_control` describes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodclimb.aliases import Report
from rodclimb.cases import speeds
from rodclimb.cases.case import (
    Case,
    degree_of,
    end_time_of,
    fixed_level,
    ramp_of,
    tank_of,
    tolerance_of,
)
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.options import OPTIONS
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.cases.temperature import shifted
from rodclimb.equations.system import System
from rodclimb.geometry.grading import Grading, Level, expected_unknowns
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution import observables, transfer
from rodclimb.solution.distortion import is_steep, needs_rounding
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Flow, Reactions
from rodclimb.solution.motion import History, Motion, history_row, ramped
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import shared_mesh
from rodclimb.solver.steady.discretisation import USUAL_RINGS
from rodclimb.solver.time.theta import StepFailed, Stepper

SPACE_SHARE = 0.8
"""The share of the tolerance that the spatial error may take."""
PILOT_STEPS = 4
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


class Drive:
    """The case, the speed ramp, the scheme and the meshes that all three runs share."""

    def __init__(self, case: Case, initial: Speeds, comm: Any, poll: Callable[[], None]) -> None:
        self.case, self.initial, self.comm, self.poll = case, initial, comm, poll
        self.scaling = Scaling(case)
        fastest = speeds.at(case, Speeds(max(abs(x.relative) for x in (Speeds.of(case), initial))))
        self.scheme, self.tank = Scaling(fastest).scheme, meshed_tank(fastest)
        self.memory = Scaling(fastest).memory
        self._needs_all_rings = self.memory > _RINGS_WEISSENBERG and self.tank.hardly_thins
        self.feels_damping = self.memory > _DAMPING_WEISSENBERG and self.tank.hardly_thins
        """Whether the damping at the rod's end affects the surface. A transient run does not
        estimate that effect."""
        self.spare: list[Problem] = []
        """The problems of the pilot runs, which the real run takes over."""

    def stabilise(self) -> None:
        self.scheme = replace(self.scheme, stabilised=True)
        while self.spare:
            self.spare.pop().release()

    def speed(self, time: float) -> Speeds:
        return ramped(self.case, self.initial, time)

    def stepper(self, mesh: Triangulation, tolerance: float) -> Stepper:
        problem = next((p for p in self.spare if p.system.triangulation is mesh), None)
        if problem:
            self.spare.remove(problem)
        else:
            problem = Problem(System(mesh, self.scheme, self.comm))
        return Stepper(problem, self.scaling, self.speed, tolerance, self.poll)

    def level(self, bulk: int) -> Level:
        return Level(bulk, USUAL_RINGS if self._needs_all_rings else min(bulk, USUAL_RINGS))

    def is_creased(self, fields: Fields) -> bool:
        """Return whether to continue on the meshes for a crease.

        A strongly elastic liquid that hardly shear-thins needs those meshes before it has a crease,
        for their small cells under the rod and for their upwinding.
        """
        return needs_rounding(fields) or (self._needs_all_rings and is_steep(fields))

    def grading(self, level: Level, creased: bool) -> Grading:
        return Grading.of(self.tank, level, creased)

    def mesh(
        self, level: Level, surface: Surface | None = None, creased: bool = False
    ) -> Triangulation:
        return shared_mesh(self.grading(level, creased), degree_of(self.case), self.comm, surface)

    def first_mesh(self, level: Level, origin: Fields) -> Triangulation:
        return self.mesh(level, None if origin.mesh.flat else origin.surface, bool(origin.crease))


def begin(
    drive: Drive, origin: Fields, reactions: Reactions, estimate: float, report: Report
) -> Snapshot:
    """Return the run at t = 0, on a mesh that quick pilot runs show to be fine enough."""
    case, pilots = drive.case, _Pilots(drive, origin, report)
    bulk = _choose_level(drive, origin, pilots)
    level = drive.level(bulk)
    # The step control needs the deflection to come. Relative to the first tiny deflections of the
    # run itself, no step would be accurate enough.
    expected = pilots.largest_deflection(level.coarser)
    is_tall = expected > _TALL_DEFLECTION and drive.memory > _TALL_WEISSENBERG
    if is_tall and not drive.scheme.stabilised:
        drive.stabilise()
    fields = transfer.carried(origin, pilots.mesh(level), degree_of(case))
    coarse = transfer.carried(origin, pilots.mesh(level.coarser), degree_of(case))
    time_scale = ramp_of(case) or shifted(case).relaxation_time or end_time_of(case)
    observed = observables.evaluate(Flow(case, fields, reactions, drive.initial, 0.0))
    motion = Motion(
        History.of_rows([history_row(0.0, fields, observed.values)]),
        coarse_mesh=coarse,
        coarse_step=coarse,
        initial_speed=drive.initial.rod,
        initial_cup_speed=drive.initial.cup,
        step=min(time_scale, end_time_of(case)) / 32,
        expected_deflection=expected,
        largest_deflection=fields.deflection,
    )
    return Snapshot(fields, reactions, motion, estimate, bulk)


class _Pilots:
    """Pilot runs from one initial state. Each level is run once, when it is first needed."""

    def __init__(self, drive: Drive, origin: Fields, report: Report) -> None:
        self._drive, self._origin, self._report = drive, origin, report
        self._states: dict[Level, list[Fields]] = {}
        self._last_deflections: dict[Level, float] = {}

    def states(self, level: Level) -> list[Fields]:
        if level not in self._states:
            self._report(f"Pilot run on mesh level {level.bulk}")
            states, deflection = _pilot(self._drive, self._origin, level)
            self._states[level], self._last_deflections[level] = states, deflection
        return self._states[level]

    def largest_deflection(self, level: Level) -> float:
        deflections = [state.deflection for state in self.states(level)]
        return max(*deflections, self._last_deflections[level])

    def mesh(self, level: Level) -> Triangulation:
        """Return the mesh of this level's pilot run, or a new one if there was no such run."""
        if level in self._states:
            return self._states[level][0].mesh
        return self._drive.first_mesh(level, self._origin)


def _choose_level(drive: Drive, origin: Fields, pilots: _Pilots) -> int:
    """Refine until two pilot runs agree, stop converging or reach the limit on unknowns."""
    case, fixed = drive.case, fixed_level(drive.case)
    if fixed is not None:
        return fixed
    if origin.crease:
        return 1
    bulk, previous_error = 1, math.inf
    largest = case.max_unknowns or OPTIONS["max_unknowns"].usual
    while True:
        level = drive.level(bulk)
        coarse_states = pilots.states(level.coarser)
        if len(coarse_states) <= PILOT_STEPS:
            # A pilot run that broke down says nothing about the mesh. The real run will tell why.
            return bulk
        pairs = list(zip(coarse_states, pilots.states(level), strict=False))
        error = max(coarse.distance(fine) for coarse, fine in pairs)
        allowed = SPACE_SHARE * tolerance_of(case) * max(fine.deflection for _, fine in pairs)
        unknowns = expected_unknowns(tank_of(case), degree_of(case), bulk + 1)
        stalled = len(pairs) <= PILOT_STEPS or error > 0.7 * previous_error
        if error <= allowed or stalled or unknowns > largest:
            return bulk
        bulk, previous_error = bulk + 1, error


def _pilot(drive: Drive, origin: Fields, level: Level) -> tuple[list[Fields], float]:
    """Run to the end time with the longest implicit Euler steps that converge.

    Return the states at `PILOT_STEPS` + 1 equally spaced times, or fewer if the run breaks down,
    and the deflection after the last successful step.
    """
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
    return states, now.fields.deflection
