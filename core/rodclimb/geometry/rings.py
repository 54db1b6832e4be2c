"""Rings of cells about an edge, where the stress is singular.

Most of the error comes from such edges. Rings have the same shape at every level, so that this
error falls by the same factor each time, and two levels cannot agree by chance.
"""

import math
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.rig.outline import Corner
from rodclimb.rig.pieces import Piece, in_plane, in_rows

_SECTOR = math.radians(55)
"""The widest angle that one cell may span at the edge."""


@dataclass(frozen=True, eq=False)
class Disc:
    """The rings round one corner, which lies between the pieces `before` and `after`."""

    corner: Corner
    before: Piece
    after: Piece
    radii: Array
    """The radii of the rings, from the outside in."""

    @property
    def rim(self) -> Array:
        """The outermost ring's points, from the piece before the corner to the piece after it."""
        radius, pieces = self.radii[0], (self.before, self.after)
        bends = [math.copysign(math.asin(radius / (2 * x.radius)), x.turn) for x in pieces]
        first = float(np.angle(-self.before.heading(1)))
        count = math.ceil(self.corner.angle / _SECTOR)
        angles = np.linspace(first - bends[0], first - self.corner.angle + bends[1], count + 1)
        return self.corner.point + radius * np.exp(1j * angles).round(15)

    def filled(self, mesh: Triangulation, rim: int, before: int, after: int) -> Triangulation:
        """Fill the disc's hole in the mesh with copies of its rim, shrunk towards the corner.

        `rim`, `before` and `after` are the facet markers of the rim and of the two pieces. The
        corner becomes the last vertex.
        """
        on_rim, centre = mesh.markers == rim, self.corner.point
        ring = np.unique(mesh.facets[on_rim])
        spokes = in_plane(mesh.vertices[ring]) - centre
        middle = -self.before.heading(1) * np.exp(-0.5j * self.corner.angle)
        order = np.argsort(-np.angle(spokes / middle))
        ring, spokes = ring[order], spokes[order]
        vertices, cells = list(mesh.vertices), list(mesh.cells)
        facets, markers = list(mesh.facets[~on_rim]), list(mesh.markers[~on_rim])
        for fraction in [*self.radii[1:] / self.radii[0], 0]:
            points = in_rows(centre + fraction * spokes)
            if fraction:
                inner = len(vertices) + np.arange(len(ring))
                vertices += list(points)
            else:  # The innermost ring collapses to the corner.
                inner = np.full(len(ring), len(vertices))
                vertices.append(points[0])
            cells += zip(ring[:-1], inner[:-1], ring[1:], strict=True)
            if fraction:
                cells += zip(ring[1:], inner[:-1], inner[1:], strict=True)
                if self.after.turn:  # The last cell would be too thin to bend.
                    cells[-len(ring)] = ring[-2], inner[-2], inner[-1]
                    cells[-1] = ring[-2], inner[-1], ring[-1]
            facets += [(ring[0], inner[0]), (inner[-1], ring[-1])]
            markers += [before, after]
            ring = inner
        return Triangulation(
            np.array(vertices), np.array(cells), np.array(facets), np.array(markers)
        )
