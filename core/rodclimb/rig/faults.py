"""Find the places where an outline touches or crosses itself."""

from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.outline import Outline
from rodclimb.rig.pieces import Boundary

TOUCHING = 1e-3
"""Two parts that are closer than this, in rod radii, count as touching."""
_NEEDLE = np.radians(0.5)
"""At a corner with a smaller angle, in the liquid or the solid, the outline runs back along
itself."""
_DETOUR = 10.0
"""Two close points touch only if the path between them along the outline is this many times their
distance. Otherwise they are merely neighbours."""


class Contact(NamedTuple):
    parts: frozenset[Boundary]
    point: complex


def first_contact(outline: Outline) -> Contact | None:
    """Return the first place where the outline touches or crosses itself, if there is one."""
    pieces = outline.pieces
    for point, angle, after in outline.corners:
        if not _NEEDLE < angle < 2 * np.pi - _NEEDLE:
            return Contact(frozenset(pieces[n][0] for n in (after - 1, after)), point)
    polygons = [piece.points() for _, piece in pieces]
    owners = np.repeat(np.arange(len(polygons)), [len(points) - 1 for points in polygons])
    starts = np.concatenate([points[:-1] for points in polygons])
    steps = np.concatenate([np.diff(points) for points in polygons])
    along = np.cumsum(np.abs(steps)) - np.abs(steps)
    solid = np.array([pieces[n][0] is not Boundary.AXIS for n in owners])

    # Row i has the ends of every segment, in coordinates in which segment i runs from 0 to 1.
    first = (starts - starts[:, None]) / steps[:, None]
    last = first + steps / steps[:, None]
    straddles = first.imag * last.imag < -1e-18
    t = np.clip(first.real, 0, 1)
    distances = np.abs((first - t) * steps[:, None])
    path_length = np.abs(along[:, None] + t * np.abs(steps)[:, None] - along)
    path_length = np.minimum(path_length, np.abs(steps).sum() - path_length)
    pieces_apart = np.abs(owners[:, None] - owners)
    adjacent = (pieces_apart <= 1) | (pieces_apart == len(pieces) - 1)
    touches = (distances < TOUCHING) & (path_length > _DETOUR * distances) & ~adjacent
    crosses = straddles & straddles.T & ~_neighbours(len(steps))
    for faulty, place in [(crosses, _crossing(first, last)), (touches, t)]:
        for i, j in np.argwhere(faulty & solid & solid[:, None]):
            parts = frozenset(pieces[owners[n]][0] for n in (i, j))
            return Contact(parts, complex(starts[i] + place[i, j] * steps[i]))
    return None


def _neighbours(count: int) -> Array:
    """Return a matrix that marks the equal and adjacent segments of a closed polygon."""
    return np.isin(np.subtract.outer(range(count), range(count)) % count, (0, 1, count - 1))


def _crossing(first: Array, last: Array) -> Array:
    """Return where the line from each `first` point to its `last` crosses the real axis."""
    with np.errstate(all="ignore"):
        return (first + (last - first) * first.imag / (first.imag - last.imag)).real
