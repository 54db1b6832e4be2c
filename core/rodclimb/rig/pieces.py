"""Lines and arcs of the half plane. A point is the complex number r + iz."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from rodclimb.aliases import Array

_SMOOTH = 0.02
"""The angle through which an arc turns between two vertices of the polygon that approximates it."""


class Boundary(IntEnum):
    """The parts of the liquid's boundary, anticlockwise. The numbers are stored in state.h5."""

    BOTTOM = 1
    WALL = 2
    SURFACE = 3
    MANTLE = 4
    """The upright shaft."""
    ROD_END = 5
    """The whole rod below the shaft's foot: a flat end, or any body."""
    AXIS = 6


@dataclass(frozen=True)
class Piece:
    """A circular arc that turns to the left by `turn` radians, or a line if that is 0."""

    start: complex
    stop: complex
    turn: float = 0.0

    def at(self, t: Any) -> Any:
        """Return the points at the fractions `t` of the piece's length."""
        share = np.expm1(1j * self.turn * t) / np.expm1(1j * self.turn) if self.turn else t
        return self.start + share * (self.stop - self.start)

    def heading(self, t: Any) -> Any:
        """Return the unit tangents at the fractions `t` of the piece's length."""
        chord = self.stop - self.start
        return chord / abs(chord) * np.exp(1j * self.turn * (t - 0.5))

    def nearest(self, points: Any) -> Any:
        """Return the fraction of its length at which the piece is closest to each point."""
        t = (points - self.start) / (self.stop - self.start)
        if self.turn:
            turned = (1 + t * np.expm1(1j * self.turn)) * np.exp(-0.5j * self.turn)
            t = 0.5 + np.angle(turned) / self.turn
        return np.clip(np.real(t), 0, 1)

    def distance(self, points: Any) -> Any:
        return np.abs(points - self.at(self.nearest(points)))

    @property
    def length(self) -> float:
        return abs(self.stop - self.start) / float(np.sinc(self.turn / (2 * math.pi)))

    @property
    def radius(self) -> float:
        return self.length / abs(self.turn) if self.turn else math.inf

    @property
    def is_level(self) -> bool:
        return not self.turn and self.start.imag == self.stop.imag

    @property
    def is_upright(self) -> bool:
        return not self.turn and self.start.real == self.stop.real

    def reversed(self) -> "Piece":
        return Piece(self.stop, self.start, -self.turn)

    def between(self, start: complex, stop: complex) -> "Piece":
        """Return the section of the piece between two of its points."""
        return Piece(start, stop, self.turn * float(self.nearest(stop) - self.nearest(start)))

    def moved(self, scale: float, rise: float) -> "Piece":
        start, stop = (scale * point + 1j * rise for point in (self.start, self.stop))
        return replace(self, start=start, stop=stop)

    def points(self, least: int = 1) -> Array:
        """Return equally spaced points, with both ends, whose polygon follows the piece closely."""
        count = max(least, math.ceil(abs(self.turn) / _SMOOTH))
        return np.array([self.start, *self.at(np.arange(1, count) / count), self.stop])


def polygon(pieces: Sequence[Piece]) -> Array:
    """Return the vertices of a polygon along consecutive pieces."""
    return np.concatenate([*(piece.points()[:-1] for piece in pieces), [pieces[-1].stop]])


def in_rows(points: Any) -> Array:
    """Convert complex points to an array with r and z along its last axis."""
    return np.stack([np.real(points), np.imag(points)], axis=-1)


def in_plane(rows: Array) -> Any:
    """Convert an array with r and z along its last axis to complex points."""
    return rows[..., 0] + 1j * rows[..., 1]
