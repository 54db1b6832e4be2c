"""Estimate the settled height of each speed step of a film.

Within a step, H(t) = H∞ + transient + noise. The transient is zero, one exponential, two
exponentials or a damped cosine, and the noise is AR(1). H∞ is averaged over a grid of all these
models, each weighted by its marginal likelihood. The standard error of a short step therefore
includes the uncertainty about which model holds.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from rodclimb import InputError
from rodclimb.aliases import Array
from rodclimb_camera.photographs import clocks, oscillations
from rodclimb_lab.measurements import Step

FEWEST = 3
"""The fewest frames that a step needs, not counting the guard intervals at its ends."""

_OUTLIER = 4.5
"""A frame is an outlier if it is this many standard deviations from its neighbours' median."""
_NEIGHBOURS = 5
_POOR = 3
"""A frame is left out if its own standard error exceeds this multiple of the median one."""
_SKIPPED, _KEPT = 0.25, 12
"""Fast modes shape this first fraction of a step, so it is skipped if this many frames remain."""
_BINS = 100
"""The most points that are fitted. More frames are averaged in groups."""
_DECAYS = np.geomspace(0.03, 3, 15)
"""The time constants of the transient, as multiples of the fitted interval."""
_TURNS = np.geomspace(0.25, 4, 17)
"""The numbers of periods that a damped cosine may have in the fitted interval."""
_CORRELATION_TIMES = np.array([0.0, 0.01, 0.02, 0.04, 0.08, 0.16])
"""The correlation times of the noise, as multiples of the fitted interval."""
_NOISES = np.geomspace(0.05, 200, 48)
"""The standard deviations of the noise, in standard errors of a frame."""
_SURE = 0.85
"""A step is unsettled if, with this probability, more than a frame's standard error remains."""


class NoPlateau(InputError):
    """A step has too few measured frames. The message is the cause."""


@dataclass(frozen=True)
class Plateau:
    height: float
    """The settled height H∞. The last frames are at `height - remaining`."""
    error: float
    """The standard error of the height. It includes a frame's own error, and `remaining` in
    full."""
    time: float
    """The time of a late frame that is typical of the plateau."""
    start: float
    end: float
    """The times of the first and the last frame that were fitted."""
    frames: int
    unsettled: bool
    remaining: float
    """The estimated change of height that is still to come, with its sign."""
    oscillation: tuple[float, float] | None
    """The amplitude and the frequency in Hz of a sustained oscillation, if there is one."""


