"""The posterior of a film's linearised model, as a mixture over its unknown noise and
discrepancy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.inference.films.errors import DISCREPANCY, Effect
from rodclimb_lab.inference.films.signals import Channel, Signals
from rodclimb_lab.inference.model.priors import Prior, Priors

_NODES = np.linspace(-3, 3, 9)
"""The values of the discrepancy's logarithm that are tried, in prior standard deviations."""
_SMOOTH_SHARE = 0.3
"""The smooth misfit that no effect describes, as a share of the discrepancy."""
_CORRELATION_TIMES = 10
"""That misfit changes about this many times during a film."""
_NEGLIGIBLE = 1e-4
"""No value counts as more accurate than this share of the largest."""
_UNDERSTATED = 1.2
"""A scatter above this multiple of the file's own errors is more than chance."""


@dataclass(frozen=True, eq=False)
class Posterior:
    """A mixture of normal distributions of the effects' unknowns, in prior standard deviations."""

    weights: Array
    means: Array
    covariances: Array
    discrepancies: Array
    misfit: float
    """The χ² of the most probable part, for each value of the data."""

    @property
    def mean(self) -> Array:
        return self.weights @ self.means

    @property
    def discrepancy(self) -> float:
        return float(self.weights @ self.discrepancies)

    @property
    def covariance(self) -> Array:
        apart = self.means - self.mean
        return (
            np.einsum("k,kij->ij", self.weights, self.covariances) + self.weights * apart.T @ apart
        )

    def interval(self, gradient: Array) -> tuple[float, float]:
        """Return the central 95 % of a linear function of the unknowns."""
        from scipy.optimize import brentq
        from scipy.special import ndtr

        centres = self.means @ gradient
        spreads = np.sqrt(np.einsum("i,kij,j->k", gradient, self.covariances, gradient).clip(0))
        if not spreads.all():
            return float(centres.min()), float(centres.max())
        ends = (centres - 6 * spreads).min(), (centres + 6 * spreads).max()

        def beyond(x: float, share: float) -> float:
            return float(self.weights @ ndtr((x - centres) / spreads)) - share

        low, high = (brentq(beyond, *ends, (x,), 1e-9 * spreads.min()) for x in (0.025, 0.975))
        return low, high


def solve(
    signals: Signals,
    residuals: Array,
    numerical: Array,
    effects: Sequence[Effect],
    centres: Array,
    discrepancy: Prior,
    priors: Priors,
) -> Posterior:
    """Return the posterior, given measured less computed values and their numerical errors.

    The unknowns' priors are normal about `centres`. Those of the discrepancy have an unknown scale.
    """
    from scipy.linalg import block_diag

    binned = signals.binned(residuals)
    shapes = np.reshape([signals.binned(effect.data) for effect in effects], (-1, len(binned))).T
    pairs = list(zip(signals.channels, signals.split(residuals), strict=True))
    noise = (
        np.concatenate([_noise(*pair, priors) for pair in pairs]) + signals.binned(numerical) ** 2
    )
    smooth = block_diag(*map(_smooth, signals.channels))
    is_discrepancy = np.array([effect.source == DISCREPANCY for effect in effects], dtype=bool)
    nodes = _NODES if discrepancy.spread and discrepancy.size else np.zeros(1)
    sizes = discrepancy.size * np.exp(discrepancy.spread * nodes)
    parts = []
    for node, size in zip(nodes, sizes, strict=True):
        factor = np.linalg.cholesky(np.diag(noise) + (_SMOOTH_SHARE * size) ** 2 * smooth)
        # The parameters can hide a discrepancy, so a misfit may add to the prior's, but a good fit
        # does not reduce it.
        deviations = np.where(is_discrepancy, np.hypot(size, discrepancy.size), 1.0)
        whitened = np.linalg.solve(factor, shapes * deviations)
        target = np.linalg.solve(factor, binned - shapes @ centres)
        covariance = np.linalg.inv(precision := np.eye(len(effects)) + whitened.T @ whitened)
        mean = covariance @ whitened.T @ target
        squares = np.sum((target - whitened @ mean) ** 2) + mean @ mean
        determinant = 2 * np.log(np.diag(factor)).sum() + np.linalg.slogdet(precision)[1]
        evidence = -(squares + determinant + node**2) / 2
        scaled = covariance * np.outer(deviations, deviations)
        parts.append((evidence, centres + deviations * mean, scaled, squares / len(binned)))
    evidences, means, covariances, misfits = map(np.array, zip(*parts, strict=True))
    weights = np.exp(evidences - evidences.max())
    return Posterior(
        weights / weights.sum(), means, covariances, sizes, float(misfits[weights.argmax()])
    )


def _noise(channel: Channel, residuals: Array, priors: Priors) -> Array:
    """Return the variance of each bin's mean.

    The scatter from row to row gives it, unless the file's own errors are larger. Too few rows to
    show a scatter have that of the prior.
    """
    if len(residuals) >= 8:
        scatter = float(np.sqrt(np.mean(np.diff(residuals, 2) ** 2) / 6))
    else:
        scatter = 0.0 if channel.sigma is not None else priors["climb_noise"].size * channel.scale
    own = np.full(len(residuals), max(scatter, _NEGLIGIBLE * channel.scale, 1e-12))
    if channel.sigma is not None:
        understated = scatter / np.sqrt(np.mean(channel.sigma**2))
        own = channel.sigma * (understated if understated > _UNDERSTATED else 1.0)
    return channel.mean(own**2) / channel.counts


def _smooth(channel: Channel) -> Array:
    """Return the covariance of a random function of time that is as large as the signal."""
    times = channel.mean(channel.times)
    magnitudes = np.hypot(channel.mean(channel.values), 0.1 * channel.scale)
    apart = np.abs(times[:, None] - times) * _CORRELATION_TIMES / (channel.times[-1] or 1)
    return np.outer(magnitudes, magnitudes) * np.exp(-apart)
