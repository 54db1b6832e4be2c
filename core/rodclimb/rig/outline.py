"""The boundary of the liquid at rest, in rod radii and with z from the fill level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.pieces import Boundary, Piece, polygon

SHARP = math.radians(25)
"""An outline that turns by more at one point has an edge there. Gentler turns may be a curve's."""
_STRETCHES = 32
"""Into at least so many each solid part is cut, to say how wide the liquid is along it."""


class Corner(NamedTuple):
    """Where two pieces meet."""

    point: complex
    angle: float
    """Through the liquid. Above π the solid juts out, and the stress is singular."""
    after: int
    """The number of the piece that starts here."""


@dataclass(frozen=True)
class Outline:
    """Both curves run from the axis outwards."""

    vessel: tuple[Piece, ...]
    """Up to the fill level. The last piece is the wall, and the others are the bottom."""
    end: tuple[Piece, ...]
    """Up to the foot of the shaft. It is empty if the rod stands on the bottom."""

    @cached_property
    def parts(self) -> Mapping[Boundary, tuple[Piece, ...]]:
        """Anticlockwise, so that the liquid lies on the left of every piece."""
        return self.reaching(1 + 0j, self.vessel[-1].stop)

    def reaching(self, rod: complex, wall: complex) -> Mapping[Boundary, tuple[Piece, ...]]:
        """The parts, if the surface meets the rod and the wall at these points."""
        *bottom, last = self.vessel
        found = {
            Boundary.BOTTOM: tuple(bottom),
            Boundary.WALL: (Piece(last.start, wall, last.turn),),
            Boundary.SURFACE: (Piece(wall, rod),),
            Boundary.MANTLE: (Piece(rod, self.foot),),
        }
        if not self.end:
            return found | {Boundary.BOTTOM: (Piece(self.foot, last.start),)}
        return found | {
            Boundary.ROD_END: tuple(piece.reversed() for piece in reversed(self.end)),
            Boundary.AXIS: (Piece(self.end[0].start, self.vessel[0].start),),
        }

    @cached_property
    def pieces(self) -> list[tuple[Boundary, Piece]]:
        return listed(self.parts)

    @cached_property
    def corners(self) -> list[Corner]:
        """Those between two solid pieces."""
        found = []
        for n, (part, piece) in enumerate(self.pieces):
            other, before = self.pieces[n - 1]
            if {part, other}.isdisjoint((Boundary.SURFACE, Boundary.AXIS)):
                turn = float(np.angle(piece.heading(0) / before.heading(1)))
                found.append(Corner(piece.start, math.pi - turn, n))
        return found

    @cached_property
    def edges(self) -> list[Corner]:
        """The singular corners. The shaft's foot is first, as the condition may change there."""
        jutting = [corner for corner in self.corners if corner.angle > math.pi + SHARP]
        foot = [corner for corner in self.corners if corner.point == self.foot and self.end]
        return foot + [corner for corner in jutting if corner not in foot]

    @property
    def foot(self) -> complex:
        """Of the shaft."""
        return self.end[-1].stop if self.end else 1 + self.vessel[0].start

    @property
    def radius(self) -> float:
        """Of the surface."""
        return self.vessel[-1].stop.real

    @cached_property
    def fill(self) -> float:
        """The depth of the vessel's lowest point."""
        return -float(polygon(self.vessel).imag.min())

    @cached_property
    def body(self) -> Array:
        """Points from the axis to the foot of the shaft."""
        return polygon(self.end) if self.end else np.array([self.vessel[0].start, self.foot])

    @property
    def girth(self) -> float:
        """The largest radius of what turns with the rod."""
        return float(self.body.real.max())

    @property
    def shoulder(self) -> float:
        """The highest z of the rod's end."""
        return float(self.body.imag.max())

    @property
    def gap(self) -> float:
        """The length of the axis in the liquid."""
        return self.parts[Boundary.AXIS][0].length if self.end else 0.0

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is a flat-ended rod in a flat tank."""
        flat = len(self.vessel) == 2 and self.vessel[0].is_level
        return flat and len(self.end) <= 1 and all(piece.is_level for piece in self.end)

    @cached_property
    def radius_ratio(self) -> float:
        """Of the vessel's largest radius to the body's."""
        return float(polygon(self.vessel).real.max()) / self.girth

    @cached_property
    def shear(self) -> float:
        """About half the largest shear rate, per angular speed: that of Couette flow between the
        body and the wall, or that in the narrowest gap between it and the vessel."""
        points = np.concatenate([[], *(piece.points(8) for piece in self.end)])
        gaps = np.min([piece.distance(points) for piece in self.vessel], axis=0)
        return max(
            1 / (1 - self.radius_ratio**-2), float(np.max(points.real / gaps, initial=0)) / 2
        )

    @cached_property
    def volume(self) -> float:
        """Of the liquid."""
        t, weights = np.polynomial.legendre.leggauss(16)
        t, pieces = (t + 1) / 2, [piece for _, piece in self.pieces]
        slices = [p.at(t).real ** 2 * p.heading(t).imag * p.length for p in pieces]
        return math.pi * float(np.sum(slices @ weights)) / 2

    def apart(self, number: int, points: Array) -> dict[int, Array]:
        """From points of one piece to the nearest of each other piece, but the two beside it and
        the axis."""
        count = len(self.pieces)
        return {
            n: piece.at(piece.nearest(points)) - points
            for n, (part, piece) in enumerate(self.pieces)
            if part is not Boundary.AXIS and 1 < (n - number) % count < count - 1
        }

    @cached_property
    def widths(self) -> dict[int, tuple[Array, Array]]:
        """For each solid piece but the shaft: points along it, and how far the liquid reaches in
        front of them."""
        solid = (Boundary.BOTTOM, Boundary.WALL, Boundary.ROD_END)
        found = {}
        for n, (part, piece) in enumerate(self.pieces):
            if part in solid:
                share = piece.length / sum(each.length for each in self.parts[part])
                count = max(math.ceil(_STRETCHES * share), math.ceil(abs(piece.turn) / 0.05))
                t = np.linspace(0, 1, count + 1)
                ways = np.array([*self.apart(n, piece.at(t)).values()]) / piece.heading(t)
                ahead = ways.imag > np.abs(ways) / 2
                found[n] = piece.at(t), np.where(ahead, np.abs(ways), np.inf).min(axis=0)
        return found


def listed(parts: Mapping[Boundary, tuple[Piece, ...]]) -> list[tuple[Boundary, Piece]]:
    """Each piece with its part, in their order round the liquid."""
    return [(part, piece) for part, pieces in parts.items() for piece in pieces]
