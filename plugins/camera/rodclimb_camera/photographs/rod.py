"""The rod in a picture: its two edges, and how far its true rim may lie beyond them."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs import edges
from rodclimb_camera.photographs.picture import Picture, length, light, tones

SIDES = np.array([-1.0, 1.0])
INSIDE = np.linspace(-0.88, 0.88, 96)
_BANDS, _ROWS = 12, 12
_POLISHED = 0.08
"""A rod counts as shiny if the contrast of its stripes exceeds this."""
_UNSEEN = 0.01, 0.015
"""The mean and the standard deviation, in radii, of the width that a shiny rod hides at its rim
without a trace. In front of a backdrop that extends by the angle ψ to each side, it hides 1 −
cos(ψ/2)."""
_RIM = 0.1
"""The shading is examined within this many radii on each side of an edge."""


@dataclass(frozen=True, eq=False)
class Rod:
    """A rod whose edges are the lines x = start + slope y, the left edge first.

    A place on it is (u, v), with u in radii from the axis, and v in pixels down the axis from the
    top of the picture.
    """

    start: Array
    slope: Array
    top: float
    bottom: float
    """Both edges are visible between the rows `top` and `bottom`."""
    blur: float = 0.0
    """The blur of the sharper edge, in pixels."""

    @cached_property
    def down(self) -> Array:
        return np.array([self.slope.mean(), 1]) / np.hypot(self.slope.mean(), 1)

    @property
    def right(self) -> Array:
        return np.array([self.down[1], -self.down[0]])

    def radius(self, v: Array | float) -> Array:
        width = np.diff(self.start)[0] + np.diff(self.slope)[0] * self.down[1] * np.asarray(v)
        return width * self.down[1] / 2

    @cached_property
    def size(self) -> float:
        """The radius in pixels at the rod's lower end."""
        return float(self.radius(self.bottom))

    def points(self, u: Array | float, v: Array | float, aside: Array | float = 0.0) -> Array:
        """Return the picture's (x, y) of the places (u, v), moved to the right by `aside`
        pixels."""
        across, along = np.broadcast_arrays(u * self.radius(v) + aside, v)
        return (
            [self.start.mean(), 0] + across[..., None] * self.right + along[..., None] * self.down
        )

    def place(self, points: Array) -> tuple[Array, Array]:
        """Return the distance of points (x, y) to the right of the axis, and their v, in pixels."""
        offset = points - [self.start.mean(), 0]
        return offset @ self.right, offset @ self.down

    def moved(self, aside: float) -> "Rod":
        return replace(self, start=self.start + aside / self.down[1])

    def magnified(self, factor: float) -> "Rod":
        """Return the same rod in a picture with `factor` times as many pixels in each direction."""
        shift = (factor - 1) / 2
        start = factor * self.start + shift * (1 - self.slope)
        return Rod(start, self.slope, factor * self.top + shift, factor * self.bottom + shift)

    def beside(self, picture: Picture, rows: Array, offsets: Array) -> Array:
        """Sample the picture at these outward offsets from both edges.

        The result's axes are the side, those of `rows`, the offset and the channel.
        """
        sides = SIDES.reshape(2, *[1] * (rows.ndim + 1))
        return picture.at(self.points(sides, rows[..., None], sides * offsets))

    def strength(self, picture: Picture, rows: Array, reach: float) -> Array:
        """Return the change of tone across each edge, averaged over the last axis of `rows`."""
        across = tones(self.beside(picture, rows, np.array([-reach, reach]))).mean(axis=-3)
        return across[..., 1, :] - across[..., 0, :]


def _rows(rod: Rod) -> Array:
    margin = 0.04 * (rod.bottom - rod.top) + 2
    rows = np.linspace(rod.top + margin, rod.bottom - margin, _BANDS * _ROWS)
    return rows.reshape(_BANDS, _ROWS)


def refined(picture: Picture, rod: Rod, slack: float) -> Rod | None:
    """Refine edges that are known to within `slack` pixels, or return None if they are not
    there."""
    rows, reach = _rows(rod), 2 * slack + 2
    middles = rows.mean(axis=1)
    basis = np.column_stack([np.ones(_BANDS), middles])
    for _ in range(2):
        moves, blurs = [], []
        for side, values in zip(
            SIDES, rod.beside(picture, rows, reach * edges.ACROSS), strict=True
        ):
            located = edges.located(edges.averaged(values), reach)
            curve = edges.robust_fit(basis, side * located.at, located.error)
            if curve is None or curve.kept.sum() < _BANDS / 2:
                return None
            moves.append(curve.coefficients)
            blurs.append(located.blur)
        start, slope = np.transpose(moves)
        rod = replace(rod, start=rod.start + start, slope=rod.slope + slope, blur=min(blurs))
        reach = edges.reach_for(max(blurs))
    return rod if rod.size > 0 else None


