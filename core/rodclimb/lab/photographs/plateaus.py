"""The settled height of each speed step of a film.

Within a step, H(t) = H∞ + transient + noise. The transient is nothing, one exponential, two of
them, or a damped cosine, and the noise is AR(1). H∞ is averaged over a grid of all these models,
each weighted by its marginal likelihood. So a short step gets the error that its doubt deserves.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtr

from rodclimb.aliases import Array
from rodclimb.errors import InputError
from rodclimb.lab.photographs import clocks, oscillations
from rodclimb.lab.photographs.speeds import Step

FEWEST = 3
"""Frames of a step, between its guards."""

_WILD = 4.5
"""Standard deviations from the median of its neighbours, beyond which a frame is left out."""
_NEIGHBOURS = 5
_POOR = 3
"""A frame is left out if its own error is so many times the median one."""
_SKIPPED, _KEPT = 0.25, 12
"""The share of a step that is not fitted, as fast modes shape it, if so many frames are left."""
_BINS = 100
"""More frames are averaged in groups."""
_DECAYS = np.geomspace(0.03, 3, 15)
"""Time constants, in lengths of the fitted stretch."""
_TURNS = np.geomspace(0.25, 4, 17)
"""A damped cosine's periods in the fitted stretch."""
_MEMORIES = np.array([0.0, 0.01, 0.02, 0.04, 0.08, 0.16])
"""The noise's correlation times, in lengths of the fitted stretch."""
_NOISES = np.geomspace(0.05, 200, 48)
"""Its standard deviations, in errors of a frame."""
_SURE = 0.85
"""The probability with which more than a frame's error must remain, for a step to be unsettled."""


class NoPlateau(InputError):
    """A step has too few measured frames. The message is the cause."""


@dataclass(frozen=True)
class Plateau:
    height: float
    """The settled one. The last frames are at `height - remaining`."""
    error: float
    """One standard error. It includes a frame's own error and `remaining` in full."""
    time: float
    """Of a late frame that is typical of the plateau."""
    start: float
    end: float
    """The times of the first and the last frame that were fitted."""
    frames: int
    unsettled: bool
    remaining: float
    """The estimated rest of the way, with its sign."""
    oscillation: tuple[float, float] | None
    """The amplitude and the frequency in Hz of one that is sustained."""


