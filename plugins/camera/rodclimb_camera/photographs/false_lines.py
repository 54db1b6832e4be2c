"""Tests that show an arc across the rod to be something other than its contact line."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs.line import FRONT, Line
from rodclimb_camera.photographs.picture import GRAIN, Picture, length, tones
from rodclimb_camera.photographs.rod import INSIDE, SIDES, Rod, stripes

_NEAR, _FAR = (1.25, 1.7), (2.2, 3.0)
"""Two ranges of distance from the axis, in rod radii, in which the backdrop is examined."""
_FAINT, _PLAIN = 0.02, 0.1
"""The sizes of a faint and of a clear step in tone, where white is 1."""
_GONE = 0.25
"""An edge has ended where its contrast has fallen to this fraction."""


def _steps(picture: Picture, rod: Rod, u: Array, v: Array, blur: float, slack: float) -> Array:
    """Return the downward step in tone at the places (u, v), and at rows within `slack` of them."""
    rows = v[..., None] + np.arange(-np.ceil(slack), np.ceil(slack) + 1)
    lower, upper = (tones(picture.at(rod.points(u[..., None], rows + x))) for x in (blur, -blur))
    return lower - upper


def _along(picture: Picture, rod: Rod, line: Line, slack: float) -> Array:
    """Return the step in tone across the line, averaged in each of eight sectors."""
    u = np.linspace(-0.85, 0.85, 64).reshape(8, 8)
    return _steps(picture, rod, u, line.v(u), 1.5 * line.blur, slack).mean(axis=1)


def stays(line: Line, rod: Rod, picture: Picture, other: Picture) -> bool:
    """Return whether the `other` picture has this line too, within a pixel."""
    steps, other_steps = _along(picture, rod, line, 0), _along(other, rod, line, 1)
    difference = length(other_steps - steps) / (length(steps) + 1e-9)
    return bool(np.median(difference, axis=0).min() < 0.4)


def is_in_front(line: Line, rod: Rod, rest: Picture, climb: Picture) -> bool:
    """Return whether a line at rest is the edge of something in front of the liquid.

    Such an edge, for example the vessel's wall, remains visible when the liquid climbs far above
    it, and everything below it looks unchanged.
    """
    u = np.linspace(-0.85, 0.85, 64).reshape(8, 8)
    below = line.v(u)[..., None] + 2 * line.blur + np.linspace(0, 0.1 * rod.size, 6)
    at_rest, climbed = (
        tones(x.at(rod.points(u[..., None], below))).mean(axis=1) for x in (rest, climb)
    )
    climbed = climbed * np.median((at_rest[..., 0] + GRAIN) / (climbed[..., 0] + GRAIN)).clip(
        0.93, 1.07
    )
    change = np.median(length(at_rest - climbed).mean(axis=1))
    steps = length(_along(climb, rod, line, 0))[:, 0]
    lower = length(_along(climb, rod, replace(line, front=line.front + 4 * line.blur), 0))[:, 0]
    return bool(change < _FAINT / 2 and np.median(steps) > 2.5 * np.median(lower) + _FAINT / 4)


def is_a_reflection(line: Line, rod: Rod, picture: Picture) -> bool:
    """Return whether a shiny rod's stripes continue unchanged below the line.

    They do so where the rod merely mirrors the horizon.
    """
    offsets = 3 * line.blur + np.linspace(0, 0.12 * rod.size, 8)[:, None]
    above, below = (stripes(picture, rod, line.v(INSIDE) + x) for x in (-offsets, offsets))
    return bool(np.abs(above).max() > _PLAIN / 2 and length(above - below) < 0.5 * length(above))


def is_a_cover(line: Line, rod: Rod, picture: Picture, other: Picture, at_rest: bool) -> bool:
    """Return whether the line is the straight edge of something in front of the rod.

    Such an edge continues beside the rod, where a liquid's surface would fall away. The horizon
    continues too, but it is also in the `other` picture. In the picture at rest, an edge that
    continues is more likely to be the vessel's wall.
    """

    def beside(seen: Picture, span: tuple[float, float], slack: float) -> Array:
        u = SIDES[:, None] * np.linspace(*span, 16)
        v = line.front - FRONT * line.depth + line.tilt * u
        return np.quantile(length(_steps(seen, rod, u, v, line.blur, slack)), 0.25, 1).max(axis=1)

    in_other = np.max([beside(other, span, 2 + 0.06 * rod.size) for span in (_NEAR, _FAR)], axis=0)
    least = np.clip(np.median(length(_along(picture, rod, line, 0))) / 2, _FAINT, _PLAIN)
    wall = at_rest and beside(picture, _NEAR, 2).min() > 2 * _FAINT
    return bool(wall or (beside(picture, _NEAR, 1) > np.maximum(3 * in_other, least)).any())


def is_submerged(line: Line, rod: Rod, picture: Picture, rest: Picture) -> bool:
    """Return whether the rod's edges end above the line, so that the true line was too faint to
    find.

    An edge has ended if it fades where the picture at `rest` has it, or if it fades and then comes
    back as a mirror image.
    """
    from scipy.ndimage import uniform_filter1d

    window, reach = int(2 + 0.06 * rod.size), 1 + 2 * rod.blur
    rows = np.arange(rod.top, line.front - FRONT * line.depth - 3 * line.blur - window)
    if len(rows) < 3 * window:
        return False
    contrast, rest_contrast = (
        uniform_filter1d(rod.strength(seen, rows[:, None], reach), window, axis=1)
        for seen in (picture, rest)
    )
    first, last = contrast[:, :window].mean(axis=1), contrast[:, -window:].mean(axis=1)
    back = np.where(np.sum(first * last, axis=1) > 0, length(last), 0)
    expected = np.maximum(length(rest_contrast), np.minimum(back, length(first))[:, None])
    return bool(((length(contrast) < _GONE * expected) & (expected > _PLAIN)).all(axis=0).any())
