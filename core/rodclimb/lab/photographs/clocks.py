"""Whether a film and its table of speeds keep the same time.

Each change of speed starts an exponential approach, with an amplitude of its own and one time
constant for all. The offset is that at which this fits H(t) best.
"""

import itertools
import math

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs.speeds import Step

_GUARD, _GUARD_SHARE = 0.6, 0.2
"""The clocks may differ by so many seconds without harm, or by this share of a short step."""
_CHANGES, _FRAMES = 10, 400
"""Only the first changes are fitted, on at most so many frames."""
_REACH = 3
"""The largest offset that is tried, in lengths of a step."""
_OFFSETS = 12
"""Tried in each length of a step."""
_DECAYS = np.geomspace(0.01, 1, 9)
"""Time constants, in lengths of a step."""
_PLAIN = 3
"""How many times better an offset must fit than any that is harmless, in the sum of squares."""
_UNEXPLAINED = 0.1
"""The largest share of the variance of H(t) that a fit may leave."""
_POWER = 1.5
"""The climb grows with a power of the speed between 1 and 2."""


def guard(length: float) -> float:
    """The seconds at each end of a step of this length that may belong to its neighbour."""
    return min(_GUARD, _GUARD_SHARE * length)


def offset(times: Array, heights: Array, steps: list[Step]) -> float | None:
    """Positive if the film is late. None unless it is plain."""
    changes = _changes(steps)[: _CHANGES + _REACH]
    if not len(changes) or not np.ptp(heights):
        return None
    moments, ramps, rises = changes.T
    lengths = [step.end - step.start for step in steps if step.speed and step.end < math.inf]
    length = float(np.median(lengths)) if lengths else np.ptp(times) / 2
    reach = min(_REACH * length, np.ptp(times))
    chosen = np.flatnonzero(times < (moments[_CHANGES] if len(moments) > _CHANGES else math.inf))
    chosen = chosen[:: math.ceil(len(chosen) / _FRAMES) or 1]
    if len(chosen) < 3 * len(moments):
        return None
    t, h = times[chosen], heights[chosen] - heights[chosen].mean()

    def fit(shift: float) -> tuple[float, float, float, float]:
        """The sum of squares, the shift, the time constant, and how like the speeds it rises."""
        since = np.maximum(t - moments[:, None] - shift, 0)
        shapes = -np.expm1(-since / (length * _DECAYS[:, None, None]))
        shapes -= shapes.mean(axis=2, keepdims=True)
        gram = shapes @ shapes.transpose(0, 2, 1) + 1e-4 * np.eye(len(moments))
        sizes = np.linalg.solve(gram, shapes @ h[:, None])[..., 0]
        squares = np.sum((h - np.einsum("dk,dkt->dt", sizes, shapes)) ** 2, axis=1)
        n = squares.argmin()
        likeness = abs(sizes[n] @ rises) / (np.linalg.norm(sizes[n]) or 1)
        return float(squares[n]), float(shift), float(length * _DECAYS[n]), float(likeness)

    harmless = max(guard(length), 1.5 * np.median(np.diff(t))) + ramps.max() / 2
    agreeing = min(map(fit, np.linspace(-harmless, harmless, 9)))
    spacing = length / _OFFSETS
    coarse = [fit(shift) for shift in np.arange(-reach - spacing, reach + 2 * spacing, spacing)]
    dips = sorted(b for a, b, c in zip(coarse, coarse[1:], coarse[2:], strict=False) if a > b < c)
    fine = [min(map(fit, dip[1] + spacing * np.linspace(-1, 1, 21))) for dip in dips[: 2 * _REACH]]
    best = min(fine, default=agreeing)[0]
    if _PLAIN * best >= agreeing[0] or best > _UNEXPLAINED * (h @ h):
        return None
    # Steps of one length fit as well a whole step further on, but with the wrong amplitudes.
    _, shift, decay, _ = max((f for f in fine if f[0] <= 2 * best), key=lambda f: f[3])
    # A liquid that starts slowly looks late by a part of its time constant.
    return shift if shift < -harmless or shift > harmless + decay else None


def _changes(steps: list[Step]) -> Array:
    """Rows of each change's time, the length of its ramp, and the rise to be expected of it. The
    rod is at rest before the first step and after the last."""
    if not steps:
        return np.empty((0, 3))
    start, end = steps[0].start, steps[-1].end
    every = [Step(start, start, 0), *steps, Step(end, end, 0)]
    return np.array(
        [
            ((a.end + b.start) / 2, b.start - a.end, b.speed**_POWER - a.speed**_POWER)
            for a, b in itertools.pairwise(every)
            if a.speed != b.speed and b.start < math.inf
        ]
    )
