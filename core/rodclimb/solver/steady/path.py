"""One follower for any parameter: Keller's pseudo-arclength method on one mesh."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicHermiteSpline

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.errors import InputError
from rodclimb.geometry.surface import Surface
from rodclimb.solution.fields import Fields
from rodclimb.solver import admissible
from rodclimb.solver.algebra import newton
from rodclimb.solver.algebra.extended import Extended
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.steady.diagnosis import Failure

ROUGH = 1e-4
"""Newton's tolerance on the way."""
MOST_BEND = 0.5
"""Between two steps, in radians."""
_FACTORISATIONS = 5
"""A step that needs more is cheaper when halved."""
_ASTRAY = Failure("Newton's method does not converge")

Path = Callable[[float], Numbers]
"""The coefficients at a fraction of the way. The case is at 1."""
Check = Callable[[Fields, Numbers], Failure | None]


@dataclass(frozen=True)
class Pace:
    """Lengths of steps along the branch, relative to the fraction and to the deflection. From rest,
    the first is a fraction itself."""

    first: float
    longest: float
    shortest: float
    """The follower gives up below this, or below `worn` once it has made a step on its mesh."""
    worn: float = 0.0


@dataclass(frozen=True)
class Point:
    """A steady state on the way."""

    fraction: float
    fields: Fields
    rate: float = 1.0
    swell: float = 0.0
    """How fast the fraction and the deflection grow along the branch, relative. They mean the same
    on any mesh."""
    stride: float | None = None
    """Of the step to try next."""
    fold: tuple[float, float] | None = None
    """The fraction and the height where the branch has turned back, just before this state."""


def between(first: Numbers, last: Numbers) -> tuple[Path, float]:
    """A path, and the fraction at which it starts. The coefficient that differs most is about
    proportional to the fraction."""
    start = min(max(1 / first.ratio(last), 0.01), 0.99)

    def path(fraction: float) -> Numbers:
        return first.towards(last, 1 - math.log(np.clip(fraction, start / 2, 2), start))

    return path, start


def attempt(problem: Problem, guess: Array, tolerance: float = newton.TOLERANCE) -> Array | Failure:
    """The solution near the guess, with the coefficients as they are."""
    if problem.numbers.spin == problem.numbers.wetting == 0:
        return np.zeros_like(guess)
    problem.anchor(guess)
    from_rest = abs(problem.dot(guess, problem.unknowns.turning)) < 1e-9 * abs(problem.numbers.spin)
    x = newton.solve(problem, guess, tolerance, from_rest=from_rest)
    if x is None:
        return _ASTRAY
    if defect := admissible.inverted(problem.fields(x)):
        problem.factorised = False
        return Failure(defect)
    return x


def persist(problem: Problem, guess: Array, tolerance: float) -> Array | Failure:
    """As `attempt`, but from a poorer guess, at a higher cost."""
    problem.anchor(guess)
    nearer = newton.approach(problem, guess)
    return _ASTRAY if nearer is None else attempt(problem, nearer, tolerance)


def across(problem: Problem, path: Path, point: Point) -> tuple[float, Array] | Failure:
    """The state of the branch that is nearest to one from another mesh. Near a fold, this mesh may
    have none at the same fraction."""
    system = Extended(problem, path, point.fields.deflection, point.fraction)
    guess = np.append(problem.unknowns.from_fields(point.fields), point.fraction)
    problem.anchor(guess[:-1])
    tangent = system.slope(guess)
    found = _ASTRAY if tangent is None else _corrected(system, guess, tangent, ROUGH)
    return found if isinstance(found, Failure) else (float(found[0][-1]), found[0][:-1])


def follow(
    problem: Problem,
    path: Path,
    start: Point,
    x: Array,
    pace: Pace,
    tolerance: float = newton.TOLERANCE,
    check: Check = lambda fields, numbers: None,
) -> Iterator[tuple[Point, Array] | Failure]:
    """The states after the solution x, up to fraction 1, or to the reason why there are no more."""
    system = Extended(problem, path, start.fields.deflection, start.fraction)
    y, here, shortest = np.append(x, start.fraction), start, pace.shortest
    tangent = system.tangent(y) if y[-1] else system.along_fraction
    stride = min(start.stride, pace.longest) if start.stride and y[-1] else pace.first
    if tangent is None:
        yield Failure("the problem is singular")
        return
    if y[-1] and np.dot(_heading(system, y, tangent, start.fields), [start.rate, start.swell]) < 0:
        tangent = -tangent
    fold = (start.fraction, start.fields.height) if start.rate > 0 > tangent[-1] else None
    while here.fraction != 1:
        stuck, growth, spent = problem.stuck, 1.5, system.factorisations
        while isinstance(
            found := _step(system, y, tangent, stride, tolerance, stuck, check), Failure
        ):
            stride, growth = min(stride, _to_the_end(y, tangent)) / 2, 1.0
            if stride < shortest * (pace.first if not y[-1] else 1):
                yield found
                return
        ahead, turned, fields = found
        if tangent[-1] > 0 > turned[-1]:
            fold = _fold(system, (y, ahead), (tangent, turned))
        if (
            system.factorisations > spent + 2
            or system.inner(tangent, turned) < math.cos(MOST_BEND / 2)
            and y[-1]
        ):
            growth = min(growth, 1.0)
        stride = min(growth * stride if y[-1] else math.inf, pace.longest)
        y, shortest = ahead, max(pace.shortest, pace.worn)
        tangent = system.rescaled(fields.deflection, y[-1], turned)
        here = Point(float(y[-1]), fields, *_heading(system, y, tangent, fields), stride, fold)
        problem.configure(path(here.fraction))
        yield here, y[:-1]
        fold = None


