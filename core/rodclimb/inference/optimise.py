"""The parameters with the least sum of squares, by SciPy's trust-region method."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.errors import ConvergenceError, TimeIsUp
from rodclimb.inference.likelihood import Likelihood

MAX_TRIALS = 60


def cheap(
    residuals: Callable[[Array], Array],
    jacobian: Callable[[Array], Array],
    z: Array,
    low: Array,
    high: Array,
) -> Any:
    """SciPy's result, for weighted residuals that take no climb to be solved."""
    from scipy.optimize import least_squares

    return least_squares(
        residuals,
        np.clip(z, low + 1e-6, high - 1e-6),
        jacobian,
        (low, high),
        x_scale="jac",
        ftol=1e-4,
        xtol=1e-8,
        gtol=1e-15,
        max_nfev=40,
    )


def with_climbs(likelihood: Likelihood, z: Array) -> Any:
    """SciPy's result. Raises ConvergenceError unless it is a minimum."""
    from scipy.optimize import least_squares

    free = likelihood.free
    likelihood.at_the_start(z)
    accepted = [z]

    def jacobian(z: Array) -> Array:
        accepted.append(z.copy())
        return likelihood.jacobian(z)

    try:
        # SciPy's test of the gradient is absolute, so it is left to the tests of the step and cost.
        found = least_squares(
            likelihood.residuals,
            z,
            jacobian,
            (free.low, free.high),
            ftol=1e-5,
            xtol=1e-5,
            gtol=1e-15,
            max_nfev=MAX_TRIALS,
        )
    except TimeIsUp as error:
        best = free.words(accepted[-1])
        raise TimeIsUp(f"{error} The best so far, which is no result, was {best}.") from None
    if found.status == 0 or (likelihood.failures and _could_improve(found, free.low, free.high)):
        raise ConvergenceError(
            f"The fit found no minimum. It stopped at {free.words(found.x)}, after "
            f"{found.nfev} trials of which {likelihood.failures} had no steady state. Free "
            "fewer parameters, or leave out the fastest data."
        )
    return found


def _could_improve(found: Any, low: Array, high: Array) -> bool:
    """Whether the linearised problem at SciPy's result still promises a clearly lower cost."""
    from scipy.optimize import lsq_linear

    step = lsq_linear(found.jac, -found.fun, (low - found.x, high - found.x))
    return bool(step.cost < 0.99 * found.cost and np.abs(step.x).max() > 1e-3)
