"""The cell sizes for a mesh that is fitted to a deformed surface."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.crease import Crease
from rodclimb.geometry.grading import Grading, spaced_points
from rodclimb.geometry.surface import Surface

TURN = 0.4
"""The angle through which one cell edge of level 0 may turn along the surface, in radians."""
SMALLEST = 2e-4
"""The smallest cell size at level 0, in rod radii."""
_FILLED = 0.8
"""Rings may take up this share of the distance from their edge to the surface."""


@dataclass(frozen=True)
class Spacing:
    """The grading of the tank at rest, refined where the surface bends or nears the rod or
    itself."""

    grading: Grading
    surface: Surface
    sharpness: float = 1.0
    """The factor by which cells at a bend may be smaller than usual."""

    @property
    def crease(self) -> Crease | None:
        return None

    @property
    def smallest(self) -> float:
        """The smallest cell size that a bend of the surface can require."""
        return SMALLEST * self.grading.scale / self.sharpness

    @property
    def rings(self) -> list[Array]:
        """The grading's rings, shrunk at any edge that the surface has sunk towards."""
        (r, z), grading = self.surface.profile, self.grading
        apart = [np.abs(r + 1j * z - edge.point).min() for edge in grading.outline.edges]
        pairs = zip(apart, grading.rings, strict=True)
        return [radii * min(1, _FILLED * distance / radii[0]) for distance, radii in pairs]

    def limit(self, r: Array, z: Array) -> Array:
        """Return an upper limit on the cell size at (r, z), in addition to the boundary's sizes."""
        return np.full_like(r, np.inf)

    def inside(self) -> Array:
        """Return rows of r, z and `limit`, for points that need finer cells than the boundary
        gives."""
        return np.zeros((0, 3))

    @cached_property
    def bend_sizes(self) -> Array:
        """At each sample of the surface, the length over which it turns by `TURN` times the
        scale."""
        arc, scale = self.surface.arc, self.grading.scale
        turned = np.concatenate([[0], np.abs(np.diff(self.surface.angles)).cumsum()]) + 1e-9 * arc
        ahead, behind = (turned + sign * scale * TURN / 2 for sign in (1, -1))
        length = np.interp(ahead, turned, arc, right=np.inf) - arc
        back = arc - np.interp(behind, turned, arc, left=-np.inf)
        # Add the lengths to both sides. Near an end of the surface, double the one that exists.
        both = np.where(np.isfinite(length + back), length + back, 2 * np.minimum(length, back))
        return np.maximum(both, self.smallest)

    @cached_property
    def sizes(self) -> Array:
        """The cell size at each sample of the surface."""
        grading, arc, (r, z) = self.grading, self.surface.arc, self.surface.profile
        unrolled = 1 + arc * (grading.outline.radius - 1) / arc[-1]
        wanted = np.min(
            [
                grading.size(unrolled, 0 * r),
                grading.size(r, 0 * r) + np.where(r < 2, grading.growth * arc, 0),
                np.where(r < 2, 0.35 * grading.scale, np.inf),
                grading.size(r, np.minimum(z, 0)),
                self.bend_sizes,
                self.limit(r, z),
                np.maximum(4 * np.min(self.surface.clearances, axis=0), SMALLEST),
            ],
            axis=0,
        )
        # In a thin wedge at the rod, an edge that bends by more would turn its cell inside out.
        wedge = np.radians(max(self.surface.contact_angle, 0.1))
        wanted[0] = min(wanted[0], self.bend_sizes[0] * wedge / (2 * TURN))
        # Limit how fast the size may grow along the surface, in both directions.
        rise = grading.growth * arc
        forwards = np.minimum.accumulate(wanted - rise) + rise
        return np.minimum.accumulate((forwards + rise)[::-1])[::-1] - rise

    def vertices(self) -> Array:
        """Return the mesh's vertices on the surface, from the wall to the rod."""
        surface = self.surface
        points = surface.at(
            np.interp(spaced_points(surface.arc, self.sizes), surface.arc, surface.samples)
        )
        points[[0, -1], 0] = 1, self.grading.outline.radius
        return points[::-1]

    def size(self, r: Array, z: Array) -> Array:
        """Return the wanted cell size at (r, z) on the solid walls."""
        grading, (radii, heights) = self.grading, self.surface.profile
        apart = np.hypot(r[:, None] - radii, z[:, None] - heights)
        top, foot = np.interp(r, radii[[0, -1]], heights[[0, -1]]), grading.outline.foot.imag
        at_rest = np.where(z > foot, foot * (top - z) / (top - foot), z)
        from_surface = (self.sizes + grading.growth * apart).min(axis=1)
        sizes = [from_surface, grading.size(r, at_rest), grading.feature_size(r, z)]
        return np.min([*sizes, self.limit(r, z)], axis=0)