def arrive(
    problem: Problem,
    path: Path,
    start: Point,
    x: Array,
    pace: Pace,
    tolerance: float = newton.TOLERANCE,
) -> Array | Failure:
    """The end of `follow`."""
    for found in follow(problem, path, start, x, pace, tolerance):
        if isinstance(found, Failure):
            return found
        if found[0].rate < 0:
            return Failure("its branch turns back")
        x = found[1]
    return x


def _to_the_end(y: Array, tangent: Array) -> float:
    return float((1 - y[-1]) / tangent[-1]) if tangent[-1] > 0 else math.inf


def _step(
    system: Extended,
    y: Array,
    tangent: Array,
    stride: float,
    tolerance: float,
    stuck: bool,
    check: Check,
) -> tuple[Array, Array, Fields] | Failure:
    """The next state, with its tangent and its fields."""
    last = _to_the_end(y, tangent) < 1.1 * stride
    guess = y + (_to_the_end(y, tangent) if last else stride) * tangent
    guess[-1] = 1.0 if last else guess[-1]
    normal = system.along_fraction if last or not y[-1] else tangent
    found = _corrected(
        system, guess, normal, tolerance if last else max(tolerance, ROUGH), not y[-1]
    )
    if isinstance(found, Failure):
        return found
    (ahead, fields), problem = found, system.problem
    if failure := check(fields, problem.numbers):
        return failure
    if last and (
        not y[-1]
        or system.inner(tangent, ahead - y) > math.cos(MOST_BEND) * system.length(ahead - y)
    ):
        return ahead, tangent, fields
    # The branch has a corner where the contact line comes loose.
    smooth, turned = y[-1] and problem.stuck == stuck, system.tangent(ahead, tangent)
    if (
        turned is None
        or not 0 < ahead[-1] <= 1
        or (smooth and system.inner(tangent, turned) < math.cos(MOST_BEND))
    ):
        return Failure("the branch bends too sharply to follow")
    return ahead, turned, fields


def _corrected(
    system: Extended, guess: Array, normal: Array, tolerance: float, from_rest: bool = False
) -> tuple[Array, Fields] | Failure:
    """The solution in the plane through the guess."""
    problem = system.problem
    system.hold(guess, normal)
    problem.anchor(guess[:-1])
    try:
        y = newton.solve(
            system,
            guess,
            tolerance,
            newton.MAX_FACTORISATIONS if from_rest else _FACTORISATIONS,
            from_rest,
        )
    except InputError:  # An iterate has left the range of the path's parameter.
        y, problem.factorised = None, False
    if y is None:
        return _ASTRAY
    fields = problem.fields(y[:-1])
    if defect := admissible.inverted(fields):
        problem.factorised = False
        return Failure(defect)
    return y, fields


def _heading(system: Extended, y: Array, tangent: Array, fields: Fields) -> tuple[float, float]:
    """A point's `rate` and `swell`."""
    surface, t, h = fields.surface, fields.surface.samples, fields.profile.h_over_R
    outwards = np.vecdot(system.problem.fields(tangent[:-1]).shift.at(t), surface.normal(t))
    work, size = (float(np.trapezoid(h * x, surface.arc)) for x in (outwards, h))
    return float(tangent[-1] / y[-1]), work / size if size else 0.0


def _fold(
    system: Extended, states: tuple[Array, Array], tangents: tuple[Array, Array]
) -> tuple[float, float]:
    """Where the fraction is largest, by cubic interpolation between the two."""
    fields = system.problem.fields
    curve = CubicHermiteSpline(
        [0, system.length(states[1] - states[0])],
        [[y[-1], fields(y[:-1]).height] for y in states],
        [[t[-1], fields(t[:-1]).shift.points[0, 0, 1]] for t in tangents],
    )
    values = curve(np.linspace(0, curve.x[-1], 200))
    fraction, height = values[values[:, 0].argmax()]
    return float(fraction), float(height)
