"""The cell sizes that the rig's shape requires at its edges, along its curves and in its gaps."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.outline import SHARP, Outline
from rodclimb.rig.pieces import Boundary

TURN = 0.35
"""The angle through which one cell edge of level 0 may turn on a wall, in radians."""
_MAX_RING_RADIUS = 0.6
"""The largest radius of the rings of cells round an edge of the rig, in rod radii."""
_ALONG_A_BODY = 0.9
"""The cell size along a turning body at level 0, relative to the body's local radius. The swirl
decays over that length."""


@lru_cache(maxsize=64)
def max_ring_radii(outline: Outline) -> list[float]:
    """Return the largest radius that the rings can have at each edge of the outline."""
    radii = []
    for point, _, after in outline.edges:
        count = len(outline.pieces)
        adjacent = [outline.pieces[n] for n in (after - 1, after)]
        limits = [
            _MAX_RING_RADIUS,
            _MAX_RING_RADIUS * point.real,
            *(piece.radius / 2 for _, piece in adjacent),
        ]
        limits += [_MAX_RING_RADIUS * piece.length for _, piece in adjacent]
        for n, (part, piece) in enumerate(outline.pieces):
            if part is not Boundary.AXIS and (after - n) % count > 1:
                limits.append(float(piece.distance(point)) / 2)
        # The rings of two edges leave room for cells between them.
        limits += [0.35 * abs(point - other) for other, *_ in outline.edges if other != point]
        radii.append(min(limits))
    return radii


@dataclass(frozen=True, eq=False)
class Features:
    """Short segments of the solid walls, with a cell size at both ends of each.

    Points are complex numbers r + iz. A segment runs from its start to its start plus its step.
    """

    starts: Array
    steps: Array
    sizes: Array
    """The cell sizes, in the shape (segments, 2)."""

    @classmethod
    def of(cls, outline: Outline, scale: float, lining: float) -> "Features":
        """Return the features of an outline. A flat-ended rod in a flat tank has none.

        `lining` is the thickness of the cells in a shear-thinning liquid's shear layer, relative to
        the radius of the body that shears it.
        """
        rows = []
        walls = {} if outline.is_plain else outline.widths
        for n, (points, widths) in walls.items():
            part, piece = outline.pieces[n]
            sizes = np.minimum(2 * scale * widths, TURN * min(scale, 1) * piece.radius)
            largest = (
                min(_ALONG_A_BODY * scale, lining) if part is Boundary.ROD_END else outline.fill
            )
            sizes = np.minimum(sizes, largest * np.maximum(points.real, 1))
            rows.append([points[:-1], np.diff(points), sizes[:-1], sizes[1:]])
        for corner in outline.corners:
            # A slightly re-entrant corner is weakly singular. It gets small cells, but no rings.
            if (jut := (corner.angle - math.pi) / SHARP) > 0.01 and corner not in outline.edges:
                size = _MAX_RING_RADIUS * scale**2 / jut
                rows.append([[corner.point], [1e-9], [size], [size]])
        starts, steps, first, last = np.concatenate([np.zeros((4, 0)), *rows], axis=1)
        return cls(starts, steps, np.column_stack([first.real, last.real]))

    def size(self, points: Array, growth: float) -> Array:
        """Return the cell size that the features require at these points, or infinity without
        any."""
        along = (points[..., None] - self.starts) / self.steps
        t = np.clip(along.real, 0, 1)
        sizes = (1 - t) * self.sizes[:, 0] + t * self.sizes[:, 1]
        return (sizes + growth * np.abs((along - t) * self.steps)).min(axis=-1, initial=np.inf)

    def expected_cells(self, growth: float) -> float:
        """Estimate the number of cells in the graded layers along the segments."""
        edges = np.abs(self.steps) / np.sqrt(self.sizes.prod(axis=1))
        return float(4 / math.sqrt(3) / growth * edges.sum())
