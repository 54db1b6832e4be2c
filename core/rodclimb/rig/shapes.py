"""The named shapes, and the conversion of a list of points to lines and arcs."""

import math

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.outline import SHARP
from rodclimb.rig.pieces import Piece

SHAPES = {
    "flat": (Piece(0j, 1 + 0j),),
    "round": (Piece(0j, 1 + 1j, math.pi / 2),),
}
"""The shape for each value of --rod-end and --vessel. Each rises from the origin to r = 1."""
FLAT = "flat"

ON_AN_ARC = 4e-4
"""How far a point may lie from an arc, as a fraction of the outline's size. Points that were typed
with four digits lie this close to their curve."""
_ON_A_LINE = 1e-9
_LEAST_STEPS = 4
"""The fewest segments of an arc. Any three points lie on a circle, and so do the four points of a
symmetric chamfer."""
_UNEVEN = 3.0
"""A segment that is this many times as long as its neighbour is a straight line beside a curve."""


def through(points: Array) -> tuple[Piece, ...]:
    """Return lines and arcs through the points.

    Five or more points give an arc if they lie on one circle, at similar spacings and with gentle
    turns. All other points are joined by lines.
    """
    steps, size = np.diff(points), max(np.ptp(points.real), np.ptp(points.imag))
    ratios = steps[1:] / steps[:-1]
    curves = (np.abs(np.angle(ratios)) < SHARP) & (np.abs(np.log(np.abs(ratios))) < np.log(_UNEVEN))
    pieces: list[Piece] = []
    first = 0
    while first < len(steps):
        straight = 1 + _leading(np.abs(np.angle(ratios[first:])) < _ON_A_LINE)
        count, piece = straight, Piece(points[first], points[first + straight])
        for more in range(max(_LEAST_STEPS, straight + 1), 2 + _leading(curves[first:])):
            arc = _arc(points[first : first + more + 1], ON_AN_ARC * size)
            if not arc:
                break
            count, piece = more, arc
        pieces.append(Piece(complex(piece.start), complex(piece.stop), piece.turn))
        first += count
    return tuple(pieces)


def _leading(flags: Array) -> int:
    """Return the number of true flags before the first false one."""
    return int(np.argmin(np.append(flags, False)))


def _arc(points: Array, tolerance: float) -> Piece | None:
    """Return the arc through the points, or None if they stray from it by `tolerance`."""
    start, middle, stop = points[[0, len(points) // 2, -1]]
    turn = 2 * float(np.angle((stop - middle) / (middle - start)))
    arc = Piece(start, stop, turn if abs(turn) > 1e-6 else 0.0)
    return arc if arc.distance(points).max() < tolerance else None
