"""The cell sizes that a shape asks for: at its edges, along its curves and in its narrows."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.outline import SHARP, Outline
from rodclimb.rig.pieces import Boundary

TURN = 0.35
"""The angle through which one edge of level 0 may turn on a wall, in radians."""
_ROOM = 0.6
"""The largest radius of the rings at an edge."""
_ALONG_A_BODY = 0.9
"""Of its radius there, at level 0. The swirl decays over that length."""


@lru_cache(maxsize=64)
def rooms(outline: Outline) -> list[float]:
    """For each edge, the radius that its rings can have."""
    found = []
    for point, _, after in outline.edges:
        count = len(outline.pieces)
        own = [outline.pieces[n] for n in (after - 1, after)]
        limits = [_ROOM, _ROOM * point.real, *(piece.radius / 2 for _, piece in own)]
        limits += [_ROOM * piece.length for _, piece in own]
        for n, (part, piece) in enumerate(outline.pieces):
            if part is not Boundary.AXIS and (after - n) % count > 1:
                limits.append(float(piece.distance(point)) / 2)
        # The rings of two edges leave room for cells between them.
        limits += [0.35 * abs(point - other) for other, *_ in outline.edges if other != point]
        found.append(min(limits))
    return found


@dataclass(frozen=True, eq=False)
class Features:
    """Short stretches of the solid parts, with a size at both ends of each."""

    starts: Array
    steps: Array
    sizes: Array
    """Shape (stretches, 2)."""

    @classmethod
    def of(cls, outline: Outline, scale: float, lining: float) -> "Features":
        """A flat-ended rod in a flat tank has none. `lining` is the thickness of a thinning
        liquid's cells, per radius of what shears it."""
        rows = []
        for n, (points, widths) in () if outline.is_plain else outline.widths.items():
            part, piece = outline.pieces[n]
            sizes = np.minimum(2 * scale * widths, TURN * min(scale, 1) * piece.radius)
            own = min(_ALONG_A_BODY * scale, lining) if part is Boundary.ROD_END else outline.fill
            sizes = np.minimum(sizes, own * np.maximum(points.real, 1))
            rows.append([points[:-1], np.diff(points), sizes[:-1], sizes[1:]])
        for corner in outline.corners:
            # A corner that juts out a little is a little singular, and has no rings.
            if (jut := (corner.angle - math.pi) / SHARP) > 0.01 and corner not in outline.edges:
                size = _ROOM * scale**2 / jut
                rows.append([[corner.point], [1e-9], [size], [size]])
        starts, steps, first, last = np.concatenate([np.zeros((4, 0)), *rows], axis=1)
        return cls(starts, steps, np.column_stack([first.real, last.real]))

    def size(self, points: Array, growth: float) -> Array:
        """Infinite if there are none."""
        along = (points[..., None] - self.starts) / self.steps
        t = np.clip(along.real, 0, 1)
        sizes = (1 - t) * self.sizes[:, 0] + t * self.sizes[:, 1]
        return (sizes + growth * np.abs((along - t) * self.steps)).min(axis=-1, initial=np.inf)

    def expected_cells(self, growth: float) -> float:
        """In the layers that grow from the stretches."""
        edges = np.abs(self.steps) / np.sqrt(self.sizes.prod(axis=1))
        return float(4 / math.sqrt(3) / growth * edges.sum())
