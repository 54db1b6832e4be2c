"""Decide from their data alone whether curves of one quantity can belong to one liquid."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rodclimb.aliases import Array
from rodclimb_lab.instruments.curves import Curve, thinned
from rodclimb_lab.instruments.quantities import LOSS, N1, STORAGE

REPEATABLE = 0.06
"""Two loadings of one liquid may differ by this fraction, beyond the scatter of their points."""
SHIFTED = 0.15
"""The pieces of a master curve may differ by this fraction, as their shift factors have errors
too."""
_NEIGHBOURS = 6
"""A step is compared with the first step and with this many steps before it."""
_SYMBOLS = {STORAGE: "G′", LOSS: "G″"}


@dataclass(frozen=True)
class Conflict:
    """Two steps, given by their indices, that disagree in one quantity."""

    first: int
    second: int
    quantity: str
    ratio: float
    """The second step's value divided by the first's, where they differ most."""
    at: float
    """The frequency or shear rate at which they differ most."""

    def words(self, numbers: Sequence[int]) -> str:
        unit = "rad/s" if self.quantity in _SYMBOLS else "1/s"
        return (
            f"near {self.at:.3g} {unit}, step {numbers[self.second]} has {self.ratio:.3g} "
            "times the "
            f"{_SYMBOLS.get(self.quantity, self.quantity)} of step {numbers[self.first]}"
        )


def conflict(steps: Sequence[Sequence[Curve]], allowed: float = REPEATABLE) -> Conflict | None:
    """Return the first pair of steps that disagree where they overlap, if any."""
    traces = [{c.quantity: trace(c) for c in step if c.quantity != N1} for step in steps]
    earlier: dict[str, list[int]] = {}
    for second, step_traces in enumerate(traces):
        for quantity, current in step_traces.items():
            before = earlier.setdefault(quantity, [])
            for first in dict.fromkeys([*before[:1], *before[-_NEIGHBOURS:]]):
                if worst := _largest_disagreement(traces[first][quantity], current, allowed):
                    return Conflict(first, second, quantity, *worst)
            before.append(second)
    return None


def overlap(one: Sequence[Curve], other: Sequence[Curve]) -> bool:
    """Return whether two steps share enough of their range to be compared."""
    pairs = ((a, b) for a in one for b in other if a.quantity == b.quantity)
    return any(len(_differences(trace(a), trace(b))[0]) >= 3 for a, b in pairs)


def trace(curve: Curve) -> Array:
    """Return three rows: log x, log y, and the local standard deviation of log y."""
    curve = thinned(curve, 60)
    x, inverse = np.unique(np.log(curve.x[curve.kept]), return_inverse=True)
    y = np.bincount(inverse, np.log(curve.y[curve.kept])) / np.bincount(inverse)
    if len(x) < 5:
        return np.array([x, y, 0 * x])
    # Take each point's distance from the chord of its neighbours. Smooth curvature cancels in the
    # difference of successive distances, and the factor scales that to a standard deviation.
    bend = y[1:-1] - y[:-2] - (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    rough = np.pad(np.abs(np.diff(bend)) / 1.5, (3, 4), mode="symmetric")
    return np.array([x, y, np.median(sliding_window_view(rough, 5), axis=1)])


def _differences(one: Array, other: Array) -> tuple[Array, Array, Array]:
    """Return log x where two traces overlap, the second's log y minus the first's, and the standard
    deviation of that difference."""
    from scipy.interpolate import PchipInterpolator

    if min(one.shape[1], other.shape[1]) < 2:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    low, high = max(one[0, 0], other[0, 0]) - 1e-3, min(one[0, -1], other[0, -1]) + 1e-3
    inside = [(low <= x) & (x <= high) for x in (one[0], other[0])]
    # The denser curve is interpolated to the points of the other.
    flip = inside[0].sum() < inside[1].sum()
    dense, (x, y, noise) = (other, one[:, inside[0]]) if flip else (one, other[:, inside[1]])
    differences = y - PchipInterpolator(dense[0], dense[1])(x)
    return (
        x,
        -differences if flip else differences,
        np.hypot(noise, np.interp(x, dense[0], dense[2])),
    )


def _largest_disagreement(one: Array, other: Array, allowed: float) -> tuple[float, float] | None:
    """Return the ratio of two traces and its position where their running median differs most, or
    None if they agree everywhere within `allowed` plus three standard errors."""
    x, differences, noise = _differences(one, other)
    if not len(x):
        return None
    window = min(len(x), max(3, len(x) // 3))
    difference, scatter, at = (
        np.median(sliding_window_view(v, window), axis=1) for v in (differences, noise, x)
    )
    excess = (
        np.abs(difference) - allowed * (1 if window >= 3 else 4) - 3 * scatter / np.sqrt(window)
    )
    worst = excess.argmax()
    return (
        (float(np.exp(min(difference[worst], 700))), float(np.exp(at[worst])))
        if excess[worst] > 0
        else None
    )
