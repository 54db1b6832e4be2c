"""The cell sizes for a tank whose bulge has a crease."""

from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.crease import Crease
from rodclimb.geometry.grading import Grading
from rodclimb.geometry.spacing import Spacing
from rodclimb.geometry.surface import Surface

IN_THE_BULGE, UNDER_THE_ROD = 0.6, 0.45
"""The cell sizes in these two regions at level 0, in rod radii."""
_GROWTH = 0.5


class CreasedSpacing(Spacing):
    """A spacing that is finer round the crease, inside the bulge and under the rod.

    The height H depends on all three regions, because the stress of such a climb carries the pull
    of the rod's end all the way up.
    """

    @cached_property
    def crease(self) -> Crease:
        return Crease.on(self.surface, self.grading.rounding)

    @property
    def smallest(self) -> float:
        return 0.6 * self.crease.radius / self.sharpness

    @cached_property
    def _bulge_radius(self) -> float:
        r, z = self.surface.profile
        return float(r[: self.crease.distance(r, z).argmin() + 1].max())

    def limit(self, r: Array, z: Array) -> Array:
        grading, outline, tip = self.grading, self.grading.outline, self.crease
        to_bulge = np.hypot(np.maximum(r - self._bulge_radius, 0), np.maximum(tip.z - 1 - z, 0))
        to_end = np.hypot(np.maximum(r - outline.girth, 0), np.maximum(z - outline.shoulder, 0))
        to_end = np.hypot(to_end, np.maximum(outline.body.imag.min() - 2 - z, 0))
        sizes = [
            tip.radius + _GROWTH * grading.scale * np.maximum(tip.distance(r, z) - tip.radius, 0),
            IN_THE_BULGE * grading.scale + grading.growth * to_bulge,
            (UNDER_THE_ROD + _GROWTH * to_end) * grading.scale,
        ]
        return np.min(sizes if outline.end else sizes[:2], axis=0)

    def inside(self) -> Array:
        tip, step = self.crease, UNDER_THE_ROD * self.grading.scale / 2
        outline, top = self.grading.outline, self.surface.profile.h_over_R.max()
        reach = max(self._bulge_radius, outline.girth) + 2
        grid = np.add.outer(np.arange(0, reach, step), 1j * np.arange(-outline.fill, top, step))
        rings = np.outer(np.geomspace(tip.radius, 2, 16), np.exp(2j * np.pi * np.arange(16) / 16))
        points = np.append(grid, tip.r + 1j * tip.z + rings)
        return np.column_stack([points.real, points.imag, self.limit(points.real, points.imag)])


def spacing_for(grading: Grading, surface: Surface) -> Spacing:
    return (CreasedSpacing if grading.creased else Spacing)(grading, surface)
