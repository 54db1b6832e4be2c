"""Detect an offset between the clock of a film and that of its table of speeds.

Each change of speed is modelled as the start of an exponential approach, with its own amplitude and
one time constant for all changes. The offset is the delay at which this model fits H(t) best.
"""

import itertools
import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb_lab.measurements import Step

_GUARD, _GUARD_SHARE = 0.6, 0.2
"""The clocks may differ without harm by this many seconds, or this fraction of a short step."""
_CHANGES, _FRAMES = 10, 400
"""Only this many of the first speed changes are fitted, on at most this many frames."""
_REACH = 3
"""The largest offset that is tried, in step lengths."""
_OFFSETS = 12
"""The number of offsets that are tried per step length."""
_DECAYS = np.geomspace(0.01, 1, 9)
"""The time constants that are tried, in step lengths."""
_SIGNIFICANT = 3
"""An offset is significant if its sum of squares is this many times below any harmless one's."""
_UNEXPLAINED = 0.1
"""The largest fraction of the variance of H(t) that a fit may leave unexplained."""
_POWER = 1.5
"""The climb grows with a power of the speed between 1 and 2."""


def guard(length: float) -> float:
    """Return the seconds at each end of a step of this length that may belong to its neighbour."""
    return min(_GUARD, _GUARD_SHARE * length)


class _Fit(NamedTuple):
    """The best fit at one offset. Fits compare by their residual sum of squares."""

    squares: float
    shift: float
    decay: float
    """The time constant in seconds."""
    likeness: float
    """How closely the fitted amplitudes follow those that the speeds predict."""


def offset(times: Array, heights: Array, steps: list[Step]) -> float | None:
    """Return the seconds by which the film is late, or None unless that is significant."""
    changes = _changes(steps)[: _CHANGES + _REACH]
    if not len(changes) or not np.ptp(heights):
        return None
    moments, ramps, rises = changes.T
    length = _step_length(times, steps)
    reach = min(_REACH * length, np.ptp(times))
    chosen = np.flatnonzero(times < (moments[_CHANGES] if len(moments) > _CHANGES else math.inf))
    chosen = chosen[:: math.ceil(len(chosen) / _FRAMES) or 1]
    if len(chosen) < 3 * len(moments):
        return None
    t, h = times[chosen], heights[chosen] - heights[chosen].mean()
    fit = partial(_fit, t, h, moments, rises, length)

    harmless = max(guard(length), 1.5 * np.median(np.diff(t))) + ramps.max() / 2
    agreeing = min(map(fit, np.linspace(-harmless, harmless, 9)))
    minima = _local_minima(fit, reach, length / _OFFSETS)
    least = min(minima, default=agreeing).squares
    if _SIGNIFICANT * least >= agreeing.squares or least > _UNEXPLAINED * (h @ h):
        return None
    # Steps of equal length also fit when shifted by a whole step, but with the wrong amplitudes.
    best = max((f for f in minima if f.squares <= 2 * least), key=lambda f: f.likeness)
    # A liquid that starts slowly looks late by a part of its time constant.
    return best.shift if best.shift < -harmless or best.shift > harmless + best.decay else None


def _step_length(times: Array, steps: list[Step]) -> float:
    """Return the median length of the finite steps of a turning rod, or else half the film's."""
    lengths = [step.end - step.start for step in steps if step.speed and step.end < math.inf]
    return float(np.median(lengths)) if lengths else np.ptp(times) / 2


def _fit(t: Array, h: Array, moments: Array, rises: Array, length: float, shift: float) -> _Fit:
    """Fit an amplitude for each change, delayed by `shift`, at the best of the time constants."""
    since = np.maximum(t - moments[:, None] - shift, 0)
    shapes = -np.expm1(-since / (length * _DECAYS[:, None, None]))
    shapes -= shapes.mean(axis=2, keepdims=True)
    gram = shapes @ shapes.transpose(0, 2, 1) + 1e-4 * np.eye(len(moments))
    amplitudes = np.linalg.solve(gram, shapes @ h[:, None])[..., 0]
    squares = np.sum((h - np.einsum("dk,dkt->dt", amplitudes, shapes)) ** 2, axis=1)
    n = squares.argmin()
    likeness = abs(amplitudes[n] @ rises) / (np.linalg.norm(amplitudes[n]) or 1)
    return _Fit(float(squares[n]), float(shift), float(length * _DECAYS[n]), float(likeness))


def _local_minima(fit: Callable[[float], _Fit], reach: float, spacing: float) -> list[_Fit]:
    """Scan the offsets on a coarse grid, and refine its deepest local minima."""
    coarse = [fit(shift) for shift in np.arange(-reach - spacing, reach + 2 * spacing, spacing)]
    dips = sorted(b for a, b, c in zip(coarse, coarse[1:], coarse[2:], strict=False) if a > b < c)
    nearby = spacing * np.linspace(-1, 1, 21)
    return [min(map(fit, dip.shift + nearby)) for dip in dips[: 2 * _REACH]]


def _changes(steps: list[Step]) -> Array:
    """Return a row for each change of speed: its time, its ramp's length and the expected rise.

    The rod is at rest before the first step and after the last.
    """
    if not steps:
        return np.empty((0, 3))
    start, end = steps[0].start, steps[-1].end
    padded = [Step(start, start, 0), *steps, Step(end, end, 0)]
    return np.array(
        [
            ((a.end + b.start) / 2, b.start - a.end, b.speed**_POWER - a.speed**_POWER)
            for a, b in itertools.pairwise(padded)
            if a.speed != b.speed and b.start < math.inf
        ]
    )
