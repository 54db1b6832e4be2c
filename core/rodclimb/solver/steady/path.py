"""Continuation in any parameter by Keller's pseudo-arclength method, on one mesh.

The continuation parameter is called the fraction, and is 1 at the requested case. A vector x holds
the unknowns. A vector y holds the unknowns and, as its last entry, the fraction.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.errors import InputError
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.extended import Extended
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.failure import Failure

ROUGH = 1e-4
"""Newton's tolerance for the intermediate states of a path."""
BELOW_THE_ROD = 60.0
"""The weight of the secondary flow in the arclength, if there is a sheet of stress. The flow below
the rod has folds of its own, which hardly show in the surface."""
_ROUND_A_SMALL_FOLD = 0.004
"""The shortest step on such a branch. Its folds are tight."""
DETOUR = 15
"""The most steps for which a branch is followed backwards between two such folds."""
STALE_MESH_STEP = 0.015
"""The shortest step to try on a mesh that has already served for other steps. If a shorter one is
needed, the mesh may be to blame."""
_STRAIGHT, _TOO_BENT = math.cos(0.25), math.cos(0.5)
"""Cosines of the angle between two successive tangents: the branch is nearly straight above the
first, and the step is rejected below the second."""
_MAX_FACTORISATIONS = 5
"""A step that needs more factorisations is cheaper when it is halved."""
_SHARP_BEND = Failure("the branch bends too sharply to follow")
_NOT_CONVERGED = Failure("Newton's method does not converge")

Path = Callable[[float], Numbers]
"""A path gives the equations' coefficients at each fraction. The requested case is at 1."""


class StepLimits(NamedTuple):
    """The limits of a step along the branch, relative to the fraction and to the deflection."""

    shortest: float
    longest: float


@dataclass(frozen=True)
class Point:
    """A steady state on a continuation path."""

    fraction: float
    fields: Fields
    stride: float = 0.1
    """The arclength of the step to try next. From rest, it is the fraction to step to."""
    heading: tuple[float, float] = (1.0, 0.0)
    """The relative rates at which the fraction and the deflection grow along the branch. Unlike the
    tangent, this direction means the same on any mesh."""
    fold: tuple[float, float] | None = None
    """The fraction and the height of a fold, if the branch turned back just before this state."""


def between(first: Numbers, last: Numbers) -> tuple[Path, float]:
    """Return a path from `first` to `last`, and the fraction at which it starts.

    The coefficient that differs most is proportional to the fraction.
    """
    start = min(max(1 / first.ratio(last), 0.01), 0.99)
    return lambda f: first.towards(last, 1 - math.log(np.clip(f, start / 2, 2), start)), start


def attempt(problem: Problem, guess: Array, tolerance: float = newton.TOLERANCE) -> Array | Failure:
    """Solve by Newton's method from the guess, with the problem's current coefficients."""
    if problem.numbers.drive == problem.numbers.wetting == 0:
        return np.zeros_like(guess)
    problem.anchor(guess)
    driven = problem.unknowns.driven(problem.numbers)
    from_rest = abs(problem.dot(guess, driven)) < 1e-9 * problem.numbers.drive**2
    x = newton.solve(problem, guess, tolerance, from_rest=from_rest)
    return _NOT_CONVERGED if x is None else _inverted(problem, x) or x


def persist(problem: Problem, guess: Array, tolerance: float) -> Array | Failure:
    """Solve as `attempt` does, but tolerate a poorer guess at a higher cost."""
    problem.anchor(guess)
    nearer = newton.approach(problem, guess)
    return _NOT_CONVERGED if nearer is None else attempt(problem, nearer, tolerance)


def _inverted(problem: Problem, x: Array) -> Failure | None:
    """Return a failure if a cell is inverted, and then discard the problem's factorisation."""
    if defect := admissible.inverted(problem.fields(x)):
        problem.factorised = False
    return Failure(defect) if defect else None


