"""The set-up of a transient run.

A transient run consists of three runs side by side, which `step_control` describes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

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
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solution.motion import Motion
from rodclimb.solver import admissible
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import shared_mesh
from rodclimb.solver.failure import Cause, Failure
from rodclimb.solver.steady.discretisation import CREASE_MARGIN, SHEET_RINGS, USUAL_RINGS
from rodclimb.solver.time import moving_line
from rodclimb.solver.time.theta import THETA, Stepper

_SHEET_NUMBER = 8.0
"""A liquid that hardly thins may form a sheet of stress below the rod if We² times the polymer's
share of the viscosity is above this. That product is the Weissenberg number of the secondary flow,
but for a factor. Steady states have a sheet from about 11."""
_PHASES = 64
"""The number of times in a period at which the drive's speed is sampled."""
_SHEET_MARGIN = 2.0
"""With a sheet the error in space is at most this multiple of the distance between two levels."""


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
        at_top_speed = Scaling(fastest)
        self.scheme = at_top_speed.scheme
        self.tank = replace(meshed_tank(fastest), slip_zone=moving_line.slip_zone(fastest))
        self.memory = at_top_speed.memory
        secondary = (1 - case.solvent_fraction) * self._effective_weissenberg(at_top_speed) ** 2
        self.may_form_a_sheet = self.tank.may_form_a_sheet and secondary > _SHEET_NUMBER
        self.spare: list[Problem] = []
        """The problems of the pilot runs, which the real run takes over."""
        if self.tank.slip_zone < moving_line.SHORT and self.lacks_line_damping:
            self.stabilise()

    def _effective_weissenberg(self, fastest: Scaling) -> float:
        """Return the Weissenberg number that the polymer feels.

        That is the fastest speed's, unless the amplitude of an oscillation limits the strain.
        """
        schedule = self.schedule
        if not schedule.period or schedule.sets_torque:
            return fastest.memory
        times = np.linspace(0, schedule.period, _PHASES, endpoint=False)
        speeds = np.array([np.subtract(*schedule.at(time)) for time in times + schedule.period])
        tau = 1 / (fastest.numbers.slowest_rate * fastest.rate)
        response = 1 + 2j * math.pi * tau * np.fft.rfftfreq(_PHASES, times[1])
        remembered = np.fft.irfft(np.fft.rfft(speeds) / response)
        return float(fastest.memory * np.abs(remembered).max() / (np.abs(speeds).max() or 1))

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
        """Return the meshes of this level. Both of a pair must let a sheet of stress form."""
        if self.may_form_a_sheet:
            return Level(bulk, SHEET_RINGS + max(bulk, 1))
        return Level(bulk, min(bulk, USUAL_RINGS))

    def error_in_space(self, distance: float, fine: Fields) -> float:
        """Return the error of a state, from its distance to the same state one level coarser."""
        margin = CREASE_MARGIN if fine.crease else 1.0
        if self.may_form_a_sheet:
            margin = _SHEET_MARGIN
        return max(margin * distance, fine.crease.radius if fine.crease else 0.0)

    def subgrid_rate(self, step: float, fields: Fields, newton_has_failed: bool) -> float:
        """Return the scaled rate that cuts the subgrid stress short in a step of so many seconds.

        A subgrid stress that outlasts the step can outweigh the stress that the step builds up, and
        is then no longer sure to resist the flow. So it is limited to the step at a crease, in a
        solid, and once Newton's method has failed.
        """
        is_limited = newton_has_failed or fields.crease or self.scaling.numbers.solid
        return self.rate_of(step) if is_limited else 0.0

    def rate_of(self, step: float) -> float:
        """Return the scaled inverse length of the implicit stages of a step of so many seconds."""
        return 1 / (THETA * step * self.scaling.rate)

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
