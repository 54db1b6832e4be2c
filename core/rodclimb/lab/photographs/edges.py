"""Where an edge lies, to a fraction of a pixel, and a curve through such points.

Across an edge the intensity is fitted by  a + b x + (c + d (x − x₀)) Φ((x − x₀)/σ),  with the
normal distribution Φ: a step between two slopes, blurred by σ.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs.picture import length, light, tones

ACROSS = np.linspace(-1, 1, 25)
"""Where a profile is sampled, in units of its reach."""
_PLACES = np.linspace(-0.5, 0.5, 41)
_BLURS = np.geomspace(0.07, 0.6, 16)
_TUKEY = 4.0


@dataclass(frozen=True, eq=False)
class Edges:
    """One for each profile, in pixels."""

    at: Array
    error: Array
    """Infinite where no step was found."""
    step: Array
    blur: float


def reach_for(blur: float) -> float:
    """How far to either side a profile should go."""
    return 3 * blur + 2


@cache
def _bases() -> Array:
    """For each blur and place, the step and the ramp, orthonormal beside a straight line."""
    from scipy.special import ndtr

    x = ACROSS - _PLACES[:, None]
    steps = ndtr(x / _BLURS[:, None, None])
    columns = np.stack(np.broadcast_arrays(1.0, ACROSS, steps * x, steps), axis=-1)
    return np.linalg.qr(columns)[0][..., 2:]


def scalar(profiles: Array) -> Array:
    """Each profile of colours along the direction in which its two halves differ."""
    half = profiles.shape[-2] // 2
    change = profiles[..., half + 1 :, :].mean(-2) - profiles[..., :half, :].mean(-2)
    return np.einsum("...nc,...c", profiles, change / (length(change)[..., None] + 1e-12))


def averaged(values: Array) -> Array:
    """Profiles of intensity from stored values, with axes: profile, along, across, channel."""
    return scalar(tones(light(values).mean(axis=1)))


def located(profiles: Array, reach: float) -> Edges:
    """All have one blur."""
    rest = profiles - profiles.mean(1, keepdims=True)
    rest = rest - np.outer(rest @ ACROSS / (ACROSS @ ACROSS), ACROSS)
    parts = np.einsum("bpnj,kn->bkpj", _bases(), rest, optimize=True)
    total = np.sum(rest**2, axis=1)[:, None]
    squares = np.maximum(total - np.sum(parts**2, axis=-1), 1e-4 * total + 1e-14)
    blur = int(np.log(squares.min(axis=2)).sum(axis=1).argmin())
    squares, rows = squares[blur], np.arange(len(profiles))
    best = squares.argmin(axis=1)
    n = np.clip(best, 1, len(_PLACES) - 2)
    left, middle, right = (squares[rows, n + k] for k in (-1, 0, 1))
    bend, spacing = np.maximum(left + right - 2 * middle, 1e-30), _PLACES[1] - _PLACES[0]
    at = reach * (_PLACES[n] + spacing * np.clip((left - right) / (2 * bend), -1, 1))
    # Samples within a pixel of each other repeat its noise.
    independent = min(len(ACROSS), 2 * reach) - 4
    error = reach * spacing * np.sqrt(2 * middle / independent / bend)
    step = np.abs(parts[blur, rows, n, 1])
    seen = (n == best) & (step**2 > 9 * middle / independent)
    return Edges(at, np.where(seen, error, np.inf), step, float(_BLURS[blur] * reach))


@dataclass(frozen=True, eq=False)
class Curve:
    coefficients: Array
    covariance: Array
    kept: Array


def through(basis: Array, values: Array, errors: Array, start: Array | None = None) -> Curve | None:
    """A linear fit that leaves out wild points, by Tukey's weights. Its errors follow from the
    scatter. None if too few points are left."""
    count, seen = basis.shape[1], np.isfinite(errors)
    if seen.sum() < count + 2:
        return None
    errors = np.hypot(errors, np.median(errors[seen]) + 0.01)
    gaps = values - (0 if start is None else basis @ start)
    gaps = gaps - np.median(gaps[seen])
    for _ in range(8):
        spread = max(1.48 * np.median(np.abs(gaps / errors)[seen]), 1.0)
        weights = np.maximum(1 - (gaps / errors / (_TUKEY * spread)) ** 2, 0) ** 2 / errors**2
        if (kept := weights > 0).sum() < count + 2:
            return None
        inverse = np.linalg.pinv(basis.T * weights @ basis)
        found = inverse @ (basis.T * weights) @ values
        gaps = values - basis @ found
    squares = np.sum((gaps / errors)[kept] ** 2) / (kept.sum() - count)
    return Curve(found, inverse * max(squares, 0.5), kept)