def estimate(times: Array, heights: Array, errors: Array, step: Step) -> Plateau:
    """Estimate the plateau of one step from the whole film's frames.

    Frames that could not be measured have a height of NaN. The `errors` are taken as fully
    correlated within the step, so no number of frames reduces them.
    """
    times, heights, errors = (np.asarray(x, dtype=float) for x in (times, heights, errors))
    chosen = _inside(times, np.isfinite(heights + errors), step)
    t, h = times[chosen], heights[chosen]
    stated = float(np.median(errors[chosen]))
    # Exact frames still need a scale for the noise.
    frame_error = stated or float(np.abs(np.diff(h)).mean()) or 1e-12 * (abs(h[0]) or 1)
    good = _inliers(h, frame_error) & (errors[chosen] <= _POOR * frame_error)
    t, h = (t[good], h[good]) if good.sum() > 1 else (t, h)
    # A transient is about as large as the change since the step began.
    before = heights[(times <= step.start) & np.isfinite(heights)][-_NEIGHBOURS:]
    swing = max(np.ptp(np.append(h, np.median(before) if len(before) else h[0])), frame_error)
    first = max(0, min(int(_SKIPPED * len(t)), len(t) - _KEPT))
    t, h = t[first:], h[first:]
    steady, oscillation = oscillations.remove(t, h, frame_error)
    height, posterior_sd, remaining, unsettled = _settled(t, steady, frame_error, swing)
    late = slice(len(t) // 2, None)
    return Plateau(
        height=height,
        error=math.hypot(stated, posterior_sd, remaining),
        time=float(t[late][np.abs(h[late] - height).argmin()]),
        start=float(t[0]),
        end=float(t[-1]),
        frames=len(t),
        unsettled=unsettled,
        remaining=remaining,
        oscillation=oscillation,
    )


def clock_offset(times: Array, heights: Array, steps: list[Step]) -> float | None:
    """Return the seconds by which H(t) changes later than the steps say, or earlier if negative.

    The result is None if the clocks agree, or if the data cannot tell.
    """
    times, heights = np.asarray(times, dtype=float), np.asarray(heights, dtype=float)
    times, heights = times[np.isfinite(heights)], heights[np.isfinite(heights)]
    if len(times) < 2 * _NEIGHBOURS:
        return None
    return clocks.offset(times, _running_median(heights), steps)


def _inside(times: Array, measured: Array, step: Step) -> Array:
    """Return the indices of the step's measured frames, except those that may be a neighbour's."""
    last = float(times.max()) if len(times) else 0.0
    if step.start >= last:
        raise NoPlateau(f"the film ends at {last:.4g} s, before the step begins")
    guard = clocks.guard(min(step.end, last) - step.start) - 1e-9
    inside = (times >= step.start + guard) & (times <= step.end - guard)
    if inside.sum() < FEWEST:
        raise NoPlateau(f"the step is too short: {FEWEST} frames are needed away from its ends")
    if (count := (inside & measured).sum()) < FEWEST:
        raise NoPlateau(
            f"{count} of the step's {inside.sum()} frames could be measured, and {FEWEST} are "
            "needed"
        )
    return np.flatnonzero(inside & measured)


def _running_median(values: Array) -> Array:
    """Return the running median. Near the ends the window keeps its full width."""
    width = min(_NEIGHBOURS, len(values))
    medians = np.median(sliding_window_view(values, width), axis=1)
    return np.pad(medians, (width // 2, (width - 1) // 2), mode="edge")


def _inliers(heights: Array, frame_error: float) -> Array:
    """Return a mask of the frames that are not outliers.

    The scale is the typical change from frame to frame, which includes the noise, the trend and any
    oscillation.
    """
    change = 1.05 * np.quantile(np.abs(np.diff(heights)), 0.5, method="lower")
    return np.abs(heights - _running_median(heights)) <= _OUTLIER * max(frame_error, change)


def _transients(x: Array) -> tuple[Array, Array]:
    """Return each model's two basis functions of the time x in [0, 1], and its prior weight."""
    nothing, decays = np.zeros_like(x), np.exp(-x / _DECAYS[:, None])
    phases = 2 * np.pi * _TURNS[len(x) / 4 >= _TURNS, None] * x
    families = [
        [(nothing, nothing)],
        [(decay, nothing) for decay in decays],
        list(itertools.combinations(decays[::2], 2)),
        [(decay * np.cos(p), decay * np.sin(p)) for decay in decays[2:-3] for p in phases],
    ]
    priors = [1 / len(family) for family in families for _ in family]
    return np.array([model for family in families for model in family]), np.array(priors)


def _settled(
    t: Array, h: Array, frame_error: float, swing: float
) -> tuple[float, float, float, bool]:
    """Return the posterior mean and standard deviation of H∞, the change still to come, and whether
    that change is significant.

    H∞ has a flat prior. A transient's two amplitudes have normal priors with the standard deviation
    `swing`.
    """
    per_bin = math.ceil(len(t) / _BINS)
    t, h = (v[len(v) % per_bin :].reshape(-1, per_bin).mean(axis=1) for v in (t, h))
    x, centre = (t - t[0]) / (np.ptp(t) or 1), np.median(h)
    y, (basis, priors) = (h - centre) / frame_error, _transients(x)
    basis *= swing / frame_error
    # The scatter may be far beyond the stated errors, or zero if the frames repeat.
    noises = _NOISES * max(1, np.abs(np.diff(y)).mean() / 10)
    variance = noises**2
    posteriors = []
    for correlation_time in _CORRELATION_TIMES:
        one, determinant = oscillations.whitened(np.ones_like(x), x, correlation_time)
        data, shapes = (oscillations.whitened(v, x, correlation_time)[0] for v in (y, basis))
        # Project H∞ out. In the eigenbasis of the remaining Gram matrix, the amplitudes are
        # independent.
        level, levels = data @ one / (one @ one), shapes @ one / (one @ one)
        data, shapes = data - level * one, shapes - levels[..., None] * one
        eigenvalues, eigenvectors = np.linalg.eigh(shapes @ shapes.transpose(0, 2, 1))
        projections, levels, final_values = (
            np.einsum("mij,mi->mj", eigenvectors, v)[..., None]
            for v in (shapes @ data, levels, basis[..., -1])
        )
        precisions = np.maximum(eigenvalues, 0)[..., None] + variance
        amplitudes, amplitude_variances = projections / precisions, variance / precisions
        misfit = (data @ data - (amplitudes * projections).sum(axis=1)) / variance
        evidence = (
            np.log(amplitude_variances).sum(axis=1) - misfit - np.log(one @ one) - determinant
        )
        evidence = evidence / 2 - (len(x) - 1) * np.log(noises)
        posteriors.append(
            (
                evidence + np.log(priors)[:, None] - np.log1p(noises / 2),
                level - (amplitudes * levels).sum(axis=1),
                variance / (one @ one) + (amplitude_variances * levels**2).sum(axis=1),
                -(amplitudes * final_values).sum(axis=1),
                (amplitude_variances * final_values**2).sum(axis=1),
            )
        )
    log_weights, means, variances, remainders, remainder_variances = np.stack(posteriors, axis=1)
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()
    mean, remaining = np.sum(weights * means), np.sum(weights * remainders)
    posterior_sd = np.sqrt(np.sum(weights * (variances + (means - mean) ** 2)))
    # Both signs count, since the end of a rise looks like the top of an overshoot.
    beyond = sum(
        ndtr((sign * remainders - 1) / np.sqrt(remainder_variances + 1e-12)) for sign in (1, -1)
    )
    unsettled = bool(np.sum(weights * beyond) > _SURE)
    return (
        float(centre + frame_error * mean),
        float(frame_error * posterior_sd),
        float(frame_error * remaining),
        unsettled,
    )
