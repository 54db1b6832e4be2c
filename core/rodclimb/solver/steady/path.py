"""One follower for any parameter: Keller's pseudo-arclength method on one mesh."""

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
"""Newton's tolerance on the way."""
STALE = 0.015
"""If a shorter step fails on a mesh that has served for others, the mesh may be to blame."""
_STRAIGHT, _TOO_BENT = math.cos(0.25), math.cos(0.5)
"""Between two tangents."""
_FACTORISATIONS = 5
"""A step that needs more is cheaper when halved."""
_BENT = Failure("the branch bends too sharply to follow")
_ASTRAY = Failure("Newton's method does not converge")

Path = Callable[[float], Numbers]
"""The coefficients at a fraction of the way. The case is at 1."""


class Pace(NamedTuple):
    """Of steps along the branch, relative to the fraction and to the deflection."""

    shortest: float
    longest: float


@dataclass(frozen=True)
class Point:
    """A steady state on the way."""

    fraction: float
    fields: Fields
    stride: float = 0.1
    """Of the step to try next. From rest it is a fraction itself."""
    heading: tuple[float, float] = (1.0, 0.0)
    """How fast the fraction and the deflection grow. That means the same on any mesh."""
    fold: tuple[float, float] | None = None
    """The fraction and the height where the branch has turned back, just before this state."""


def between(first: Numbers, last: Numbers) -> tuple[Path, float]:
    """A path, and its first fraction. The coefficient that differs most is proportional to it."""
    start = min(max(1 / first.ratio(last), 0.01), 0.99)
    return lambda f: first.towards(last, 1 - math.log(np.clip(f, start / 2, 2), start)), start


def attempt(problem: Problem, guess: Array, tolerance: float = newton.TOLERANCE) -> Array | Failure:
    """The solution near the guess, with the coefficients as they are."""
    if problem.numbers.drive == problem.numbers.wetting == 0:
        return np.zeros_like(guess)
    problem.anchor(guess)
    driven = problem.unknowns.driven(problem.numbers)
    from_rest = abs(problem.dot(guess, driven)) < 1e-9 * problem.numbers.drive**2
    x = newton.solve(problem, guess, tolerance, from_rest=from_rest)
    return _ASTRAY if x is None else _inverted(problem, x) or x


def persist(problem: Problem, guess: Array, tolerance: float) -> Array | Failure:
    """As `attempt`, but from a poorer guess, at a higher cost."""
    problem.anchor(guess)
    nearer = newton.approach(problem, guess)
    return _ASTRAY if nearer is None else attempt(problem, nearer, tolerance)


def _inverted(problem: Problem, x: Array) -> Failure | None:
    if defect := admissible.inverted(problem.fields(x)):
        problem.factorised = False
    return Failure(defect) if defect else None


