"""The cell sizes for a tank whose bulge has a crease."""

from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.crease import Crease
from rodclimb.geometry.grading import Grading
from rodclimb.geometry.spacing import Spacing
from rodclimb.geometry.surface import Surface

IN_THE_BULGE = 0.6
"""The cell size inside the bulge at level 0, in rod radii."""
_GROWTH = 0.5


class CreasedSpacing(Spacing):
    """A spacing that is finer round the crease and inside the bulge."""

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
        grading, tip = self.grading, self.crease
        to_bulge = np.hypot(np.maximum(r - self._bulge_radius, 0), np.maximum(tip.z - 1 - z, 0))
        to_tip = np.maximum(tip.distance(r, z) - tip.radius, 0)
        return np.minimum(
            tip.radius + _GROWTH * grading.scale * to_tip,
            IN_THE_BULGE * grading.scale + grading.growth * to_bulge,
        )

    def inside(self) -> Array:
        tip, step = self.crease, IN_THE_BULGE * self.grading.scale / 2
        reach, top = self._bulge_radius + 2, self.surface.profile.h_over_R.max()
        grid = np.add.outer(np.arange(1, reach, step), 1j * np.arange(tip.z - 3, top, step))
        rings = np.outer(np.geomspace(tip.radius, 2, 16), np.exp(2j * np.pi * np.arange(16) / 16))
        points = np.append(grid, tip.r + 1j * tip.z + rings)
        return np.column_stack([points.real, points.imag, self.limit(points.real, points.imag)])


def spacing_for(grading: Grading, surface: Surface) -> Spacing:
    return (CreasedSpacing if grading.creased else Spacing)(grading, surface)
