"""The named shapes, and the lines and arcs that a list of points stands for."""

import math

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.outline import SHARP
from rodclimb.rig.pieces import Piece

SHAPES = {
    "flat": (Piece(0j, 1 + 0j),),
    "round": (Piece(0j, 1 + 1j, math.pi / 2),),
}
"""By the word of --rod-end and --vessel. Each rises from the origin to a radius of 1."""
FLAT = "flat"

ON_AN_ARC = 4e-4
"""Of the outline's size. Points that were typed with four digits lie as close to their curve."""
_ON_A_LINE = 1e-9
_LEAST_STEPS = 4
"""Any three points lie on an arc, and the four of an even chamfer do too."""
_UNEVEN = 3.0
"""A step that is so much longer than its neighbour is a straight stretch beside a curve."""


def through(points: Array) -> tuple[Piece, ...]:
    """Five or more points that lie on one circle, at like steps and with gentle turns, give an arc.
    All others are joined by lines."""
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
    """How many are true before the first that is not."""
    return int(np.argmin(np.append(flags, False)))


def _arc(points: Array, tolerance: float) -> Piece | None:
    start, middle, stop = points[[0, len(points) // 2, -1]]
    turn = 2 * float(np.angle((stop - middle) / (middle - start)))
    arc = Piece(start, stop, turn if abs(turn) > 1e-6 else 0.0)
    return arc if arc.distance(points).max() < tolerance else None
