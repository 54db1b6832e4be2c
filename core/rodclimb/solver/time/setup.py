"""The set-up of a transient run.

A transient run consists of three runs side by side, which `step_control` describes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rodclimb.cases import speeds
from rodclimb.cases.case import (
    Case,
    degree_of,
)
from rodclimb.cases.couette import meshed_tank, under_load
from rodclimb.cases.drives.schedule import Schedule
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import Speeds
from rodclimb.equations.system import System
from rodclimb.geometry.grading import Grading, Level
from rodclimb.geometry.surface import Surface
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.plugin import Start
from rodclimb.solution.distortion import is_steep, needs_rounding
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solution.motion import Motion
from rodclimb.solver import admissible
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import shared_mesh
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.discretisation import USUAL_RINGS
from rodclimb.solver.time import moving_line
from rodclimb.solver.time.theta import THETA, Stepper

_DAMPING_WEISSENBERG, _RINGS_WEISSENBERG = 5.0, 8.0
"""Above the first Weissenberg number, the damping at the rod's end affects a liquid that hardly
shear-thins. Above the second, such a liquid needs the rings that reduce the damping on every
level."""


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
        if self.tank.slip_zone < moving_line.SHORT and self.lacks_line_damping:
            self.stabilise()

    @property
    def lacks_line_damping(self) -> bool:
        """Whether a polymer is sheared by a slipping contact line, and the scheme is the plain
        one."""
        slips = self.tank.slip_zone < math.inf
        return slips and self.scaling.numbers.elastic and not self.scheme.stabilised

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

    def subgrid_share(self, scaled_step: float, fields: Fields, newton_has_failed: bool) -> float:
        """Return the share of the subgrid stress to use in a step of this scaled length.

        A subgrid stress that outlasts the step can outweigh the stress that the step builds up, and
        is then no longer sure to resist the flow. So it is reduced at a crease, in a solid, and
        once Newton's method has failed.
        """
        is_reduced = newton_has_failed or fields.crease or self.scaling.numbers.solid
        return min(THETA * scaled_step, 1) if is_reduced else 1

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
