"""A branch of steady states, followed round folds on meshes that follow the surface."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from rodclimb.aliases import Array, Report
from rodclimb.cases.case import Case
from rodclimb.cases.couette import meshed_tank
from rodclimb.cases.scaling import Scaling
from rodclimb.errors import InputError
from rodclimb.geometry.grading import Grading, Level
from rodclimb.geometry.surface import Surface
from rodclimb.solution import distortion
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.workspace import Workspace
from rodclimb.solver.steady import aids, continuation, creasing
from rodclimb.solver.steady.arclength import Extended, Path
from rodclimb.solver.steady.continuation import ROUGH
from rodclimb.solver.steady.solution import Point

FIRST_STEP, LONGEST_STEP, SHORTEST_STEP = 0.06, 0.15, 1e-3
"""Lengths along the branch, relative to the way made."""
MOST_BEND = 0.5
"""Between two steps, in radians."""
MAX_STEPS = 60
STEPS_PAST_A_FOLD = 8
"""How long a branch that has turned back gets to turn forwards again."""
MOST_DAMPED, FIRST_SIGN = 2.5e-3, 1e-4
"""Of the deflection. If the damping at the rod's end moves a tall climb more, a ring is added. A
liquid that hardly thins will need them all, and takes them well only while the speed is low."""
_RESPITE = 1.15
"""After a ring has failed, none is tried until the fraction has grown by this factor."""


class Cause(StrEnum):
    FOLD = "fold"
    CONTACT = "contact"
    INDEFINITE = "indefinite"
    RESOLUTION = "resolution"
    BANDING = "banding"


@dataclass(frozen=True)
class End:
    """The furthest that a branch gets."""

    fraction: float
    height: float | None
    cause: Cause
    detail: str


@dataclass(frozen=True)
class _Station:
    """A point as one mesh holds it, with the branch's unit tangent there."""

    point: Point
    system: Extended
    y: Array
    tangent: Array
    stuck: bool

    @property
    def forwards(self) -> bool:
        return bool(self.tangent[-1] > 0)

    @cached_property
    def motion(self) -> Surface:
        """Of the surface, along the tangent."""
        return self.system.problem.fields(self.tangent[:-1]).shift


class _Blocked(Exception):
    def __init__(self, cause: Cause, detail: str) -> None:
        self.cause, self.detail = cause, detail


class Creasing(Exception):
    """The foot of the bulge is becoming a crease."""