@dataclass
class Follower:
    """`tolerance` is Newton's at the end. A step counts only if `check` has nothing against it."""

    problem: Problem
    path: Path
    start: Point
    tolerance: float = newton.TOLERANCE
    check: Callable[[Array], Failure | None] = lambda x: None

    def __post_init__(self) -> None:
        start = self.start
        self.system = Extended(self.problem, self.path, start.fields.deflection, start.fraction)

    def across(self) -> Array | Failure:
        """The state of the branch that is nearest to a start from another mesh, with its fraction
        last. Near a fold, this mesh may have none at the same fraction."""
        guess = np.append(self.problem.unknowns.from_fields(self.start.fields), self.start.fraction)
        self.problem.anchor(guess[:-1])
        slope = self.system.slope(guess)
        return _ASTRAY if slope is None else self._corrected(guess, slope)

    def arrive(self, x: Array, pace: Pace) -> Array | Failure:
        """The last of the `steps`, if they never turn back."""
        for found in self.steps(x, pace):
            if isinstance(found, Failure) or found[0].heading[0] < 0:
                return found if isinstance(found, Failure) else Failure("the branch turns back")
            x = found[1]
        return x

    def steps(self, x: Array, pace: Pace) -> Iterator[tuple[Point, Array] | Failure]:
        """The states after the solution x, up to fraction 1 or to the reason why none follows."""
        system, start, y = self.system, self.start, np.append(x, self.start.fraction)
        if (tangent := system.tangent(y) if y[-1] else system.along_fraction) is None:
            yield Failure("the problem is singular")
            return
        if y[-1] and np.dot(self._point(y, tangent).heading, start.heading) < 0:
            tangent = -tangent
        fold = (start.fraction, start.fields.height) if start.heading[0] > 0 > tangent[-1] else None
        stride = min(start.stride, pace.longest)
        shortest = pace.shortest * (1 if y[-1] else stride)
        while y[-1] != 1:
            stuck, growth, budget = self.problem.stuck, 1.5, system.factorisations + 2
            while isinstance(found := self._step(y, tangent, stride, stuck), Failure):
                stride, growth = min(stride, _to_the_end(y, tangent)) / 2, 1.0
                if stride < shortest:
                    yield found
                    return
            ahead, turned = found
            if tangent[-1] > 0 > turned[-1]:
                fold = self._fold((y, ahead), (tangent, turned))
            easy = system.factorisations <= budget and system.inner(tangent, turned) > _STRAIGHT
            stride = min(stride * growth**easy if y[-1] else math.inf, pace.longest)
            y, shortest = ahead, max(pace.shortest, STALE)
            tangent = system.rescaled(self.problem.fields(y[:-1]).deflection, y[-1], turned)
            self.problem.configure(self.path(float(y[-1])))
            yield replace(self._point(y, tangent), stride=stride, fold=fold), y[:-1]
            fold = None

    def _step(self, y: Array, tangent: Array, stride: float, stuck: bool) -> list[Array] | Failure:
        """The next state and its tangent. From rest, and to the end, the fraction is held."""
        system, guess, at_rest = self.system, y + stride * tangent, not y[-1]
        if last := _to_the_end(y, tangent) < 1.1 * stride:
            guess = np.append((y + _to_the_end(y, tangent) * tangent)[:-1], 1)
        normal = system.along_fraction if last or at_rest else tangent
        ahead = self._corrected(guess, normal, at_rest)
        if isinstance(ahead, Failure):
            return ahead
        if failure := self.check(ahead[:-1]):
            return failure
        if last and system.inner(tangent, ahead - y) > _STRAIGHT * system.length(ahead - y):
            return [ahead, tangent]
        # The branch has a corner where the contact line comes loose.
        corner, turned = at_rest or self.problem.stuck != stuck, system.tangent(ahead, tangent)
        if turned is None or not 0 < ahead[-1] <= 1:
            return _BENT
        return [ahead, turned] if corner or system.inner(tangent, turned) > _TOO_BENT else _BENT

    def _corrected(self, guess: Array, normal: Array, at_rest: bool = False) -> Array | Failure:
        """The solution in the plane through the guess."""
        self.system.hold(guess, normal)
        self.problem.anchor(guess[:-1])
        most = newton.MAX_FACTORISATIONS if at_rest else _FACTORISATIONS
        tolerance = self.tolerance if guess[-1] == 1 else max(self.tolerance, ROUGH)
        try:
            y = newton.solve(self.system, guess, tolerance, most, at_rest)
        except InputError:  # An iterate has left the range of the path's parameter.
            y, self.problem.factorised = None, False
        return _ASTRAY if y is None else _inverted(self.problem, y[:-1]) or y

    def _point(self, y: Array, tangent: Array) -> Point:
        fields, motion = self.problem.fields(y[:-1]), self.problem.fields(tangent[:-1]).shift
        surface, t, h = fields.surface, fields.surface.samples, fields.profile.h_over_R
        outwards = np.vecdot(motion.at(t), surface.normal(t))
        work, size = (float(np.trapezoid(h * x, surface.arc)) for x in (outwards, h))
        return Point(float(y[-1]), fields, heading=(tangent[-1] / y[-1], size and work / size))

    def _fold(self, states: tuple[Array, ...], tangents: tuple[Array, ...]) -> tuple[float, float]:
        """Where the fraction is largest, by cubic interpolation between the two."""
        curve = CubicHermiteSpline(
            [0, self.system.length(states[1] - states[0])],
            [[y[-1], self.problem.fields(y[:-1]).height] for y in states],
            [[t[-1], self.problem.fields(t[:-1]).shift.points[0, 0, 1]] for t in tangents],
        )
        fractions, heights = curve(np.linspace(0, curve.x[-1], 200)).T
        return float(fractions.max()), float(heights[fractions.argmax()])


def _to_the_end(y: Array, tangent: Array) -> float:
    return float((1 - y[-1]) / tangent[-1]) if tangent[-1] > 0 else math.inf