def of(times: Array, heights: Array, errors: Array, step: Step) -> Plateau:
    """From the whole film's frames. Those that could not be measured have a height of NaN.

    `errors` are taken as fully correlated within the step, so no number of frames reduces them.
    """
    times, heights, errors = (np.asarray(x, dtype=float) for x in (times, heights, errors))
    chosen = _inside(times, np.isfinite(heights + errors), step)
    t, h = times[chosen], heights[chosen]
    stated = float(np.median(errors[chosen]))
    # Exact frames still need a scale for the noise.
    own = stated or float(np.abs(np.diff(h)).mean()) or 1e-12 * (abs(h[0]) or 1)
    good = _tame(h, own) & (errors[chosen] <= _POOR * own)
    t, h = (t[good], h[good]) if good.sum() > 1 else (t, h)
    # A transient is about as large as the change since the step began.
    before = heights[(times <= step.start) & np.isfinite(heights)][-_NEIGHBOURS:]
    swing = max(np.ptp(np.append(h, np.median(before) if len(before) else h[0])), own)
    first = max(0, min(int(_SKIPPED * len(t)), len(t) - _KEPT))
    t, h = t[first:], h[first:]
    steady, oscillation = oscillations.without(t, h, own)
    height, spread, remaining, unsettled = _settled(t, steady, own, swing)
    late = slice(len(t) // 2, None)
    return Plateau(
        height=height,
        error=math.hypot(stated, spread, remaining),
        time=float(t[late][np.abs(h[late] - height).argmin()]),
        start=float(t[0]),
        end=float(t[-1]),
        frames=len(t),
        unsettled=unsettled,
        remaining=remaining,
        oscillation=oscillation,
    )


def misfit_of_clock(times: Array, heights: Array, steps: list[Step]) -> float | None:
    """The seconds by which H(t) plainly changes later than the steps say, or earlier if negative.
    None if they agree, or if it cannot be told."""
    times, heights = np.asarray(times, dtype=float), np.asarray(heights, dtype=float)
    times, heights = times[np.isfinite(heights)], heights[np.isfinite(heights)]
    if len(times) < 2 * _NEIGHBOURS:
        return None
    return clocks.offset(times, _running_median(heights), steps)


def _inside(times: Array, measured: Array, step: Step) -> Array:
    """The indices of the step's measured frames, without those that may belong to a neighbour."""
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
    """Near the ends the window stays whole, so that the last frames have neighbours too."""
    width = min(_NEIGHBOURS, len(values))
    medians = np.median(sliding_window_view(values, width), axis=1)
    return np.pad(medians, (width // 2, (width - 1) // 2), mode="edge")


def _tame(heights: Array, own: float) -> Array:
    """The change from frame to frame holds the noise, the trend and any oscillation."""
    change = 1.05 * np.quantile(np.abs(np.diff(heights)), 0.5, method="lower")
    return np.abs(heights - _running_median(heights)) <= _WILD * max(own, change)


def _transients(x: Array) -> tuple[Array, Array]:
    """Each model's two functions of the time x from 0 to 1, and its prior probability."""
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


def _settled(t: Array, h: Array, own: float, swing: float) -> tuple[float, float, float, bool]:
    """The posterior mean and deviation of H∞, the rest of the way, and whether that is plain.

    H∞ has a flat prior, and a transient's two amplitudes are normal with the deviation `swing`.
    """
    size = math.ceil(len(t) / _BINS)
    t, h = (v[len(v) % size :].reshape(-1, size).mean(axis=1) for v in (t, h))
    x, centre = (t - t[0]) / (np.ptp(t) or 1), np.median(h)
    y, (basis, priors) = (h - centre) / own, _transients(x)
    basis *= swing / own
    # The scatter may be far beyond the stated errors, or nothing if the frames repeat.
    noises = _NOISES * max(1, np.abs(np.diff(y)).mean() / 10)
    variance = noises**2
    found = []
    for memory in _MEMORIES:
        one, determinant = oscillations.whitened(np.ones_like(x), x, memory)
        data, shapes = (oscillations.whitened(v, x, memory)[0] for v in (y, basis))
        # Take H∞ out. On the eigenvectors of what is left, the amplitudes are independent.
        level, levels = data @ one / (one @ one), shapes @ one / (one @ one)
        data, shapes = data - level * one, shapes - levels[..., None] * one
        strengths, axes = np.linalg.eigh(shapes @ shapes.transpose(0, 2, 1))
        pulls, levels, lasts = (
            np.einsum("mij,mi->mj", axes, v)[..., None]
            for v in (shapes @ data, levels, basis[..., -1])
        )
        precisions = np.maximum(strengths, 0)[..., None] + variance
        amplitudes, doubts = pulls / precisions, variance / precisions
        misfit = (data @ data - (amplitudes * pulls).sum(axis=1)) / variance
        evidence = np.log(doubts).sum(axis=1) - misfit - np.log(one @ one) - determinant
        evidence = evidence / 2 - (len(x) - 1) * np.log(noises)
        found.append(
            (
                evidence + np.log(priors)[:, None] - np.log1p(noises / 2),
                level - (amplitudes * levels).sum(axis=1),
                variance / (one @ one) + (doubts * levels**2).sum(axis=1),
                -(amplitudes * lasts).sum(axis=1),
                (doubts * lasts**2).sum(axis=1),
            )
        )
    logs, means, variances, rests, rest_variances = np.stack(found, axis=1)
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    mean, rest = np.sum(weights * means), np.sum(weights * rests)
    spread = np.sqrt(np.sum(weights * (variances + (means - mean) ** 2)))
    # Either way, since the end of a rise looks like the top of an overshoot.
    beyond = sum(ndtr((way * rests - 1) / np.sqrt(rest_variances + 1e-12)) for way in (1, -1))
    unsettled = bool(np.sum(weights * beyond) > _SURE)
    return float(centre + own * mean), float(own * spread), float(own * rest), unsettled
