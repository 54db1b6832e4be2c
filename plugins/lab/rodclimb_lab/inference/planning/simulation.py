"""The error of Ψ2 that `fit` will print, found by fitting simulated climbs with its estimator.

That error depends on the data: `fit` infers the scales of the model discrepancies, and trusts fast
climbs less the further they move Ψ2 from the rheometer's value.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rodclimb import quantities
from rodclimb.aliases import Array
from rodclimb_lab.inference.estimate import intervals
from rodclimb_lab.inference.forward.coefficients import PSI2, RATIO, WORDS
from rodclimb_lab.inference.model.climbs import DISCREPANCIES, STATED
from rodclimb_lab.inference.results.estimate import Budget, standard_error
from rodclimb_lab.inference.results.marginals import Marginals
from rodclimb_lab.inference.stages.climbs import ClimbFit
from rodclimb_lab.inference.stages.tangent import Tangent

_REPEATS = 9
_DRAWS = 60
"""The draws of the error scales in each fit. The median over the repeats evens out their noise."""
_ITERATIONS = 3
"""The iterations between the estimate and the thinning's discrepancy, which depend on each
other."""


class Outcome(NamedTuple):
    error: float
    """The standard error that `fit` prints."""
    variances: Budget
    """The variance from each source. They add up to the square of `error`."""


def typical(tangent: Tangent, holds: bool) -> Outcome:
    """Return the median outcome. If the model `holds`, its parameters are off by the rheometer's
    errors. Otherwise Ψ2 is off by its prior error, and the climbs have their discrepancies."""
    from scipy.special import ndtri

    rng = np.random.default_rng(0)
    # The distances of the true Ψ2 are evenly spread in probability, with alternating signs.
    deviates = ndtri(0.5 + (np.arange(_REPEATS) + 0.5) / _REPEATS / 2) * (-1) ** np.arange(_REPEATS)
    outcomes = [_fitted(_measured(tangent, deviate, holds, rng)) for deviate in deviates]
    return sorted(outcomes, key=lambda outcome: outcome.error)[_REPEATS // 2]


def _distance(tangent: Tangent, holds: bool) -> Array:
    """Return one standard deviation of the true free unknowns from the planned ones."""
    free, slopes = tangent.experiment.free, tangent.coefficients[list(WORDS).index(RATIO)]
    names, parts = quantities.sources(free.case)
    variances = dict(
        zip(names, np.diag(sum(parts.values(), np.zeros((len(names),) * 2))), strict=True)
    )
    distance = np.zeros(len(tangent.z))
    for n, axis in free.parameters.items():
        distance[n] = np.sqrt(variances.get(axis.name, 0)) / abs(axis.slope(tangent.z[n]))
        if not holds and slopes[n]:
            distance[n] = np.hypot(distance[n], tangent.ratio_sd / slopes[n])
    return distance


def _measured(tangent: Tangent, deviate: float, holds: bool, rng: np.random.Generator) -> Tangent:
    """Return the tangent with the residuals of one simulated experiment.

    Its true free unknowns lie `deviate` standard deviations away, and its inputs are off at random.
    """
    z = np.clip(tangent.z + deviate * _distance(tangent, holds), *tangent.experiment.free.limits)
    inputs = _drawn(sum(tangent.parts.values(), np.zeros((len(tangent.inputs),) * 2)), rng)
    term = replace(tangent, least_psi2_move=tangent.psi2_move(z)).problem().terms[0]
    present = (STATED,) if holds else (STATED, *DISCREPANCIES)
    errors = np.sum([x.scale**2 * x.matrix for x in term.sources if x.name in present], axis=0)
    residuals = tangent.slopes @ np.append(z - tangent.z, inputs) + _drawn(errors, rng)
    return replace(tangent, residuals=-residuals)


def _drawn(covariance: Array, rng: np.random.Generator) -> Array:
    variances, shapes = np.linalg.eigh(covariance)
    return shapes @ (np.sqrt(variances.clip(0)) * rng.standard_normal(len(variances)))


def _fitted(tangent: Tangent) -> Outcome:
    best = tangent.best()
    for _ in range(_ITERATIONS - 1 if tangent.ratio_sd else 0):
        tangent = replace(tangent, least_psi2_move=tangent.psi2_move(best.z[: len(tangent.z)]))
        best = tangent.best()
    psi2 = Marginals(ClimbFit(tangent, best, {}), [], _DRAWS).coefficients[PSI2]
    error = standard_error(
        psi2.value, *intervals.mixture_interval(psi2.weights, psi2.means, psi2.errors)
    )
    total = sum(psi2.budget.values())
    return Outcome(error, {name: error**2 * x / total for name, x in psi2.budget.items()})
