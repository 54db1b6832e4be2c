"""A picture that can be sampled between its pixels. Pixel centres lie at whole numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rodclimb.aliases import Array

_LUMA_AND_CHROMA = np.array([[0.3, 0.59, 0.11], [0.35, -0.3, -0.05], [-0.12, -0.23, 0.35]])
"""Colour counts for less than brightness, as cameras store it less sharply."""
GRAIN = 0.25 / 255
"""The least noise that is assumed of a mean of pixels, whose values are rounded."""


class Unmeasurable(Exception):
    """The message is the reason why a picture gets no number."""


@dataclass(frozen=True, eq=False)
class Picture:
    pixels: Any
    """Rows, columns, and one or three channels."""
    white: float
    shrink: int = 1
    """How many of the file's pixels make one of these, each way."""

    @classmethod
    def of(cls, pixels: Any) -> "Picture":
        return cls(pixels, np.iinfo(pixels.dtype).max)

    @property
    def height(self) -> int:
        return int(self.pixels.shape[0])

    @property
    def width(self) -> int:
        return int(self.pixels.shape[1])

    def shrunk(self, factor: int) -> "Picture":
        """By the mean of blocks. Rows and columns that fill no block are dropped."""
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
        return self.shrunk(-(-max(self.width, self.height) // side))

    def holds(self, points: Array) -> bool:
        return bool(((points >= 0) & (points <= [self.width - 1, self.height - 1])).all())

    def at(self, points: Array) -> Array:
        """The stored values at points (x, y), from 0 to 1, with the channels last."""
        from scipy.ndimage import map_coordinates

        places = np.moveaxis(points, -1, 0)[::-1]
        planes = np.moveaxis(self.pixels, 2, 0)
        found = [map_coordinates(p, places, np.float32, order=1, mode="nearest") for p in planes]
        return np.stack(found, axis=-1) / np.float32(self.white)

    def tones(self) -> Array:
        return tones(self.pixels / np.float32(self.white))


def tones(values: Array) -> Array:
    """Brightness, and then any colour."""
    return values @ _LUMA_AND_CHROMA.T.astype(values.dtype) if values.shape[-1] == 3 else values


def light(values: Array) -> Array:
    """The intensity behind sRGB's values. A lens blurs that, so an edge is symmetric in it."""
    return np.where(values < 0.04045, values / 12.92, ((values + 0.055) / 1.055) ** 2.4)


def length(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i", vectors, vectors))