class Branch:
    """On the meshes of one level. `points` holds the states found so far.

    If it is `creased`, its meshes round the foot of the bulge, and gain rings at the rod's edge as
    they need them. Otherwise it raises Creasing as soon as it is plain that they should.
    """

    def __init__(
        self,
        case: Case,
        path: Path,
        level: Level,
        workspace: Workspace,
        report: Report,
        creased: bool = False,
    ) -> None:
        self.case, self.path, self.workspace, self.report = case, path, workspace, report
        self.grading = Grading.of(meshed_tank(case), level, creased)
        scaling = Scaling(case)
        self.numbers, self.scheme = scaling.numbers, scaling.scheme
        self._deepens_from = 0.0 if creased and self.scheme.stabilised else math.inf
        # With a crease a failed step costs far more, and a much shorter one seldom gains much.
        self._shortest = SHORTEST_STEP * (6 * 3 ** min(level.bulk, 1) if creased else 1)
        self.points: list[Point] = []
        self.folds: list[End] = []

    def place(self, fraction: float) -> str:
        speed = abs(self.case.speed) * self.path(fraction).spin
        return f"{speed:.4g} rev/s, {fraction:.0%} of the way"

    def follow(self, start: Point, patience: int = STEPS_PAST_A_FOLD) -> Point | End:
        """The state at fraction 1, or why there is none."""
        self.points.append(start)
        try:
            here, step, backwards = self._remeshed(start), FIRST_STEP, 0
            self.points[-1] = here.point
            for _ in range(MAX_STEPS):
                here, step = self._advance(here, step)
                if here.point.fraction == 1:
                    return here.point
                if not self.grading.creased and here.forwards and creasing.looms(self.points):
                    raise Creasing
                backwards = 0 if here.forwards else backwards + 1
                if backwards > patience:
                    break
            raise _Blocked(Cause.RESOLUTION, "the steps make no headway")
        except _Blocked as stop:
            last = self.points[-1]
            detail = stop.detail
            if stop.cause is Cause.RESOLUTION and not self.grading.creased:
                detail = admissible.creased(last.fields) or detail
            ends = [*self.folds, End(last.fraction, last.fields.height, stop.cause, detail)]
            return max(ends, key=lambda end: end.fraction)

    def _advance(self, here: _Station, step: float) -> tuple[_Station, float]:
        """The next station, and the step to try after it."""
        remeshed = True
        if self._is_overdamped(here):
            here = self._remeshed(here.point, here, deeper=True)
        elif remeshed := distortion.needs_new_mesh(here.point.fields, self.grading):
            here = self._remeshed(here.point, here)
        while True:
            try:
                there = self._step(here, step * max(here.point.fraction, 0.1))
                break
            except _Blocked:
                step /= 2
                if step < self._shortest or (not here.forwards and step < FIRST_STEP / 4):
                    raise
                if step < FIRST_STEP / 4 and not remeshed:
                    here, remeshed = self._remeshed(here.point, here), True
        if here.forwards and not there.forwards:
            self.folds.append(_fold(here, there))
        point = there.point
        self.points.append(point)
        problem = there.system.problem
        if replace(problem.numbers, spin=self.numbers.spin) == self.numbers and self.numbers.spin:
            share = self.path(point.fraction).spin / self.numbers.spin
            self.workspace.note(share, problem, there.y[:-1], self.grading.level)
        self.report(
            f"Following the branch: {self.place(point.fraction)}, H/R = "
            f"{point.fields.height:.4g}, {problem.dofs:,} unknowns"
        )
        straight = here.system.inner(here.tangent, there.tangent) > math.cos(MOST_BEND / 2)
        return there, min(step * (1.5 if straight else 1), LONGEST_STEP)

    def _is_overdamped(self, here: _Station) -> bool:
        fraction, fields = here.point.fraction, here.point.fields
        if fraction < self._deepens_from or self.grading.level.edge >= creasing.FINEST_EDGE:
            return False
        most = FIRST_SIGN if meshed_tank(self.case).hardly_thins else MOST_DAMPED
        return aids.by_damping(here.system.problem, here.y[:-1], fields) > most * fields.deflection

    def _remeshed(
        self, point: Point, old: _Station | None = None, deeper: bool = False
    ) -> _Station:
        """The nearest state on a new mesh, with a ring more at the rod's edge if it is `deeper`.
        A tall climb takes as many rings as it bears."""
        level = self.grading.level
        motion, edges = old.motion if old else None, [level.edge]
        if self.grading.creased and self.scheme.stabilised:
            more = [min(level.edge + 1, creasing.FINEST_EDGE)] if deeper else []
            edges = more + creasing.edges(level.edge)
        for edge in edges[:-1]:
            with suppress(_Blocked):
                return self._on_new_mesh(replace(level, edge=edge), point, old, motion)
            self._deepens_from = _RESPITE * point.fraction
        return self._on_new_mesh(replace(level, edge=edges[-1]), point, old, motion)

    def _step(self, here: _Station, length: float) -> _Station:
        system, normal = here.system, here.tangent
        guess = here.y + length * here.tangent
        if guess[-1] >= 1:
            guess = here.y + (1 - here.y[-1]) / here.tangent[-1] * here.tangent
            normal = _along_fraction(guess)
        there = self._station(system, guess, normal)
        turn = system.inner(here.tangent, there.tangent)
        # The branch has a corner where the contact line comes loose.
        corner = there.stuck != here.stuck
        if (abs(turn) < math.cos(MOST_BEND) and not corner) or there.y[-1] > 1 + 1e-9:
            raise _Blocked(Cause.RESOLUTION, "the branch bends too sharply to follow")
        fields = there.point.fields
        if defect := admissible.touching(fields, self.case.pinned):
            raise _Blocked(Cause.CONTACT, defect)
        # Coarse cells miss the layer that leaves a crease. Only the answer must hold it.
        numbers, stabilised = system.problem.numbers, self.scheme.stabilised
        if not self.grading.creased and (
            defect := admissible.indefinite(fields, numbers, stabilised)
        ):
            raise _Blocked(Cause.INDEFINITE, defect)
        return replace(there, tangent=math.copysign(1, turn) * there.tangent)

    def _station(self, system: Extended, guess: Array, normal: Array) -> _Station:
        """The solution in the plane through the guess. Its tangent points forwards."""
        system.hold(guess, normal)
        system.problem.anchor(guess[:-1])
        try:
            y = newton.solve(system, guess, ROUGH, factorisations=3)
        except InputError:  # An iterate has left the range of the path's parameter.
            y, system.factorised = None, False
        if y is None or not system.factorise(y):
            raise _Blocked(Cause.RESOLUTION, "Newton's method does not converge")
        fields = system.problem.fields(y[:-1])
        if defect := admissible.inverted(fields):
            raise _Blocked(Cause.RESOLUTION, defect)
        tangent = system.slope / math.sqrt(system.inner(system.slope, system.slope))
        return _Station(
            Point(1.0 if abs(y[-1] - 1) < 1e-9 else float(y[-1]), fields),
            system,
            y,
            tangent,
            system.problem.stuck,
        )

    def _on_new_mesh(
        self, level: Level, point: Point, old: _Station | None, motion: Surface | None
    ) -> _Station:
        """On one made for this state's surface, heading as `old` does with its `motion`."""
        self.grading = Grading.of(meshed_tank(self.case), level, self.grading.creased)
        surface = point.fields.surface
        problem = self.workspace.problem(self.grading, self.scheme, surface)
        system = Extended(problem, self.path, point.fields.deflection or 1)
        x: Array | str = ""
        if self.grading.creased or (self.scheme.stabilised and not old):
            problem.configure(self.path(point.fraction))
            x = continuation.carry_over(problem, point.fields, ROUGH)
        if isinstance(x, str):
            if self.grading.creased:
                raise _Blocked(Cause.RESOLUTION, f"{x} on a new mesh")
            x = problem.unknowns.from_fields(point.fields)
        guess = np.append(x, point.fraction)
        problem.anchor(guess[:-1])
        if not system.factorise(guess):
            raise _Blocked(Cause.RESOLUTION, "the problem is singular on a new mesh")
        new = self._station(system, guess, system.slope)
        if old and motion:
            # Only the motion across the surface means the same on both meshes.
            t, fresh = surface.samples, new.point.fields.surface
            ours = new.motion.at(fresh.nearest(surface.at(t)))
            across = [np.vecdot(m, surface.normal(t)) / system.scale for m in (motion.at(t), ours)]
            if np.mean(across[0] * across[1]) + old.tangent[-1] * new.tangent[-1] < 0:
                new = replace(new, tangent=-new.tangent)
            if old.forwards and not new.forwards:
                self.folds.append(End(point.fraction, point.fields.height, Cause.FOLD, ""))
        return new


def _along_fraction(y: Array) -> Array:
    return np.append(0 * y[:-1], 1)


def _fold(before: _Station, after: _Station) -> End:
    """Where the fraction is largest, by cubic interpolation between the two."""
    chord = after.y - before.y
    curve = CubicHermiteSpline(
        [0, math.sqrt(before.system.inner(chord, chord))],
        [[s.point.fraction, s.point.fields.height] for s in (before, after)],
        [[s.tangent[-1], s.motion.points[0, 0, 1]] for s in (before, after)],
    )
    values = curve(np.linspace(0, curve.x[-1], 200))
    fraction, height = values[values[:, 0].argmax()]
    return End(float(fraction), float(height), Cause.FOLD, "")
