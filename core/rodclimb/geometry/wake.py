"""The cell sizes below the rod's end, for a strongly elastic liquid.

The secondary flow runs down the rod and round its edge. A polymer that is stretched there leaves
the edge in a thin sheet of stress. The sheet's tension brakes that flow, and so changes the climb.
Diffusion gives the sheet a width, which these cells resolve.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb.rig.outline import SHARP, Outline
from rodclimb.rig.pieces import polygon

_OVER_THE_ROOT = 3.0
"""The cell size at the edge, over the square root of the innermost ring's radius. The diffusivity
is proportional to that radius, so this keeps the number of cells across the sheet the same on every
mesh. With cells half as large again, B oscillates beside the sheet."""
_INWARDS, _DOWNWARDS = 3.0, 1.0
"""The cells grow by these multiples of their first size per rod radius. The sheet hangs almost
vertically from the edge, and widens on its way."""
_INWARDS_IF_SMOOTH = 0.5
"""The cells grow inwards only by this multiple if the rod's end has no sharp edge, because the
sheet may then leave it anywhere."""
_LONGEST_EQUILATERAL = 0.2
"""Smaller cells than this are stretched along the sheet, in rod radii."""
_STRETCH_EXPONENT = 0.6
"""Their length falls about as the square root of their width, as a parabola's arc does."""
_UNDER_THE_END, _ABOVE_THE_BOTTOM = 3, 8
"""The stretch rises by 1 over so many of the smallest cells from these two walls."""
_ON_THE_BOTTOM = 0.5
"""The stretch of the cells on the bottom. They are flat, because the sheet spreads out there."""


@dataclass(frozen=True)
class Wake:
    """The cylinder of liquid below the widest part of the rod's end.

    Netgen makes equilateral cells. To get tall ones, it is given a tank in which the gap under the
    rod is `squeezed`, and its mesh is then `stretched`.
    """

    outline: Outline
    size_at_the_edge: float = math.inf

    @classmethod
    def resolving(cls, outline: Outline, innermost_ring: float) -> "Wake":
        return cls(outline, _OVER_THE_ROOT * math.sqrt(innermost_ring))

    def size(self, r: Array, z: Array, growth: float) -> Array:
        """Return the cell size at (r, z). Outside the wake it grows by `growth` per distance."""
        out, up = r - self.outline.girth, z - self.outline.shoulder
        within = np.hypot(self._inwards * np.minimum(out, 0), _DOWNWARDS * np.minimum(up, 0))
        beyond = np.hypot(np.maximum(out, 0), np.maximum(up, 0))
        return self.size_at_the_edge * (1 + within) + growth * beyond

    def points(self) -> Array:
        """Return rows of r, the squeezed z and the cell size, on a grid finer than the cells."""
        if math.isinf(self.size_at_the_edge):
            return np.zeros((0, 3))
        outline = self.outline
        r, z = np.meshgrid(
            outline.girth - self._distances(outline.girth, self._inwards),
            outline.shoulder - self._distances(outline.fill + outline.shoulder, _DOWNWARDS),
        )
        return np.stack([r, self.squeezed(z), self.size(r, z, 0)], axis=-1).reshape(-1, 3)

    def squeezed(self, z: Array) -> Array:
        """Return these heights in the tank that Netgen meshes, whose gap is shorter."""
        heights, _, lift = self._gap
        return z + np.interp(z, heights, lift)

    def stretched(self, z: Array) -> Array:
        """This is the inverse of `squeezed`."""
        heights, _, lift = self._gap
        return z - np.interp(z, heights + lift, lift)

    def stretch(self, z: Array) -> Array:
        """Return the factor by which the cells at these heights are taller than they are wide."""
        heights, stretch, _ = self._gap
        return np.interp(z, heights, stretch, left=1.0)

    @property
    def _inwards(self) -> float:
        is_sharp = any(edge.angle > math.pi + SHARP for edge in self.outline.edges)
        return _INWARDS if is_sharp else _INWARDS_IF_SMOOTH

    @cached_property
    def _gap(self) -> tuple[Array, Array, Array]:
        """Rising heights in the gap, the stretch at each, and how far squeezing lifts each.

        Only heights at which all walls are upright are squeezed, so that no wall changes its shape.
        """
        outline, size = self.outline, self.size_at_the_edge
        shaped = polygon([piece for piece in outline.vessel if not piece.is_upright])
        bottom, top = shaped.imag.max(), outline.body.imag.min()
        if size >= _LONGEST_EQUILATERAL or bottom >= top:
            return np.zeros(1), np.ones(1), np.zeros(1)
        heights = np.linspace(bottom, top, math.ceil((top - bottom) / size) + 1)
        stretch = np.minimum(
            1 + (top - heights) / (_UNDER_THE_END * size),
            _ON_THE_BOTTOM + (heights - bottom) / (_ABOVE_THE_BOTTOM * size),
        ).clip(max=(_LONGEST_EQUILATERAL / size) ** _STRETCH_EXPONENT)
        saved = np.diff(heights) * (1 - 2 / (stretch[1:] + stretch[:-1]))
        return heights, stretch, np.append(np.cumsum(saved[::-1])[::-1], 0)

    def _distances(self, length: float, growth: float) -> Array:
        """Return distances from the edge up to `length`, half a cell apart."""
        ratio = 1 + growth * self.size_at_the_edge / 2
        count = math.ceil(math.log(1 + growth * length, ratio)) + 1
        return (np.geomspace(1, 1 + growth * length, count) - 1) / growth
