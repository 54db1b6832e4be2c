"""Whether curves of one kind can be of one liquid, by their data alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rodclimb.aliases import Array
from rodclimb.lab.instruments.curves import Curve, thinned
from rodclimb.lab.instruments.quantities import LOSS, N1, STORAGE

REPEATABLE = 0.06
"""Two loadings of one liquid may differ by this much, beyond the scatter of their points."""
SHIFTED = 0.15
"""The same, of the pieces of a master curve. Their shifts have errors too."""
_NEIGHBOURS = 6
"""A step is held against the first, and against this many before it."""
_SYMBOLS = {STORAGE: "G′", LOSS: "G″"}


@dataclass(frozen=True)
class Conflict:
    first: int
    second: int
    quantity: str
    ratio: float
    """The second's over the first's, where they differ most."""
    at: float

    def words(self, numbers: Sequence[int]) -> str:
        unit = "rad/s" if self.quantity in _SYMBOLS else "1/s"
        return (
            f"near {self.at:.3g} {unit}, step {numbers[self.second]} has {self.ratio:.3g} "
            "times the "
            f"{_SYMBOLS.get(self.quantity, self.quantity)} of step {numbers[self.first]}"
        )


def conflict(steps: Sequence[Sequence[Curve]], allowed: float = REPEATABLE) -> Conflict | None:
    """The first pair of steps that disagree where they overlap."""
    traces = [{c.quantity: trace(c) for c in step if c.quantity != N1} for step in steps]
    earlier: dict[str, list[int]] = {}
    for second, ours in enumerate(traces):
        for quantity, own in ours.items():
            before = earlier.setdefault(quantity, [])
            for first in dict.fromkeys([*before[:1], *before[-_NEIGHBOURS:]]):
                if found := _apart(traces[first][quantity], own, allowed):
                    return Conflict(first, second, quantity, *found)
            before.append(second)
    return None


def overlap(one: Sequence[Curve], other: Sequence[Curve]) -> bool:
    """Whether they share enough to be held against each other."""
    pairs = ((a, b) for a in one for b in other if a.quantity == b.quantity)
    return any(len(_gaps(trace(a), trace(b))[0]) >= 3 for a, b in pairs)


def trace(curve: Curve) -> Array:
    """The logarithms of x and y, and the scatter of the second near each point."""
    curve = thinned(curve, 60)
    x, inverse = np.unique(np.log(curve.x[curve.kept]), return_inverse=True)
    y = np.bincount(inverse, np.log(curve.y[curve.kept])) / np.bincount(inverse)
    if len(x) < 5:
        return np.array([x, y, 0 * x])
    # How far each point is from its neighbours' chord, less the same of the next: a smooth bend
    # drops out of that. The factor makes it one point's standard deviation.
    bend = y[1:-1] - y[:-2] - (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    rough = np.pad(np.abs(np.diff(bend)) / 1.5, (3, 4), mode="symmetric")
    return np.array([x, y, np.median(sliding_window_view(rough, 5), axis=1)])


def _gaps(one: Array, other: Array) -> tuple[Array, Array, Array]:
    """Where they overlap: x, the second less the first, and its scatter."""
    from scipy.interpolate import PchipInterpolator

    if min(one.shape[1], other.shape[1]) < 2:
        return np.zeros(0), np.zeros(0), np.zeros(0)
    low, high = max(one[0, 0], other[0, 0]) - 1e-3, min(one[0, -1], other[0, -1]) + 1e-3
    inside = [(low <= each[0]) & (each[0] <= high) for each in (one, other)]
    # The denser curve is interpolated to the points of the other.
    flip = inside[0].sum() < inside[1].sum()
    dense, (x, y, noise) = (other, one[:, inside[0]]) if flip else (one, other[:, inside[1]])
    gaps = y - PchipInterpolator(dense[0], dense[1])(x)
    return x, -gaps if flip else gaps, np.hypot(noise, np.interp(x, dense[0], dense[2]))


def _apart(one: Array, other: Array, allowed: float) -> tuple[float, float] | None:
    x, gaps, noise = _gaps(one, other)
    if not len(x):
        return None
    size = min(len(x), max(3, len(x) // 3))
    gap, scatter, at = (np.median(sliding_window_view(v, size), axis=1) for v in (gaps, noise, x))
    excess = np.abs(gap) - allowed * (1 if size >= 3 else 4) - 3 * scatter / np.sqrt(size)
    worst = excess.argmax()
    return (
        (float(np.exp(min(gap[worst], 700))), float(np.exp(at[worst])))
        if excess[worst] > 0
        else None
    )