@dataclass(frozen=True)
class Rim:
    """The correction from the visible edge to the true rim, in pixels, averaged over both sides."""

    beyond: float
    """How far the true rim lies outside the edge."""
    error: float


def _outermost(picture: Picture, rod: Rod, blur: float) -> list[float]:
    """Return for each side the offset of the outermost edge along the rod that stands out."""
    from scipy.ndimage import gaussian_filter1d

    reach, smooth = _RIM * rod.size + 2 * blur, max(blur, 1.0)
    x, offsets = np.arange(-reach, 2.5 * reach, 0.5), []
    for bands in tones(rod.beside(picture, _rows(rod), x)).mean(axis=2):
        slopes = gaussian_filter1d(bands, 2 * smooth, axis=1, order=1, mode="nearest")
        slopes = length(np.median(slopes, axis=0))
        floor = 3 * slopes[x > 1.5 * reach].max() + 0.02 * slopes.max()
        peaks = (slopes > floor) & (slopes > np.roll(slopes, 1)) & (slopes > np.roll(slopes, -1))
        offsets.append(float(x[peaks].max(initial=0)))
    return offsets


def stripes(picture: Picture, rod: Rod, v: Array) -> Array:
    """Return the brightness across the rod less its broad shading, as a fraction of its mean.

    Each row of `v` gives the places at which the points u = `INSIDE` are sampled.
    """
    from scipy.ndimage import gaussian_filter1d

    across = np.median(tones(picture.at(rod.points(INSIDE, v)))[..., 0], axis=0)
    fine, broad = (gaussian_filter1d(across, x, mode="nearest") for x in (1, 6))
    return (fine - broad)[6:-6] / (across.mean() + 0.05)


def shine(picture: Picture, rod: Rod) -> float:
    """Return a value from 0 for a matt rod to 1 for a rod that mirrors the room in stripes."""
    contrast = stripes(picture, rod, _rows(rod).reshape(-1, 1))
    return float(np.clip(np.abs(contrast).max() / _POLISHED - 0.5, 0, 1))


def rim(picture: Picture, rod: Rod, blur: float) -> Rim:
    """Estimate how far the rod's true rim lies outside its visible edge.

    A shiny rod mirrors the backdrop at its rim, and so looks too thin. Its edge is then softer than
    the lens's `blur` explains. The true rim lies where the shading starts, or up to as far again
    outside that.
    """
    reach = max(_RIM * rod.size, 2 * edges.reach_for(blur))
    x = np.linspace(-reach, reach, 81)
    values = rod.beside(picture, _rows(rod), x)
    beyond, errors = [], []
    for stored, faintest in zip(values, _outermost(picture, rod, blur), strict=True):
        bands = tones(light(stored).mean(axis=1))
        outside = bands[:, x > 0.8 * reach].mean(axis=1, keepdims=True)
        departure = length(bands - outside)
        share = np.median(departure / (departure.max(axis=1, keepdims=True) + 1e-9), axis=0)
        rising = np.maximum.accumulate((share - share[x > 0.8 * reach].mean())[::-1])
        onset, half = np.interp(np.array([0.1, 0.5]) * rising[-1], rising, x[::-1])
        soft = max(onset - half - 1.28 * blur, 0)
        by_shading = half + 1.5 * soft
        faint = max(faintest - by_shading - 1.5 * blur, 0)
        beyond.append(faintest if faint else by_shading)
        # An overexposed backdrop bleeds into the rod.
        burnt = np.mean(stored[..., -1, :] > 0.99)
        errors.append(np.linalg.norm([0.6 * soft, 0.4 * faint, (0.35 + burnt) * blur]))
    unseen_mean, unseen_sd = np.multiply(_UNSEEN, shine(picture, rod) * rod.size)
    # A rim is alike on both sides. What only one has may be the edge of something behind the rod.
    seen, uneven = float(np.mean(beyond)), np.ptp(beyond) / 3
    return Rim(
        seen + max(unseen_mean - max(seen, 0), 0),
        float(np.linalg.norm([np.mean(errors), unseen_sd, uneven])),
    )
