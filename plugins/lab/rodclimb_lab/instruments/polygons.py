"""Approximate a sampled signal by the simplest polygon that follows it within its noise."""

import itertools
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array, Indices

LONG = 4
"""A piece that spans this many intervals is resolved by its samples."""
_MOST_CORNERS = 80
_CLEAR = 6.0
"""A departure from the polygon of fewer standard deviations of the noise than this is no corner."""
_CLOSE, _RESOLUTION = 3e-3, 2e-5
"""A departure is no corner either if it is below these fractions of the local signal and of its
largest value."""
_WINDOW = 21
_BENT, _SMOOTH = 2.0, 8.0
"""A piece is curved if a parabola's residual is this many times smaller than a line's. The first
factor is for a long piece, and the second for the samples around a short one."""
_RESTART = 4.0
"""A gap between samples starts a new interval of the instrument's programme if it is this many
times as long as each of the next intervals."""


@dataclass(frozen=True, eq=False)
class Polygon:
    corners: Indices
    """The indices of the samples at which it turns, including the first and the last."""
    values: Array
    """Its values at those corners."""
    misfit: float
    """The RMS distance of the samples from it, relative to the signal's magnitude."""
    slopes: Array
    """The signal's slope at the start and at the end of each piece, in two columns. The two differ
    where the samples show curvature."""
    is_resolved: Array
    """For each piece, whether it is long or smooth enough for its samples to determine those
    slopes."""

    @property
    def is_long(self) -> Array:
        """For each piece, whether it spans at least LONG intervals."""
        return np.diff(self.corners) >= LONG

    @property
    def complexity(self) -> float:
        """Schwarz's information criterion. Among a record's signals, the drive has the lowest."""
        count = self.corners[-1] + 1
        return count * np.log(self.misfit + _RESOLUTION) + len(self.corners) * np.log(count)


def noise(signal: Array) -> Array:
    """Return the standard deviation of the noise near each sample. Fourth differences almost cancel
    a smooth signal, and their median ignores its jumps."""
    from scipy.ndimage import median_filter

    if len(signal) <= 4:
        return 0 * signal
    rough = np.abs(np.diff(signal, 4)) / np.sqrt(70) / 0.674
    return np.pad(median_filter(rough, _WINDOW, mode="reflect"), 2, mode="edge")


def fitted(t: Array, signal: Array, has_a_zero: bool = True) -> Polygon:
    """Find the corners by the Douglas–Peucker algorithm, and their values by least squares.

    A rate `has_a_zero`, whereas a strain's origin is arbitrary. A signal with a zero is set to 0
    where it is only noise.
    """
    from scipy.ndimage import median_filter

    scatter, despiked = noise(signal), median_filter(signal, 3, mode="nearest")
    if not has_a_zero and np.ptp(despiked) <= _CLOSE * min(np.abs(despiked).max(), 1):
        level = float(np.median(despiked))
        misfit = np.std(despiked) / abs(level or 1)
        ends = np.array([0, len(t) - 1])
        return Polygon(ends, np.full(2, level), misfit, np.zeros((1, 2)), np.ones(1, bool))
    magnitude = np.abs(despiked - (0 if has_a_zero else despiked[0]))
    allowed = _CLEAR * scatter + _CLOSE * magnitude + _RESOLUTION * magnitude.max() + 1e-300
    # Skip an initial baseline, so that its length does not affect the corners after it.
    rest = max(int(np.argmax(np.abs(despiked - despiked[0]) > _CLEAR * scatter)) - 1, 0)
    rest = rest if rest >= LONG and np.ptp(despiked[: rest + 1]) == 0 else 0
    corners = np.union1d([0], rest + _corners(t[rest:], despiked[rest:], allowed[rest:]))
    values = _least_squares(
        t, np.where(np.abs(signal - despiked) > allowed, despiked, signal), corners
    )
    for n, (first, last) in enumerate(itertools.pairwise(corners)):
        rows = slice(first, last + 1)
        if last - first >= LONG and abs(values[n + 1] - values[n]) < np.median(allowed[rows]) / 2:
            level = float(np.mean(despiked[rows]))
            is_noise = has_a_zero and abs(level) <= 3 * np.median(scatter[rows])
            values[n : n + 2] = 0.0 if is_noise else level
    scale = np.abs(values).max() if has_a_zero else np.ptp(values) or np.abs(values).max()
    residuals = despiked - np.interp(t, t[corners], values)
    misfit = float(np.sqrt(np.mean(residuals**2)) / scale) if scale else 0.0
    return Polygon(corners, values, misfit, *_slopes(t, despiked, corners, values))


def _slopes(t: Array, signal: Array, corners: Indices, values: Array) -> tuple[Array, Array]:
    """Return the slopes at the ends of each piece, and whether the piece is resolved.

    A piece is curved if a parabola follows its samples far better than a line. A short piece
    borrows samples from its neighbours for that test.
    """
    slopes = np.repeat(np.diff(values) / np.diff(t[corners]), 2).reshape(-1, 2)
    is_resolved = np.diff(corners) >= LONG
    for n, (first, last) in enumerate(itertools.pairwise(corners)):
        if not slopes[n, 0] or len(t) <= LONG:
            continue
        start = (
            first if is_resolved[n] else np.clip((first + last - LONG) // 2, 0, len(t) - LONG - 1)
        )
        rows = slice(start, max(last, start + LONG) + 1)
        x, y = t[rows], signal[rows]
        line, parabola = (np.polynomial.Polynomial.fit(x, y, degree) for degree in (1, 2))
        if (_BENT if is_resolved[n] else _SMOOTH) * np.std(y - parabola(x)) < np.std(y - line(x)):
            slopes[n], is_resolved[n] = parabola.deriv()(t[[first, last]]), True
    return slopes, is_resolved


def _corners(t: Array, signal: Array, allowed: Array) -> Indices:
    def furthest(first: int, last: int) -> tuple[float, int]:
        """Return the largest excess between two corners, and the sample furthest off the chord."""
        rows = slice(first, last + 1)
        ends = [first, last]
        off = np.abs(signal[rows] - np.interp(t[rows], t[ends], signal[ends]))
        outside = np.where(off > allowed[rows], off, 0)
        return float(np.max(off / allowed[rows])), first + int(np.argmax(outside))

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
