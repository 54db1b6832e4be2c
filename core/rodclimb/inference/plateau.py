"""The zero-shear viscosity of data that show no elasticity."""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array

_FLAT = 0.1
"""A plateau's viscosities lie within this of each other, in their logarithms."""
_SLOPE = 0.05
_SPAN, _LATE_SPAN = 2.5, 8.0
"""The least ratio of its highest rate to its lowest. One that starts late must be longer: the
points before it may be below the instrument's range, but it may also be the top of a hump."""


@dataclass(frozen=True)
class Plateau:
    """The flat stretch at the lowest rates, or else the longest."""

    viscosity: float
    error: float | None
    start: int
    points: int
    holds: bool
    """Whether it is long and flat enough to be one."""


def of(rates: Array, viscosities: Array) -> Plateau:
    """At rising rates."""
    logs, count = np.log(viscosities), len(viscosities)
    # Noise is no end of a plateau.
    noise = 1.05 * np.median(np.abs(np.diff(logs, 2))) / 1.7 if count > 7 else 0.0
    width = max(_FLAT, min(5 * noise, 3 * _FLAT))
    lengths = [
        np.searchsorted(np.maximum.accumulate(rest) - np.minimum.accumulate(rest), width)
        for rest in (logs[n:] for n in range(count))
    ]

    def stretch(start: int) -> Plateau:
        points = int(lengths[start])
        flat = slice(start, start + points)
        error = float(viscosities[flat].std(ddof=1) / np.sqrt(points)) if points > 1 else None
        holds = (
            points >= min(count, 3)
            and rates[flat][-1] / rates[start] >= (_SPAN if start <= 1 else _LATE_SPAN)
            and abs(np.polyfit(np.log(rates[flat]), logs[flat], 1)[0]) < _SLOPE
        )
        return Plateau(float(np.median(viscosities[flat])), error, start, points, bool(holds))

    longest, first = stretch(int(np.argmax(lengths))), stretch(0)
    wide = rates[first.points - 1] / rates[0] >= _LATE_SPAN
    return first if first.holds and wide and first.points <= longest.start else longest
