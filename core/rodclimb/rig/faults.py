"""Where an outline meets itself."""

from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.outline import Outline
from rodclimb.rig.pieces import Boundary

TOUCHING = 1e-3
"""In rod radii. Two parts that are closer count as touching."""
_NEEDLE = np.radians(0.5)
"""A corner with a smaller angle, of the liquid or the solid, runs back along itself."""
_DETOUR = 10.0
"""Two points are neighbours, and do not touch, unless the way along the outline is so many times
their distance."""


class Contact(NamedTuple):
    parts: frozenset[Boundary]
    point: complex


def first_contact(outline: Outline) -> Contact | None:
    pieces = outline.pieces
    for point, angle, after in outline.corners:
        if not _NEEDLE < angle < 2 * np.pi - _NEEDLE:
            return Contact(frozenset(pieces[n][0] for n in (after - 1, after)), point)
    each = [piece.points() for _, piece in pieces]
    owners = np.repeat(np.arange(len(each)), [len(points) - 1 for points in each])
    starts = np.concatenate([points[:-1] for points in each])
    steps = np.concatenate([np.diff(points) for points in each])
    along = np.cumsum(np.abs(steps)) - np.abs(steps)
    solid = np.array([pieces[n][0] is not Boundary.AXIS for n in owners])

    # Row i has every step's start and stop as seen from step i, which then runs from 0 to 1.
    first = (starts - starts[:, None]) / steps[:, None]
    last = first + steps / steps[:, None]
    straddles = first.imag * last.imag < -1e-18
    t = np.clip(first.real, 0, 1)
    distances = np.abs((first - t) * steps[:, None])
    way = np.abs(along[:, None] + t * np.abs(steps)[:, None] - along)
    way = np.minimum(way, np.abs(steps).sum() - way)
    numbers = np.abs(owners[:, None] - owners)
    beside = (numbers <= 1) | (numbers == len(pieces) - 1)
    touches = (distances < TOUCHING) & (way > _DETOUR * distances) & ~beside
    crosses = straddles & straddles.T & ~_neighbours(len(steps))
    for found, place in [(crosses, _crossing(first, last)), (touches, t)]:
        for i, j in np.argwhere(found & solid & solid[:, None]):
            parts = frozenset(pieces[owners[n]][0] for n in (i, j))
            return Contact(parts, complex(starts[i] + place[i, j] * steps[i]))
    return None


def _neighbours(count: int) -> Array:
    return np.isin(np.subtract.outer(range(count), range(count)) % count, (0, 1, count - 1))


def _crossing(first: Array, last: Array) -> Array:
    """Where the line from each first point to its last crosses the real axis."""
    with np.errstate(all="ignore"):
        return (first + (last - first) * first.imag / (first.imag - last.imag)).real
