"""Intervals with a probability of 95 %, from a profile of χ² or from a Gaussian mixture."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate import optimum
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.estimate.problem import Evaluated, Source, Term

Z95 = 1.959964
Function = Callable[[Array], tuple[float, Array]]
"""A function that maps the unknowns to a quantity and its gradient."""
_TRIALS = 12


def profile(best: Posterior, function: Function, side: int) -> float:
    """Return the lower (`side` = −1) or upper (+1) end of a quantity's interval.

    The end lies where χ², minimised with the quantity held fixed, has risen by Z95².
    """
    centre, gradient = function(best.z)
    error = float(np.sqrt(gradient @ best.covariance @ gradient))
    constraint = Source("held", np.array([[(0.02 * error) ** 2]]))
    # `inside` and `outside` bracket the end. Each holds a distance from the centre and the root of
    # the rise in χ² there.
    inside, outside, z, distance = (0.0, 0.0), None, best.z, Z95 * error
    for _ in range(_TRIALS):

        def held(z: Array, target: float = centre + side * distance) -> Evaluated:
            value, slopes = function(z)
            return np.array([value - target]), lambda: slopes[None]

        problem = replace(best.problem, terms=[*best.problem.terms, Term(held, [constraint])])
        linear_guess = best.z + best.covariance @ gradient * side * distance / error**2
        with np.errstate(all="ignore"):
            starts = [
                optimum.at(problem, np.clip(x, problem.low, problem.high))
                for x in (z, linear_guess)
            ]
            constrained = min(
                starts, key=lambda start: np.nan_to_num(start.chi_squared, nan=np.inf)
            )
        constrained = optimum.descend(constrained, settled=3 * optimum.SETTLED)
        z, root = constrained.z, np.sqrt(max(constrained.chi_squared - best.chi_squared, 1e-4))
        inside, outside = ((distance, root), outside) if root < Z95 else (inside, (distance, root))
        if abs(root - Z95) < 0.05:
            return centre + side * distance * Z95 / float(root)
        if outside:  # False position, kept off the ends so that it cannot stall.
            share = np.clip((Z95 - inside[1]) / (outside[1] - inside[1]), 0.2, 0.8)
            distance = inside[0] + float(share) * (outside[0] - inside[0])
        else:
            distance *= min(Z95 / root, 3)
    return centre + side * distance


def mixture_interval(weights: Array, means: Array, errors: Array) -> tuple[float, float]:
    """Return the central interval of a weighted sum of normal distributions, by bisection."""
    from scipy.special import ndtr

    if not (errors.any() or np.ptp(means)):
        return float(means[0]), float(means[0])
    errors, ends = np.maximum(errors, 1e-300), []
    for level in ndtr([-Z95, Z95]):
        low, high = np.min(means - 3 * errors), np.max(means + 3 * errors)
        for _ in range(60):
            middle = (low + high) / 2
            with np.errstate(over="ignore"):
                below = weights @ ndtr((middle - means) / errors) < level * weights.sum()
            low, high = (middle, high) if below else (low, middle)
        ends.append(float(middle))
    return ends[0], ends[1]
