"""Locate edges to a fraction of a pixel, and fit a curve through the located points.

Across an edge the intensity is fitted by  a + b x + (c + d (x − x₀)) Φ((x − x₀)/σ),  with the
normal distribution Φ: a step between two slopes, blurred by σ.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs.picture import length, light, tones

ACROSS = np.linspace(-1, 1, 25)
"""The positions at which a profile across an edge is sampled, in units of its half-width."""
_PLACES = np.linspace(-0.5, 0.5, 41)
_BLURS = np.geomspace(0.07, 0.6, 16)
"""`_PLACES` and `_BLURS` are the grids of x₀ and σ that are searched, in the same unit."""
_TUKEY = 4.0
"""The cut-off of Tukey's biweight, in robust standard deviations."""


@dataclass(frozen=True, eq=False)
class Edges:
    """The edge that was located in each profile. Lengths are in pixels."""

    at: Array
    error: Array
    """The standard error of each position. It is infinite where no step was found."""
    step: Array
    blur: float


def reach_for(blur: float) -> float:
    """Return the half-width in pixels that a profile needs across an edge with this blur."""
    return 3 * blur + 2


@cache
def _bases() -> Array:
    """Return the ramp and the step for each blur and position.

    They are orthonormal, and orthogonal to a straight line.
    """
    from scipy.special import ndtr

    x = ACROSS - _PLACES[:, None]
    steps = ndtr(x / _BLURS[:, None, None])
    columns = np.stack(np.broadcast_arrays(1.0, ACROSS, steps * x, steps), axis=-1)
    return np.linalg.qr(columns)[0][..., 2:]


def scalar(profiles: Array) -> Array:
    """Project each profile of colours on the direction in which its two halves differ."""
    half = profiles.shape[-2] // 2
    change = profiles[..., half + 1 :, :].mean(-2) - profiles[..., :half, :].mean(-2)
    return np.einsum("...nc,...c", profiles, change / (length(change)[..., None] + 1e-12))


def averaged(values: Array) -> Array:
    """Return intensity profiles from stored values with the axes profile, along, across,
    channel."""
    return scalar(tones(light(values).mean(axis=1)))


def located(profiles: Array, reach: float) -> Edges:
    """Locate the edge in each profile of half-width `reach`, assuming one blur for all."""
    detrended = profiles - profiles.mean(1, keepdims=True)
    detrended = detrended - np.outer(detrended @ ACROSS / (ACROSS @ ACROSS), ACROSS)
    parts = np.einsum("bpnj,kn->bkpj", _bases(), detrended, optimize=True)
    total = np.sum(detrended**2, axis=1)[:, None]
    squares = np.maximum(total - np.sum(parts**2, axis=-1), 1e-4 * total + 1e-14)
    blur = int(np.log(squares.min(axis=2)).sum(axis=1).argmin())
    squares, rows = squares[blur], np.arange(len(profiles))
    best = squares.argmin(axis=1)
    n = np.clip(best, 1, len(_PLACES) - 2)
    left, middle, right = (squares[rows, n + k] for k in (-1, 0, 1))
    curvature, spacing = np.maximum(left + right - 2 * middle, 1e-30), _PLACES[1] - _PLACES[0]
    at = reach * (_PLACES[n] + spacing * np.clip((left - right) / (2 * curvature), -1, 1))
    # Samples within a pixel of each other repeat its noise.
    independent = min(len(ACROSS), 2 * reach) - 4
    error = reach * spacing * np.sqrt(2 * middle / independent / curvature)
    step = np.abs(parts[blur, rows, n, 1])
    seen = (n == best) & (step**2 > 9 * middle / independent)
    return Edges(at, np.where(seen, error, np.inf), step, float(_BLURS[blur] * reach))


@dataclass(frozen=True, eq=False)
class Curve:
    """A fitted curve. `kept` marks the points that were not rejected as outliers."""

    coefficients: Array
    covariance: Array
    kept: Array


def robust_fit(
    basis: Array, values: Array, errors: Array, start: Array | None = None
) -> Curve | None:
    """Fit a linear model robustly with Tukey's biweight, or return None if too few points remain.

    The covariance is scaled by the scatter of the residuals.
    """
    count, seen = basis.shape[1], np.isfinite(errors)
    if seen.sum() < count + 2:
        return None
    errors = np.hypot(errors, np.median(errors[seen]) + 0.01)
    residuals = values - (0 if start is None else basis @ start)
    residuals = residuals - np.median(residuals[seen])
    for _ in range(8):
        robust_sd = max(1.48 * np.median(np.abs(residuals / errors)[seen]), 1.0)
        weights = (
            np.maximum(1 - (residuals / errors / (_TUKEY * robust_sd)) ** 2, 0) ** 2 / errors**2
        )
        if (kept := weights > 0).sum() < count + 2:
            return None
        inverse = np.linalg.pinv(basis.T * weights @ basis)
        coefficients = inverse @ (basis.T * weights) @ values
        residuals = values - basis @ coefficients
    reduced_chi2 = np.sum((residuals / errors)[kept] ** 2) / (kept.sum() - count)
    return Curve(coefficients, inverse * max(reduced_chi2, 0.5), kept)
