"""A picture that can be sampled between its pixels. Pixel centres lie at whole numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb.aliases import Array

_LUMA_AND_CHROMA = np.array([[0.3, 0.59, 0.11], [0.35, -0.3, -0.05], [-0.12, -0.23, 0.35]])
"""Colour counts for less than brightness, as cameras store it less sharply."""
GRAIN = 0.25 / 255
"""The least noise that is assumed for a mean of pixels, since their values are rounded."""


class Unmeasurable(Exception):
    """A picture cannot be measured. The message is the reason."""


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Any
    """An array of rows, columns, and one or three channels."""
    white: float
    """The stored value that means white."""
    shrink: int = 1
    """The number of the file's pixels that make one of these, in each direction."""

    @classmethod
    def from_pixels(cls, pixels: Any) -> "Picture":
        return cls(pixels, np.iinfo(pixels.dtype).max)

    @property
    def height(self) -> int:
        return int(self.pixels.shape[0])

    @property
    def width(self) -> int:
        return int(self.pixels.shape[1])

    def shrunk(self, factor: int) -> "Picture":
        """Return the picture with blocks of pixels averaged. Incomplete blocks are dropped."""
        from PIL import Image

        if factor == 1:
            return self
        box = (0, 0, self.width // factor * factor, self.height // factor * factor)
        if self.pixels.dtype == np.uint8 and self.pixels.shape[2] == 3:
            pixels = np.asarray(Image.fromarray(self.pixels).reduce(factor, box))
        else:
            planes = (Image.fromarray(p.astype("f")) for p in np.moveaxis(self.pixels, 2, 0))
            pixels = np.dstack([np.asarray(plane.reduce(factor, box)) for plane in planes])
        return Picture(pixels, self.white, self.shrink * factor)

    def at_most(self, side: int) -> "Picture":
        """Return the picture, shrunk until no side has more than this many pixels."""
        return self.shrunk(-(-max(self.width, self.height) // side))

    def holds(self, points: Array) -> bool:
        return bool(((points >= 0) & (points <= [self.width - 1, self.height - 1])).all())

    def at(self, points: Array) -> Array:
        """Interpolate the stored values at points (x, y), scaled to 0 to 1, with the channels
        last."""
        from scipy.ndimage import map_coordinates

        places = np.moveaxis(points, -1, 0)[::-1]
        planes = np.moveaxis(self.pixels, 2, 0)
        channels = [map_coordinates(p, places, np.float32, order=1, mode="nearest") for p in planes]
        return np.stack(channels, axis=-1) / np.float32(self.white)

    def tones(self) -> Array:
        return tones(self.pixels / np.float32(self.white))


def tones(values: Array) -> Array:
    """Convert RGB values to brightness and two colour differences. Grey values are unchanged."""
    return values @ _LUMA_AND_CHROMA.T.astype(values.dtype) if values.shape[-1] == 3 else values


def light(values: Array) -> Array:
    """Convert sRGB values to linear intensity, in which a lens blurs an edge symmetrically."""
    return np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def length(vectors: Array) -> Array:
    """Return the Euclidean norm along the last axis."""
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))
