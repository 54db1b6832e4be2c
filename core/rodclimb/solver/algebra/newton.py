"""Newton's method that keeps its factors, with Broyden's updates, for as long as they work."""

import itertools
import math
from typing import Protocol

import numpy as np

from rodclimb.aliases import Array
from rodclimb.solver.algebra.problem import Upkeep

TOLERANCE = 1e-9
"""The iteration ends once its step is this small, relative to the size of each field."""
ROUNDING_LEVEL = 1e-6
"""Steps this small that fresh factors cannot shrink are rounding error, as when We is tiny."""
SLOW = 0.5
"""A step above this fraction of the one before asks for new factors."""
MAX_UPDATES = 20
USUAL_UPDATES = 6
FACTORISATION_COST = 30
"""What a factorisation costs, in iterations. Factors are renewed once they have needed this many
more iterations than they did at their best."""
MAX_FACTORISATIONS = 10
MAX_DAMPED_STEPS = 12
LEAST_SHARE = 0.02


class Equations(Protocol):
    """What Newton's method needs of a problem. `Problem` explains the members."""

    factorised: bool

    @property
    def upkeep(self) -> Upkeep: ...
    def factorise(self, x: Array, /) -> bool: ...
    def correction(self, x: Array, /) -> Array: ...
    def weights(self, x: Array, /) -> Array: ...
    def largest(self, x: Array, /) -> float: ...
    def dot(self, a: Array, b: Array, /) -> float: ...


def solve(
    problem: Equations,
    x: Array,
    tolerance: float = TOLERANCE,
    factorisations: int = MAX_FACTORISATIONS,
    from_rest: bool = False,
) -> Array | None:
    """Return the solution near x, or None if the iteration does not find one."""
    # From rest, the first step finds the swirl and only the second finds the surface.
    grace = 2 if from_rest or not problem.largest(x) else 1
    with np.errstate(all="ignore"):
        if problem.factorised and problem.upkeep.wasted < FACTORISATION_COST:
            x, converged, _ = _iterate(problem, x, tolerance, fresh=False)
            if converged:
                return x
        sizes: list[float] = []
        for _ in range(factorisations):
            if not problem.factorise(x):
                break
            x, converged, size = _iterate(problem, x, tolerance, fresh=True)
            if converged or (sizes and sizes[-1] * SLOW < size < ROUNDING_LEVEL):
                return x
            if _is_hopeless(size, sizes, grace):
                break
            sizes.append(size)
    problem.factorised = False
    return None


def _is_hopeless(step: float, earlier: list[float], grace: int) -> bool:
    """Return whether the steps grow or hardly shrink, once the first `grace` ones are past."""
    is_growing = len(earlier) > grace and step > earlier[-1]
    is_crawling = len(earlier) > grace + 2 and step > SLOW * earlier[-3]
    return is_growing or is_crawling or not math.isfinite(step)


def approach(problem: Equations, x: Array) -> Array | None:
    """Return a state from which `solve` is likely to succeed, by Deuflhard's damped steps. Each is
    shortened until the step after it, with the same factors, would be smaller. That takes new
    factors every time, but tolerates a poor guess."""
    weights, share = problem.weights(x), 1.0

    def length(step: Array) -> float:
        return math.sqrt(problem.dot(weights * step, weights * step))

    with np.errstate(all="ignore"):
        for _ in range(MAX_DAMPED_STEPS):
            if not problem.factorise(x):
                break
            step, share = problem.correction(x), min(1, 3 * share)
            while not (left := length(problem.correction(x + share * step)) / length(step)) < (
                1 - share / 4
            ):
                share /= 2
                if share < LEAST_SHARE:
                    problem.factorised = False
                    return None
            x = x + share * step
            if share == 1 and left < SLOW:
                return x
    problem.factorised = False
    return None


def _iterate(
    problem: Equations, x: Array, tolerance: float, fresh: bool
) -> tuple[Array, bool, float]:
    """Iterate with one set of factors. Return the last good state, whether it is the solution, and
    the size of the first step."""
    start, step = x, problem.correction(x)
    weights = problem.weights(x + step)
    first = size = problem.largest(weights * step)
    metric = weights**2
    steps: list[tuple[Array, Array]] = []
    while math.isfinite(size):
        x = x + step
        if size < tolerance:
            upkeep = problem.upkeep
            upkeep.fewest = min(
                len(steps), USUAL_UPDATES if upkeep.fewest is None else upkeep.fewest
            )
            upkeep.wasted += len(steps) - upkeep.fewest
            return x, True, first
        dual = metric * step
        steps.append((step, dual / problem.dot(dual, step)))
        step = problem.correction(x)
        for (_, dual), (later, _) in itertools.pairwise(steps):
            step += problem.dot(dual, step) * later
        last, dual = steps[-1]
        contraction = math.sqrt(problem.dot(metric * step, step) / problem.dot(metric * last, last))
        if not contraction < 1 and (len(steps) > 1 or not fresh):
            return x - last, False, first
        if not contraction < SLOW or len(steps) == MAX_UPDATES:
            return x, False, first
        step /= 1 - problem.dot(dual, step)
        size = problem.largest(weights * step)
    return start, False, first
