"""What the three runs of a start-up share, and the pilot run that chooses their meshes."""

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
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.cases.temperature import shifted
from rodclimb.equations.system import System
from rodclimb.geometry.grading import MAX_ADAPTIVE_UNKNOWNS, Grading, Level, expected_unknowns
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution import transfer
from rodclimb.solution.distortion import is_steep, needs_rounding
from rodclimb.solution.fields import Fields
from rodclimb.solution.motion import History, Motion, ramped
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import shared_mesh
from rodclimb.solver.steady.discretisation import USUAL_RINGS
from rodclimb.solver.time.theta import StepFailed, Stepper

SPACE_SHARE = 0.8
"""Of the tolerance."""
PILOT_STEPS = 4
PILOT_NEWTON = 1e-5
_FELT_MEMORY, _LONG_MEMORY = 5.0, 8.0
"""From the first Weissenberg number, a liquid that hardly thins feels the damping at the rod's end.
From the second, it needs the rings that lower it on every level."""
_TALL, _TALL_MEMORY = 1.5, 0.6
"""A run that climbs higher at a larger Weissenberg number is stabilised, though its steady state
is not. In the fast flow of its start, the stress at the rod's edge would grow without bound."""


@dataclass(frozen=True)
class Snapshot:
    """The run at one time, in SI."""

    fields: Fields
    motion: Motion
    estimate: float
    level: int


class Drive:
    """What all three runs share."""

    def __init__(self, case: Case, initial: Speeds, comm: Any, poll: Callable[[], None]) -> None:
        self.case, self.initial, self.comm, self.poll = case, initial, comm, poll
        self.scaling = Scaling(case)
        fastest = speeds.at(case, Speeds(max(abs(x.relative) for x in (Speeds.of(case), initial))))
        self.scheme, self.tank = Scaling(fastest).scheme, meshed_tank(fastest)
        self.memory = Scaling(fastest).memory
        self._pulls = self.memory > _LONG_MEMORY and self.tank.hardly_thins
        self.feels_damping = self.memory > _FELT_MEMORY and self.tank.hardly_thins
        """A run in time does not estimate that effect."""
        self.spare: list[Problem] = []
        """The pilot's, for the run to take over."""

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
        return Level(bulk, USUAL_RINGS if self._pulls else min(bulk, USUAL_RINGS))

    def is_creased(self, fields: Fields) -> bool:
        """Whether to go on with the meshes of a crease. A liquid that hardly thins needs their
        cells under the rod, and their upwinding, before it has one."""
        return needs_rounding(fields) or (self._pulls and is_steep(fields))

    def grading(self, level: Level, creased: bool) -> Grading:
        return Grading.of(self.tank, level, creased)

    def mesh(
        self, level: Level, surface: Surface | None = None, creased: bool = False
    ) -> Triangulation:
        return shared_mesh(self.grading(level, creased), degree_of(self.case), self.comm, surface)

    def first_mesh(self, level: Level, origin: Fields) -> Triangulation:
        return self.mesh(level, None if origin.mesh.flat else origin.surface, bool(origin.crease))


def begin(drive: Drive, origin: Fields, torque: float, estimate: float, report: Report) -> Snapshot:
    """The run at t = 0, on a mesh that a quick pilot run shows to be fine enough."""
    case, fixed = drive.case, fixed_level(drive.case)
    pilots: dict[Level, list[Fields]] = {}
    reached: dict[Level, float] = {}

    def pilot(level: Level) -> list[Fields]:
        if level not in pilots:
            report(f"Pilot run on mesh level {level.bulk}")
            pilots[level], reached[level] = _pilot(drive, origin, level)
        return pilots[level]

    bulk, before = 1 if fixed is None else fixed, math.inf
    while True:
        level = drive.level(bulk)
        if fixed is not None or origin.crease:
            break
        if len(pilot(level.coarser)) <= PILOT_STEPS:
            break  # A pilot that broke down says nothing of the mesh. The run itself will tell why.
        pairs = list(zip(pilot(level.coarser), pilot(level), strict=False))
        error = max(coarse.distance(fine) for coarse, fine in pairs)
        allowed = SPACE_SHARE * tolerance_of(case) * max(fine.deflection for _, fine in pairs)
        size = expected_unknowns(tank_of(case), degree_of(case), bulk + 1)
        stuck = len(pairs) <= PILOT_STEPS or error > 0.7 * before
        if error <= allowed or stuck or size > MAX_ADAPTIVE_UNKNOWNS:
            break
        bulk, before = bulk + 1, error
    # Against its own first tiny deflections, no step of the run would be accurate enough.
    expected = max(*(state.deflection for state in pilot(level.coarser)), reached[level.coarser])
    if expected > _TALL and drive.memory > _TALL_MEMORY and not drive.scheme.stabilised:
        drive.stabilise()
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
        initial_speed=drive.initial.rod,
        initial_cup_speed=drive.initial.cup,
        step=min(
            ramp_of(case) or shifted(case).relaxation_time or end_time_of(case), end_time_of(case)
        )
        / 32,
        expected_deflection=expected,
        largest_deflection=fields.deflection,
    )
    return Snapshot(fields, motion, estimate, bulk)


def _pilot(drive: Drive, origin: Fields, level: Level) -> tuple[list[Fields], float]:
    """The state at a few times, by the longest steps that work, as far as any do, and the
    deflection after the last of them."""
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
