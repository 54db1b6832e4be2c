"""The choice of the speeds that tell most about Ψ2, under the statistical model of `fit`.

There, the discrepancy from thinning grows as the climbs move Ψ2, which is not known in advance. If
the constitutive model is right, fast climbs are best, as they are the tallest. If it is wrong, only
slow ones count. So the speeds minimise the product of Ψ2's variances in these two situations.
"""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb_lab.inference.estimate.optimum import at
from rodclimb_lab.inference.estimate.posterior import Posterior
from rodclimb_lab.inference.forward.coefficients import PSI2
from rodclimb_lab.inference.results.marginals import Marginals
from rodclimb_lab.inference.stages.climbs import ClimbFit
from rodclimb_lab.inference.stages.tangent import Tangent

_MEDIAN = 0.674
"""The median of |x| for a standard normal x."""


def _marginals(tangent: Tangent, holds: bool) -> Marginals:
    """Return the marginals with every error scale at its prior median.

    If the model does not hold, the climbs are taken to move Ψ2 by the median of its prior.
    """
    expressed = np.sqrt(1 - (tangent.departure / tangent.ratio_sd) ** 2)
    tangent = replace(
        tangent, least_psi2_move=0.0 if holds else float(np.tanh(_MEDIAN * expressed))
    )
    best = at(tangent.problem(), np.pad(tangent.z, (0, len(tangent.inputs) + 1)))
    return Marginals(ClimbFit(tangent, best, {}), [])


class _Variance:
    """The posterior variance of Ψ2 as a function of which climbs are measured."""

    def __init__(self, best: Posterior, slopes: Array) -> None:
        priors = best.weighted[0][len(best.residuals[0]) :]
        before = np.linalg.inv(priors.T @ priors)
        self.prior, self.shared = slopes @ before @ slopes, best.slopes[0] @ before @ slopes
        self.total = best.problem.terms[0].covariance() + best.slopes[0] @ before @ best.slopes[0].T

    def of(self, sets: Indices) -> Array:
        """Return the variance for each row of `sets`, which holds the indices of some climbs."""
        shared, total = self.shared[sets], self.total[sets[:, :, None], sets[:, None]]
        return self.prior - np.vecdot(shared, np.linalg.solve(total, shared[..., None])[..., 0])


def best(tangent: Tangent, count: int) -> Indices:
    """Return the indices of the best `count` of the tangent's speeds.

    Speeds are exchanged one at a time (Fedorov 1972). The search starts from the slowest, from the
    fastest, and from evenly spaced speeds.
    """
    both = [_marginals(tangent, holds) for holds in (True, False)]
    variances = [_Variance(marginals.fit.best, marginals.slopes[PSI2]) for marginals in both]
    every, optima = np.arange(len(tangent.residuals)), []
    for chosen in (
        every[:count],
        every[-count:],
        np.linspace(0, every[-1], count).round().astype(int),
    ):
        while True:
            sets = [chosen] + [
                np.append(np.delete(chosen, n), other)
                for n in range(count)
                for other in np.setdiff1d(every, chosen)
            ]
            values = np.prod([variance.of(np.array(sets)) for variance in variances], axis=0)
            if values.min() >= values[0] * (1 - 1e-6):
                break
            chosen = sets[int(values.argmin())]
        optima.append((values[0], sorted(chosen)))
    return np.array(min(optima)[1])
