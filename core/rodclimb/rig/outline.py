"""The boundary of the liquid at rest, in rod radii, with z measured from the fill level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.pieces import Boundary, Piece, polygon

SHARP = math.radians(25)
"""An outline that turns by more than this angle at one point has an edge there. A gentler turn may
belong to a smooth curve that was given as points."""
_STRETCHES = 32
"""Each solid part is cut into at least this many segments to sample the liquid's width."""


class Corner(NamedTuple):
    """A point where two pieces of the outline meet."""

    point: complex
    angle: float
    """The angle measured through the liquid. Above π the solid juts out, and the stress is
    singular."""
    after: int
    """The index of the piece that starts here."""


@dataclass(frozen=True)
class Outline:
    """The shapes of the vessel and of the rod's end. Both curves run from the axis outwards."""

    vessel: tuple[Piece, ...]
    """The vessel up to the fill level. The last piece is the wall, and the others are the
    bottom."""
    end: tuple[Piece, ...]
    """The rod's end up to the foot of the shaft. It is empty if the rod stands on the bottom."""

    @cached_property
    def parts(self) -> Mapping[Boundary, tuple[Piece, ...]]:
        """The pieces of each boundary part, anticlockwise, so that the liquid is on their left."""
        return self.reaching(1 + 0j, self.vessel[-1].stop)

    def reaching(self, rod: complex, wall: complex) -> Mapping[Boundary, tuple[Piece, ...]]:
        """Return the parts for a surface that meets the rod and the wall at these points."""
        *bottom, last = self.vessel
        parts = {
            Boundary.BOTTOM: tuple(bottom),
            Boundary.WALL: (Piece(last.start, wall, last.turn),),
            Boundary.SURFACE: (Piece(wall, rod),),
            Boundary.MANTLE: (Piece(rod, self.foot),),
        }
        if not self.end:
            return parts | {Boundary.BOTTOM: (Piece(self.foot, last.start),)}
        return parts | {
            Boundary.ROD_END: tuple(piece.reversed() for piece in reversed(self.end)),
            Boundary.AXIS: (Piece(self.end[0].start, self.vessel[0].start),),
        }

    @cached_property
    def pieces(self) -> list[tuple[Boundary, Piece]]:
        return listed(self.parts)

    @cached_property
    def corners(self) -> list[Corner]:
        """The corners where two solid walls meet."""
        corners = []
        for n, (part, piece) in enumerate(self.pieces):
            other, before = self.pieces[n - 1]
            if {part, other}.isdisjoint((Boundary.SURFACE, Boundary.AXIS)):
                turn = float(np.angle(piece.heading(0) / before.heading(1)))
                corners.append(Corner(piece.start, math.pi - turn, n))
        return corners

    @cached_property
    def edges(self) -> list[Corner]:
        """The corners at which the stress may be singular.

        The shaft's foot comes first, as the boundary condition may change there.
        """
        jutting = [corner for corner in self.corners if corner.angle > math.pi + SHARP]
        foot = [corner for corner in self.corners if corner.point == self.foot and self.end]
        return foot + [corner for corner in jutting if corner not in foot]

    @property
    def foot(self) -> complex:
        """The lowest point of the upright shaft."""
        return self.end[-1].stop if self.end else 1 + self.vessel[0].start

    @property
    def radius(self) -> float:
        """The outer radius of the free surface."""
        return self.vessel[-1].stop.real

    @cached_property
    def fill(self) -> float:
        """The depth of the vessel's lowest point."""
        return -float(polygon(self.vessel).imag.min())

    @cached_property
    def body(self) -> Array:
        """Points on the rod's end, from the axis to the foot of the shaft."""
        return polygon(self.end) if self.end else np.array([self.vessel[0].start, self.foot])

    @property
    def girth(self) -> float:
        """The largest radius of the rod and of the body at its end."""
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
        """Whether the rig is a flat-ended rod in a flat-bottomed tank."""
        flat = len(self.vessel) == 2 and self.vessel[0].is_level
        return flat and len(self.end) <= 1 and all(piece.is_level for piece in self.end)

    @cached_property
    def radius_ratio(self) -> float:
        """The vessel's largest radius divided by that of the rotating body."""
        return float(polygon(self.vessel).real.max()) / self.girth

    @cached_property
    def shear(self) -> float:
        """An estimate of half the largest shear rate, per unit angular speed.

        It is the larger of two values: that of Couette flow between the body and the wall, and that
        in the narrowest gap between the body and the vessel.
        """
        points = np.concatenate([[], *(piece.points(8) for piece in self.end)])
        gaps = np.min([piece.distance(points) for piece in self.vessel], axis=0)
        return max(
            1 / (1 - self.radius_ratio**-2), float(np.max(points.real / gaps, initial=0)) / 2
        )

    @cached_property
    def volume(self) -> float:
        """The volume of the liquid."""
        t, weights = np.polynomial.legendre.leggauss(16)
        t, pieces = (t + 1) / 2, [piece for _, piece in self.pieces]
        slices = [p.at(t).real ** 2 * p.heading(t).imag * p.length for p in pieces]
        return math.pi * float(np.sum(slices @ weights)) / 2

    def apart(self, number: int, points: Array) -> dict[int, Array]:
        """Return the vectors from `points` on piece `number` to the nearest point of each other
        piece.

        The two adjacent pieces and the axis are left out.
        """
        count = len(self.pieces)
        return {
            n: piece.at(piece.nearest(points)) - points
            for n, (part, piece) in enumerate(self.pieces)
            if part is not Boundary.AXIS and 1 < (n - number) % count < count - 1
        }

    @cached_property
    def widths(self) -> dict[int, tuple[Array, Array]]:
        """For each solid piece except the shaft, points along it and the width of the liquid in
        front of each point."""
        solid = (Boundary.BOTTOM, Boundary.WALL, Boundary.ROD_END)
        widths = {}
        for n, (part, piece) in enumerate(self.pieces):
            if part in solid:
                share = piece.length / sum(other.length for other in self.parts[part])
                count = max(math.ceil(_STRETCHES * share), math.ceil(abs(piece.turn) / 0.05))
                t = np.linspace(0, 1, count + 1)
                vectors = np.array([*self.apart(n, piece.at(t)).values()]) / piece.heading(t)
                ahead = vectors.imag > np.abs(vectors) / 2
                widths[n] = piece.at(t), np.where(ahead, np.abs(vectors), np.inf).min(axis=0)
        return widths


def listed(parts: Mapping[Boundary, tuple[Piece, ...]]) -> list[tuple[Boundary, Piece]]:
    """Return each piece with its boundary part, in order round the liquid."""
    return [(part, piece) for part, pieces in parts.items() for piece in pieces]
