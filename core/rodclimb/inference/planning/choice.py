"""The speeds that tell most about Ψ2, under the statistical model of `fit`.

That model doubts a law's thinning by as much as the climbs move Ψ2, which is not known yet. If the
law holds, fast climbs are the best, as they are the tallest. If it misses, only slow ones count.
So the speeds minimise the product of the two variances.
"""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.inference.estimate.optimum import at
from rodclimb.inference.estimate.posterior import Posterior
from rodclimb.inference.forward.coefficients import PSI2
from rodclimb.inference.results.marginals import Marginals
from rodclimb.inference.stages.climbs import ClimbFit
from rodclimb.inference.stages.tangent import Tangent

_MEDIAN = 0.674
"""Of |x|, for a standard normal x."""


def _marginals(tangent: Tangent, holds: bool) -> Marginals:
    """At the priors' median sizes. A model that does not hold has moved Ψ2 by the median of its
    prior."""
    said = np.sqrt(1 - (tangent.departure / tangent.doubt) ** 2)
    tangent = replace(tangent, least_move=0.0 if holds else float(np.tanh(_MEDIAN * said)))
    best = at(tangent.problem(), np.pad(tangent.z, (0, len(tangent.inputs) + 1)))
    return Marginals(ClimbFit(tangent, best, {}), [])


class _Variance:
    """Of Ψ2, from some of a posterior's climbs."""

    def __init__(self, best: Posterior, slopes: Array) -> None:
        priors = best.weighted[0][len(best.residuals[0]) :]
        before = np.linalg.inv(priors.T @ priors)
        self.prior, self.shared = slopes @ before @ slopes, best.slopes[0] @ before @ slopes
        self.total = best.problem.terms[0].covariance() + best.slopes[0] @ before @ best.slopes[0].T

    def of(self, sets: Indices) -> Array:
        """Each row is a set."""
        shared, total = self.shared[sets], self.total[sets[:, :, None], sets[:, None]]
        return self.prior - np.vecdot(shared, np.linalg.solve(total, shared[..., None])[..., 0])


def best(tangent: Tangent, count: int) -> Indices:
    """The places of its speeds to use. They are exchanged one by one (Fedorov 1972), from the
    slowest, from the fastest and from an even spread."""
    both = [_marginals(tangent, holds) for holds in (True, False)]
    variances = [_Variance(one.fit.best, one.slopes[PSI2]) for one in both]
    every, found = np.arange(len(tangent.gaps)), []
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
        found.append((values[0], sorted(chosen)))
    return np.array(min(found)[1])
