"""Find and fit the contact line, which is seen as the near half of an ellipse across the rod.

    v = centre + depth √(1 − u²) + tilt u

Here u runs across the rod in radii, and v down its axis in pixels. The line's mirror image and the
magnified rod lie below it, and often have more contrast. The contact line is therefore the highest
arc below which the rod looks different, and not the strongest arc.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs import edges
from rodclimb_camera.photographs.picture import GRAIN, Picture, length, tones
from rodclimb_camera.photographs.rod import Rod

FRONT = 0.85
"""The mean of √(1 − u²) over the fitted part of an arc. The arc's position is known best at this
fraction of its depth, and that position is called its `front`."""
DEPTHS = (-0.1, 0.52)
"""The range of arc depths that is searched, in radii. A depth is the sine of the elevation."""
_WIDEST = 0.88
"""Arcs are sampled up to this distance from the axis, in radii."""
_SECTORS, _FINE_SECTORS = 8, 20
_BELOW = 8
"""The search continues this many radii below the rod's known end."""
_MOST_PEAKS = 300
_SIGNIFICANT = 2.7
"""In most sectors, an arc's contrast must exceed this multiple of the bare rod's noise."""
_AGREEING = 0.6
"""The fraction of the line that must be visible."""


@dataclass(frozen=True)
class Arc:
    """A candidate for the contact line, located to about a pixel."""

    front: float
    depth: float
    cover: float
    """The fraction of the rod's width on which the arc is visible."""
    ends_the_rod: bool
    """Whether the rod's edges stop at the arc. They do not stop at a mark on the rod."""

    def v(self, u: Array) -> Array:
        return self.front + self.depth * _bow(u)


@dataclass(frozen=True, eq=False)
class Line:
    """A contact line that is fitted to a fraction of a pixel. All values are in pixels."""

    front: float
    depth: float
    tilt: float
    errors: Array
    """The standard errors of front, depth and tilt, from the line's scatter and shading."""
    blur: float

    def v(self, u: Array) -> Array:
        return self.front + self.depth * _bow(u) + self.tilt * u


def _bow(u: Array) -> Array:
    return np.sqrt(np.maximum(1 - u**2, 0)) - FRONT


def _across(sectors: int, per_sector: int) -> Array:
    """Return values of u across the rod, with a row for each sector."""
    return np.linspace(-_WIDEST, _WIDEST, sectors * per_sector).reshape(sectors, per_sector)


