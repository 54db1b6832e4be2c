"""A sampled signal as the simplest polygon that follows it within its noise."""

import itertools
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array, Indices

LONG = 4
"""A piece that spans this many intervals is resolved by its samples."""
_MOST_CORNERS = 80
_CLEAR = 6.0
"""In standard deviations of the noise: a smaller departure from the polygon is no corner."""
_CLOSE, _RESOLUTION = 3e-3, 2e-5
"""Nor is one below these shares of the signal there, and of its largest value."""
_WINDOW = 21


@dataclass(frozen=True, eq=False)
class Polygon:
    corners: Indices
    """The samples at which it turns, with the first and the last."""
    values: Array
    """At those corners."""
    misfit: float
    """The RMS distance of the samples from it, as a share of the signal's size."""

    @property
    def is_long(self) -> Array:
        """For each piece."""
        return np.diff(self.corners) >= LONG

    @property
    def complexity(self) -> float:
        """Return Schwarz's criterion. Of a record's signals, the drive has the lowest."""
        count = self.corners[-1] + 1
        return count * np.log(self.misfit + _RESOLUTION) + len(self.corners) * np.log(count)


def noise(signal: Array) -> Array:
    """Return the standard deviation near each sample. Fourth differences hardly see a smooth
    signal, and their median does not see its jumps."""
    from scipy.ndimage import median_filter

    if len(signal) <= 4:
        return 0 * signal
    rough = np.abs(np.diff(signal, 4)) / np.sqrt(70) / 0.674
    return np.pad(median_filter(rough, _WINDOW, mode="reflect"), 2, mode="edge")


def fitted(t: Array, signal: Array, has_a_zero: bool = True) -> Polygon:
    """Find the corners as Douglas and Peucker do, and their values by least squares. A signal that
    `has_a_zero`, as a rate has and a strain has not, is set to 0 where it is mere noise."""
    from scipy.ndimage import median_filter

    scatter, tame = noise(signal), median_filter(signal, 3, mode="nearest")
    if not has_a_zero and np.ptp(tame) <= _CLOSE * min(np.abs(tame).max(), 1):
        level = float(np.median(tame))
        return Polygon(np.array([0, len(t) - 1]), np.full(2, level), np.std(tame) / abs(level or 1))
    size = np.abs(tame - (0 if has_a_zero else tame[0]))
    allowed = _CLEAR * scatter + _CLOSE * size + _RESOLUTION * size.max() + 1e-300
    corners = _corners(t, tame, allowed)
    values = _least_squares(t, np.where(np.abs(signal - tame) > allowed, tame, signal), corners)
    for n, (first, last) in enumerate(itertools.pairwise(corners)):
        rows = slice(first, last + 1)
        if last - first >= LONG and abs(values[n + 1] - values[n]) < np.median(allowed[rows]) / 2:
            level = float(np.mean(tame[rows]))
            is_nothing = has_a_zero and abs(level) <= 3 * np.median(scatter[rows])
            values[n : n + 2] = 0.0 if is_nothing else level
    scale = np.abs(values).max() if has_a_zero else np.ptp(values) or np.abs(values).max()
    misses = tame - np.interp(t, t[corners], values)
    return Polygon(corners, values, float(np.sqrt(np.mean(misses**2)) / scale) if scale else 1.0)


def _corners(t: Array, signal: Array, allowed: Array) -> Indices:
    def furthest(first: int, last: int) -> tuple[float, int]:
        """Return the largest excess between two corners, and the sample furthest off the chord."""
        rows = slice(first, last + 1)
        ends = [first, last]
        off = np.abs(signal[rows] - np.interp(t[rows], t[ends], signal[ends]))
        is_off = off > allowed[rows]
        return float(np.max(off / allowed[rows])), first + int(np.argmax(off * is_off))

    pieces = {(0, len(t) - 1): furthest(0, len(t) - 1)}
    while len(pieces) < _MOST_CORNERS:
        (first, last), (excess, corner) = max(pieces.items(), key=lambda piece: piece[1][0])
        if excess <= 1:
            break
        del pieces[first, last]
        pieces |= {ends: furthest(*ends) for ends in [(first, corner), (corner, last)]}
    corners = sorted({corner for ends in pieces for corner in ends})
    for corner in corners[1:-1]:  # An early choice may have become needless.
        n = corners.index(corner)
        if furthest(corners[n - 1], corners[n + 1])[0] <= 1:
            corners.remove(corner)
    return np.array(corners)


def _least_squares(t: Array, signal: Array, corners: Indices) -> Array:
    from scipy.interpolate import make_lsq_spline

    knots = np.pad(t[corners], 1, mode="edge")
    return make_lsq_spline(t, signal, knots, k=1).c.copy()
