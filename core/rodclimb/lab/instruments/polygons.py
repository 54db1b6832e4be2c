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
_BENT, _SMOOTH = 2.0, 8.0
"""A parabola must leave a residual this many times smaller than a line does: on a long piece, and
around a short one."""
_RESTART = 4.0
"""The least ratio of a gap between samples to each of the next intervals."""


@dataclass(frozen=True, eq=False)
class Polygon:
    corners: Indices
    """The samples at which it turns, with the first and the last."""
    values: Array
    """At those corners."""
    misfit: float
    """The RMS distance of the samples from it, as a share of the signal's size."""
    slopes: Array
    """Of the signal at the start and at the end of each piece, in two columns. They differ where
    the samples show a bend."""
    is_resolved: Array
    """For each piece, whether it is long or smooth, so that its samples tell those slopes."""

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
        misfit = np.std(tame) / abs(level or 1)
        ends = np.array([0, len(t) - 1])
        return Polygon(ends, np.full(2, level), misfit, np.zeros((1, 2)), np.ones(1, bool))
    size = np.abs(tame - (0 if has_a_zero else tame[0]))
    allowed = _CLEAR * scatter + _CLOSE * size + _RESOLUTION * size.max() + 1e-300
    # What follows a baseline is cut in the same way however long that is.
    rest = max(int(np.argmax(np.abs(tame - tame[0]) > _CLEAR * scatter)) - 1, 0)
    rest = rest if rest >= LONG and np.ptp(tame[: rest + 1]) == 0 else 0
    corners = np.union1d([0], rest + _corners(t[rest:], tame[rest:], allowed[rest:]))
    values = _least_squares(t, np.where(np.abs(signal - tame) > allowed, tame, signal), corners)
    for n, (first, last) in enumerate(itertools.pairwise(corners)):
        rows = slice(first, last + 1)
        if last - first >= LONG and abs(values[n + 1] - values[n]) < np.median(allowed[rows]) / 2:
            level = float(np.mean(tame[rows]))
            is_nothing = has_a_zero and abs(level) <= 3 * np.median(scatter[rows])
            values[n : n + 2] = 0.0 if is_nothing else level
    scale = np.abs(values).max() if has_a_zero else np.ptp(values) or np.abs(values).max()
    misses = tame - np.interp(t, t[corners], values)
    misfit = float(np.sqrt(np.mean(misses**2)) / scale) if scale else 0.0
    return Polygon(corners, values, misfit, *_slopes(t, tame, corners, values))


def _slopes(t: Array, signal: Array, corners: Indices, values: Array) -> tuple[Array, Array]:
    """A piece is bent if a parabola follows its samples far better than a line. A short piece
    borrows samples from its neighbours for that."""
    found = np.repeat(np.diff(values) / np.diff(t[corners]), 2).reshape(-1, 2)
    is_resolved = np.diff(corners) >= LONG
    for n, (first, last) in enumerate(itertools.pairwise(corners)):
        if not found[n, 0] or len(t) <= LONG:
            continue
        start = (
            first if is_resolved[n] else np.clip((first + last - LONG) // 2, 0, len(t) - LONG - 1)
        )
        rows = slice(start, max(last, start + LONG) + 1)
        x, y = t[rows], signal[rows]
        line, parabola = (np.polynomial.Polynomial.fit(x, y, degree) for degree in (1, 2))
        if (_BENT if is_resolved[n] else _SMOOTH) * np.std(y - parabola(x)) < np.std(y - line(x)):
            found[n], is_resolved[n] = parabola.deriv()(t[[first, last]]), True
    return found, is_resolved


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
    # An instrument that begins to sample much faster has begun a new interval of its programme.
    # What it did within that gap may lie on the next piece by chance.
    intervals = np.diff(t)
    ahead = np.lib.stride_tricks.sliding_window_view(
        np.append(intervals[1:], [np.inf] * LONG), LONG
    )
    gaps = np.flatnonzero(intervals > _RESTART * ahead.max(axis=1))
    return np.union1d(corners, np.intersect1d(gaps, corners) + 1)


def _least_squares(t: Array, signal: Array, corners: Indices) -> Array:
    from scipy.interpolate import make_lsq_spline

    knots = np.pad(t[corners], 1, mode="edge")
    return make_lsq_spline(t, signal, knots, k=1).c.copy()
