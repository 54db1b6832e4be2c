"""Measure how far the scene round the rod has moved between two pictures.

A bare rod does not show whether the camera has moved down, so the backdrop and the vessel must.
"""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs.picture import Picture, tones
from rodclimb_camera.photographs.rod import Rod

_SIDE = 400
_COLUMNS, _ROWS = 20, 5
_CLEAR = 2.2
"""Within this many radii of the axis the liquid changes the picture, so it is not compared."""
_WOBBLE, _ZOOM = 0.025, 0.015
"""How far run-out may move the rod, and its edges relative to each other, in rod radii."""
_ALIKE, _RIGID = 0.8, 0.15
"""The least correlation of a match, and the relative tolerance within which shifts are equal."""
_FAINTEST = 0.002
"""The least change of tone from row to row that counts as a feature."""


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The vertical gradient of brightness, in strips side by side that stay clear of the rod."""

    strips: Array
    shrink: int

    @classmethod
    def from_picture(cls, picture: Picture, rod: Rod) -> "Backdrop":
        from scipy.ndimage import gaussian_filter

        small = picture.at_most(_SIDE)
        factor = small.shrink // picture.shrink
        slopes = gaussian_filter(small.tones()[..., 0], 1.2, order=(1, 0), mode="nearest")
        parts = np.array_split(np.arange(small.width), _COLUMNS)
        axis = rod.points(0.0, rod.bottom)[0] / factor
        clear = [x for x in parts if np.abs(x - axis).min() > _CLEAR * rod.size / factor]
        count = min(map(len, parts))
        strips = np.array([slopes[:, x[:count:2]] for x in clear])
        return cls(strips, factor)

    def shifts(self, other: "Backdrop") -> Array:
        """Return the downward shift in the `other` picture of each tile that has a feature in
        both."""
        from scipy import fft

        if not len(self.strips):
            return np.zeros(0)
        height = self.strips.shape[1]
        size, lags = fft.next_fast_len(2 * height), np.arange(-height // 4, height // 4 + 1)
        masks = np.arange(height) * _ROWS // height == np.arange(_ROWS)[:, None]
        tiles = self.strips[:, None] * masks[..., None]
        energies = np.sum(tiles**2, axis=(2, 3))
        strip, row = np.nonzero(energies > _FAINTEST**2 * 3 * tiles.shape[-1])
        if not len(strip):
            return np.zeros(0)

        def correlated(one: Array, two: Array) -> Array:
            product = fft.rfft(one, size, axis=1).conj() * fft.rfft(two, size, axis=1)[strip]
            return fft.irfft(product.sum(axis=-1), size)[:, lags]

        products = correlated(tiles[strip, row], other.strips)
        other_energies = correlated(
            masks[row, :, None] * 1.0, np.sum(other.strips**2, 2, keepdims=True)
        )
        own_energies = energies[strip, row, None]
        correlation = products / np.sqrt(
            own_energies * np.maximum(other_energies, own_energies / 4)
        )
        # If several shifts match equally well, as in a regular pattern, the smallest is taken.
        nearest = np.argmax(correlation - 0.1 * np.abs(lags) / lags[-1], axis=1)
        positions, peak, curvature = _peaks(correlation, lags, nearest)
        return self.shrink * positions[(peak > _ALIKE) & (curvature < -0.01)]


@dataclass(frozen=True, eq=False)
class Stripes:
    """The gradient of tone across the bare rod, in its upper and its lower half."""

    slopes: Array
    size: float

    @classmethod
    def from_picture(cls, picture: Picture, rod: Rod) -> "Stripes":
        from scipy.ndimage import gaussian_filter1d

        reach = int(1.3 * rod.size) + 4
        x = np.arange(-reach, reach + 1)
        rows = rod.top + np.linspace(0.05, 0.8, 32).reshape(2, -1, 1) * (rod.bottom - rod.top)
        across = np.median(tones(picture.at(rod.points(0.0, rows, x))), axis=1)
        return cls(gaussian_filter1d(across, 1.5, axis=1, order=1, mode="nearest"), rod.size)

    def shift(self, other: "Stripes") -> float | None:
        """Return how far the rod has moved to the right in the `other` picture, in pixels.

        The result is None if that is more than a wobble, or if the four quarters of the rod
        disagree, as they do after the camera has rolled or zoomed.
        """
        most, half = int(_WOBBLE * self.size) + 3, self.slopes.shape[1] // 2
        lags, by_side = np.arange(-most, most + 1), []
        moved = np.stack([np.roll(other.slopes, -lag, axis=1) for lag in lags])
        for part in (np.s_[:half], np.s_[half:]):
            reference, shifted = self.slopes[:, part], moved[:, :, part]
            energies = np.sum(reference**2, axis=(1, 2)) * np.sum(shifted**2, axis=(2, 3))
            correlation = (np.sum(reference * shifted, axis=(2, 3)) / np.sqrt(energies + 1e-20)).T
            if correlation.max() < _ALIKE:
                return None
            by_side.append(
                _peaks(correlation, lags, correlation.argmax(axis=1))[0][
                    correlation.max(axis=1) > _ALIKE
                ]
            )
        shifts = np.concatenate(by_side)
        steady = np.ptp(shifts) < 1 + _ZOOM * self.size and np.abs(shifts).max() < most - 1
        return float(shifts.mean()) if steady else None


def _peaks(correlation: Array, lags: Array, near: Array) -> tuple[Array, Array, Array]:
    """Return the position, the height and the curvature of each row's peak, by a parabola."""
    n = np.clip(near, 1, len(lags) - 2)
    left, middle, right = (correlation[np.arange(len(n)), n + k] for k in (-1, 0, 1))
    curvature = np.minimum(left + right - 2 * middle, -1e-9)
    return lags[n] + np.clip((left - right) / (2 * curvature), -1, 1), middle, curvature


def typical(shifts: Array) -> float | None:
    """Return the shift that represents the tiles, or None if there are none.

    A moving camera shifts all tiles alike, except for dust on its lens. So if half of the tiles
    share a shift, that is returned. The liquid moves the tiles unevenly, so otherwise the result is
    the shift that a third of them stay within.
    """
    if not len(shifts):
        return None
    shifts = shifts[np.argsort(np.abs(shifts))]
    middle = shifts[len(shifts) // 2]
    rigid = np.mean(np.abs(shifts - middle) <= _RIGID * abs(middle)) >= 0.5
    return float(middle if rigid else shifts[len(shifts) // 3])
