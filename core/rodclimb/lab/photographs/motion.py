"""How far the scene round the rod has moved between two pictures.

A bare rod does not show whether the camera has sunk, so the backdrop and the vessel must.
"""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs.picture import Picture, tones
from rodclimb.lab.photographs.rod import Rod

_SIDE = 400
_COLUMNS, _ROWS = 20, 5
_CLEAR = 2.2
"""In radii from the axis. Nearer than this, the liquid changes the picture."""
_WOBBLE, _ZOOM = 0.025, 0.015
"""In radii: how far a rod's run-out may move it, and its edges against each other."""
_ALIKE, _RIGID = 0.8, 0.15
_FAINTEST = 0.002
"""The least change of tone from row to row that counts as a feature."""


@dataclass(frozen=True, eq=False)
class Backdrop:
    """The change of brightness down the picture, in strips side by side."""

    strips: Array
    shrink: int

    @classmethod
    def of(cls, picture: Picture, rod: Rod) -> "Backdrop":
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
        """Downwards in the other, for each tile that has a feature in both."""
        from scipy import fft

        if not len(self.strips):
            return np.zeros(0)
        height = self.strips.shape[1]
        size, lags = fft.next_fast_len(2 * height), np.arange(-height // 4, height // 4 + 1)
        masks = np.arange(height) * _ROWS // height == np.arange(_ROWS)[:, None]
        tiles = self.strips[:, None] * masks[..., None]
        own = np.sum(tiles**2, axis=(2, 3))
        strip, row = np.nonzero(own > _FAINTEST**2 * 3 * tiles.shape[-1])
        if not len(strip):
            return np.zeros(0)

        def correlated(one: Array, two: Array) -> Array:
            product = fft.rfft(one, size, axis=1).conj() * fft.rfft(two, size, axis=1)[strip]
            return fft.irfft(product.sum(axis=-1), size)[:, lags]

        both = correlated(tiles[strip, row], other.strips)
        theirs = correlated(masks[row, :, None] * 1.0, np.sum(other.strips**2, 2, keepdims=True))
        ours = own[strip, row, None]
        alike = both / np.sqrt(ours * np.maximum(theirs, ours / 4))
        # Of places that fit alike, as in a regular pattern, the nearest is taken.
        nearest = np.argmax(alike - 0.1 * np.abs(lags) / lags[-1], axis=1)
        found, middle, bend = _peaks(alike, lags, nearest)
        return self.shrink * found[(middle > _ALIKE) & (bend < -0.01)]


@dataclass(frozen=True, eq=False)
class Stripes:
    """The change of tone across the bare rod, in its upper and its lower half."""

    slopes: Array
    size: float

    @classmethod
    def of(cls, picture: Picture, rod: Rod) -> "Stripes":
        from scipy.ndimage import gaussian_filter1d

        x = np.arange(-(reach := int(1.3 * rod.size) + 4), reach + 1)
        rows = rod.top + np.linspace(0.05, 0.8, 32).reshape(2, -1, 1) * (rod.bottom - rod.top)
        across = np.median(tones(picture.at(rod.points(0.0, rows, x))), axis=1)
        return cls(gaussian_filter1d(across, 1.5, axis=1, order=1, mode="nearest"), rod.size)

    def shift(self, other: "Stripes") -> float | None:
        """To the right, in pixels. None if that is more than a wobble, or if the four quarters
        disagree, as they do after a turn or a zoom."""
        most, half = int(_WOBBLE * self.size) + 3, self.slopes.shape[1] // 2
        lags, found = np.arange(-most, most + 1), []
        moved = np.stack([np.roll(other.slopes, -lag, axis=1) for lag in lags])
        for part in (np.s_[:half], np.s_[half:]):
            ours, theirs = self.slopes[:, part], moved[:, :, part]
            sizes = np.sum(ours**2, axis=(1, 2)) * np.sum(theirs**2, axis=(2, 3))
            alike = (np.sum(ours * theirs, axis=(2, 3)) / np.sqrt(sizes + 1e-20)).T
            if alike.max() < _ALIKE:
                return None
            found.append(_peaks(alike, lags, alike.argmax(axis=1))[0][alike.max(axis=1) > _ALIKE])
        every = np.concatenate(found)
        steady = np.ptp(every) < 1 + _ZOOM * self.size and np.abs(every).max() < most - 1
        return float(every.mean()) if steady else None


def _peaks(alike: Array, lags: Array, near: Array) -> tuple[Array, Array, Array]:
    """For each row the place, the height and the bend of its peak."""
    n = np.clip(near, 1, len(lags) - 2)
    left, middle, right = (alike[np.arange(len(n)), n + k] for k in (-1, 0, 1))
    bend = np.minimum(left + right - 2 * middle, -1e-9)
    return lags[n] + np.clip((left - right) / (2 * bend), -1, 1), middle, bend


def typical(shifts: Array) -> float | None:
    """One that half of the tiles share, as a camera moves them alike and dust on its lens stays.
    Or else one that a third stay within, as the liquid moves them unevenly. None without any."""
    if not len(shifts):
        return None
    shifts = shifts[np.argsort(np.abs(shifts))]
    middle = shifts[len(shifts) // 2]
    rigid = np.mean(np.abs(shifts - middle) <= _RIGID * abs(middle)) >= 0.5
    return float(middle if rigid else shifts[len(shifts) // 3])