def arcs(picture: Picture, rod: Rod) -> Iterator[Arc]:
    """Yield the arcs across the rod from the top down.

    Thin rings, below which the rod looks as it does above, are left out.
    """
    from scipy.ndimage import gaussian_filter1d, maximum_filter

    radius, smooth = rod.size, max(1.0, 0.012 * rod.size)
    u = _across(_SECTORS, int(np.clip(radius / 5, 2, 10)))
    rows = np.arange(int(max(rod.top, 0)), min(picture.height, rod.bottom + _BELOW * radius))
    strip = tones(picture.at(rod.points(u[..., None], rows)))
    slopes = gaussian_filter1d(strip, smooth, axis=2, order=1, mode="nearest")
    tried = np.arange(DEPTHS[0] * radius, DEPTHS[1] * radius, 2.5 * smooth)
    shifts = np.rint(tried[:, None, None] * _bow(u)).astype(int)
    pad = int(np.abs(shifts).max())
    padded = np.pad(slopes, ((0, 0), (0, 0), (pad, pad), (0, 0)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(rows), axis=2)
    sector, column = np.indices(u.shape)
    changes = length(np.moveaxis(windows[sector, column, shifts + pad].mean(axis=2), 2, -1))
    bare = changes[len(tried) // 2][:, : max(int(rod.bottom - rows[0]), 8)]
    noise = np.hypot(1.48 * np.median(bare, axis=1), GRAIN / smooth)
    scores = np.sort(changes / noise[:, None], axis=1)
    overall, indices = np.log1p(scores).mean(axis=1), np.arange(len(rows))
    peaks = overall == maximum_filter(overall, (3, 2 * int(2 * smooth) + 1))
    peaks &= scores[:, _SECTORS // 4] > _SIGNIFICANT
    peaks &= (indices > 0.3 * radius) & (indices < len(rows) - 3 * smooth)
    for k, n in _apart(overall, np.argwhere(peaks), tried, smooth):
        cover = float(np.mean(scores[k, :, n] > _SIGNIFICANT))
        front, depth = float(rows[n]), float(tried[k])
        ends = _ends_the_rod(picture, rod, front - FRONT * depth, smooth)
        if _lasts(picture, rod, arc := Arc(front, depth, cover, ends), smooth):
            yield arc


def _apart(scores: Array, peaks: Array, depths: Array, smooth: float) -> list[Array]:
    """Return the peaks whose arcs do not overlap a stronger arc, from the top down."""
    bow, kept, taken = _bow(_across(_SECTORS, 2).ravel()), [], list[Array]()
    for peak in peaks[np.argsort(-scores[*peaks.T])[:_MOST_PEAKS]]:
        v = peak[1] + depths[peak[0]] * bow
        if all(np.mean(np.abs(v - other) < 2 * smooth) < 0.1 for other in taken):
            kept.append(peak)
            taken.append(v)
    return sorted(kept, key=lambda peak: peak[1])


def _lasts(picture: Picture, rod: Rod, arc: Arc, smooth: float) -> bool:
    """Return whether the arc is a lasting step in tone, rather than a thin ring or a speck."""
    u, near = _across(_SECTORS, 4), 1.5 * smooth
    offsets = np.linspace(near, 2 * near + 0.08 * rod.size, 6)
    below, above = (
        tones(picture.at(rod.points(u[..., None], arc.v(u)[..., None] + sign * offsets))).mean(1)
        for sign in (1, -1)
    )
    step = below[:, 0] - above[:, 0]
    later = np.median(below[:, 1:], axis=1) - np.median(above[:, 1:], axis=1)
    return bool(np.median(np.sum(step * later, -1) / (length(step) ** 2 + 1e-12)) > 0.35)


def _ends_the_rod(picture: Picture, rod: Rod, corner: float, smooth: float) -> bool:
    rows = 3 * smooth + np.linspace(0, 0.1 * rod.size, 8)
    above, below = (rod.strength(picture, corner + sign * rows, 1.5 * smooth) for sign in (-1, 1))
    return bool(np.sum(above * below) < 0.6 * np.sum(above**2))


def fitted(picture: Picture, rod: Rod, arc: Arc) -> Line | None:
    """Fit the line near an arc to a fraction of a pixel. Return None unless most of it is
    visible."""
    u = _across(_FINE_SECTORS, int(np.clip(rod.size / 10, 2, 12)))
    basis = np.column_stack([np.ones(len(u)), _bow(u).mean(axis=1), u.mean(axis=1)])
    line = Line(arc.front, arc.depth, 0.0, np.zeros(3), 0.0)

    def moved(line: Line, reach: float) -> tuple[edges.Curve | None, float]:
        """Return the correction that the edges within `reach` of the line give, and their blur."""
        values = picture.at(rod.points(u[..., None], line.v(u)[..., None] + reach * edges.ACROSS))
        located = edges.located(edges.averaged(values), reach)
        return edges.robust_fit(basis, located.at, located.error), located.blur

    blur = max(1.0, 0.012 * rod.size)
    for _ in range(3):
        before = blur
        curve, blur = moved(line, edges.reach_for(blur))
        if curve is None:
            return None
        front, depth, tilt = curve.coefficients + np.array([line.front, line.depth, line.tilt])
        line = Line(front, depth, tilt, np.diag(curve.covariance) ** 0.5, blur)
        if np.abs(curve.coefficients).max() < 0.3 * blur and abs(np.log(blur / before)) < 0.2:
            break
    if not curve or curve.kept.mean() < _AGREEING:
        return None
    # If the shading beside the line biases it, wider profiles put the line elsewhere.
    wider = moved(line, 1.7 * edges.reach_for(blur))[0]
    shading_shift = np.abs(wider.coefficients) if wider else blur / 2
    return replace(line, errors=np.hypot(line.errors, np.minimum(shading_shift, blur) / 2))