@dataclass
class Follower:
    """Follows a branch of steady states along a path.

    `tolerance` is Newton's tolerance at the end of the path. A step is accepted only if `check`
    returns no failure for its solution. With a `flow_weight` the arclength includes the change of
    the secondary flow.
    """

    problem: Problem
    path: Path
    start: Point
    tolerance: float = newton.TOLERANCE
    check: Callable[[Array], Failure | None] = lambda x: None
    flow_weight: float = 0.0

    def __post_init__(self) -> None:
        start = self.start
        self.system = Extended(
            self.problem, self.path, start.fields.deflection, start.fraction, self.flow_weight
        )

    def across(self) -> Array | Failure:
        """Return the vector y of the branch that is nearest to a start from another mesh.

        The fraction is free to change, because near a fold this mesh may have no solution at the
        same fraction.
        """
        guess = np.append(self.problem.unknowns.from_fields(self.start.fields), self.start.fraction)
        self.problem.anchor(guess[:-1])
        slope = self.system.slope(guess)
        return _NOT_CONVERGED if slope is None else self._corrected(guess, slope)

    def arrive(self, x: Array, limits: StepLimits, detour: int = 0) -> Array | Failure:
        """Return the solution at the end of the path.

        Fail if the branch runs backwards for more steps than the `detour` allows.
        """
        for step in self.steps(x, limits):
            if isinstance(step, Failure):
                return step
            point, x = step
            detour -= point.heading[0] < 0
            if detour < 0:
                return Failure("the branch turns back")
        return x

    def steps(self, x: Array, limits: StepLimits) -> Iterator[tuple[Point, Array] | Failure]:
        """Yield the states that follow the solution x, up to fraction 1.

        If the branch cannot be followed that far, the last item is the failure that says why.
        """
        system, start, y = self.system, self.start, np.append(x, self.start.fraction)
        tangent = system.tangent(y) if y[-1] else system.along_fraction
        if tangent is None:
            yield Failure("the problem is singular")
            return
        if y[-1] and np.dot(self._point(y, tangent).heading, start.heading) < 0:
            tangent = -tangent
        fold = (start.fraction, start.fields.height) if start.heading[0] > 0 > tangent[-1] else None
        stride = min(start.stride, limits.longest)
        shortest = limits.shortest if y[-1] else limits.shortest * stride
        later = max(limits.shortest, STALE_MESH_STEP)
        if self.flow_weight and y[-1]:
            shortest = later = _ROUND_A_SMALL_FOLD
        while y[-1] != 1:
            stuck, growth, budget = self.problem.stuck, 1.5, system.factorisations + 2
            while isinstance(step := self._step(y, tangent, stride, stuck), Failure):
                stride, growth = min(stride, _distance_to_end(y, tangent)) / 2, 1.0
                if stride < shortest:
                    yield step
                    return
            ahead, new_tangent = step
            if tangent[-1] > 0 > new_tangent[-1]:
                fold = self._fold((y, ahead), (tangent, new_tangent))
            easy = (
                system.factorisations <= budget and system.inner(tangent, new_tangent) > _STRAIGHT
            )
            if easy:
                stride *= growth
            stride = min(stride, limits.longest) if y[-1] else limits.longest
            y, shortest = ahead, later
            tangent = system.rescaled(self.problem.fields(y[:-1]).deflection, y[-1], new_tangent)
            self.problem.configure(self.path(float(y[-1])))
            yield replace(self._point(y, tangent), stride=stride, fold=fold), y[:-1]
            fold = None

    def _step(self, y: Array, tangent: Array, stride: float, stuck: bool) -> list[Array] | Failure:
        """Return the next state and its tangent, by a predictor and a corrector.

        The corrector holds the fraction fixed in the first step from rest and in the last step.
        """
        system, guess, at_rest = self.system, y + stride * tangent, not y[-1]
        is_last = _distance_to_end(y, tangent) < 1.1 * stride
        if is_last:
            guess = np.append((y + _distance_to_end(y, tangent) * tangent)[:-1], 1)
        normal = system.along_fraction if is_last or at_rest else tangent
        ahead = self._corrected(guess, normal, at_rest)
        if isinstance(ahead, Failure):
            return ahead
        if failure := self.check(ahead[:-1]):
            return failure
        if is_last and system.inner(tangent, ahead - y) > _STRAIGHT * system.length(ahead - y):
            return [ahead, tangent]
        # The branch has a corner where the contact line comes loose.
        corner = at_rest or self.problem.stuck != stuck
        new_tangent = system.tangent(ahead, tangent)
        if new_tangent is None or not 0 < ahead[-1] <= 1:
            return _SHARP_BEND
        if corner or system.inner(tangent, new_tangent) > _TOO_BENT:
            return [ahead, new_tangent]
        return _SHARP_BEND

    def _corrected(self, guess: Array, normal: Array, at_rest: bool = False) -> Array | Failure:
        """Return the solution in the hyperplane through the guess that has this normal."""
        self.system.hold(guess, normal)
        self.problem.anchor(guess[:-1])
        factorisations = newton.MAX_FACTORISATIONS if at_rest else _MAX_FACTORISATIONS
        tolerance = self.tolerance if guess[-1] == 1 else max(self.tolerance, ROUGH)
        try:
            y = newton.solve(self.system, guess, tolerance, factorisations, at_rest)
        except InputError:  # An iterate has left the range of the path's parameter.
            y, self.problem.factorised = None, False
        return _NOT_CONVERGED if y is None else _inverted(self.problem, y[:-1]) or y

    def _point(self, y: Array, tangent: Array) -> Point:
        fields, motion = self.problem.fields(y[:-1]), self.problem.fields(tangent[:-1]).shift
        surface, t, h = fields.surface, fields.surface.samples, fields.profile.h_over_R
        outwards = np.vecdot(motion.at(t), surface.normal(t))
        # The deflection's relative growth is the surface's motion, projected on its height h.
        overlap, norm = (float(np.trapezoid(h * x, surface.arc)) for x in (outwards, h))
        growth = overlap / norm if norm else 0.0
        return Point(float(y[-1]), fields, heading=(tangent[-1] / y[-1], growth))

    def _fold(self, states: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[float, float]:
        """Return the fraction and the height of the fold between two states.

        The fold is where the cubic interpolant of the fraction is largest.
        """
        curve = CubicHermiteSpline(
            [0, self.system.length(states[1] - states[0])],
            [[y[-1], self.problem.fields(y[:-1]).height] for y in states],
            [[t[-1], self.problem.fields(t[:-1]).shift.points[0, 0, 1]] for t in tangents],
        )
        fractions, heights = curve(np.linspace(0, curve.x[-1], 200)).T
        return float(fractions.max()), float(heights[fractions.argmax()])


def _distance_to_end(y: Array, tangent: Array) -> float:
    """Return the arclength along the tangent at which the fraction reaches 1."""
    return float((1 - y[-1]) / tangent[-1]) if tangent[-1] > 0 else math.inf
