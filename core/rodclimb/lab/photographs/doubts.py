"""Reasons why an arc across the rod is not its contact line."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs.line import FRONT, Line
from rodclimb.lab.photographs.picture import GRAIN, Picture, length, tones
from rodclimb.lab.photographs.rod import INSIDE, SIDES, Rod, stripes

_NEAR, _FAR = (1.25, 1.7), (2.2, 3.0)
"""In radii from the axis."""
_FAINT, _PLAIN = 0.02, 0.1
"""Steps of tone."""
_GONE = 0.25
"""An edge that has fallen to this share has ended."""


def _steps(picture: Picture, rod: Rod, u: Array, v: Array, blur: float, slack: float) -> Array:
    """Of tone, down across these places and across those within `slack` pixels of them."""
    rows = v[..., None] + np.arange(-np.ceil(slack), np.ceil(slack) + 1)
    lower, upper = (tones(picture.at(rod.points(u[..., None], rows + x))) for x in (blur, -blur))
    return lower - upper


def _along(picture: Picture, rod: Rod, line: Line, slack: float) -> Array:
    u = np.linspace(-0.85, 0.85, 64).reshape(8, 8)
    return _steps(picture, rod, u, line.v(u), 1.5 * line.blur, slack).mean(axis=1)


def stays(line: Line, rod: Rod, picture: Picture, other: Picture) -> bool:
    """Whether the `other` picture has this line too, within a pixel."""
    ours, theirs = _along(picture, rod, line, 0), _along(other, rod, line, 1)
    apart = length(theirs - ours) / (length(ours) + 1e-9)
    return bool(np.median(apart, axis=0).min() < 0.4)


def is_in_front(line: Line, rod: Rod, rest: Picture, climb: Picture) -> bool:
    """Whether a line at `rest` is the edge of something before the liquid, such as the vessel's
    wall. A `climb` far above it then leaves an edge there, and all below it as it was."""
    u = np.linspace(-0.85, 0.85, 64).reshape(8, 8)
    below = line.v(u)[..., None] + 2 * line.blur + np.linspace(0, 0.1 * rod.size, 6)
    ours, theirs = (
        tones(x.at(rod.points(u[..., None], below))).mean(axis=1) for x in (rest, climb)
    )
    theirs = theirs * np.median((ours[..., 0] + GRAIN) / (theirs[..., 0] + GRAIN)).clip(0.93, 1.07)
    change = np.median(length(ours - theirs).mean(axis=1))
    steps = length(_along(climb, rod, line, 0))[:, 0]
    lower = length(_along(climb, rod, replace(line, front=line.front + 4 * line.blur), 0))[:, 0]
    return bool(change < _FAINT / 2 and np.median(steps) > 2.5 * np.median(lower) + _FAINT / 4)


def is_a_reflection(line: Line, rod: Rod, picture: Picture) -> bool:
    """Whether a shiny rod's stripes go on below it unchanged, as where it mirrors the horizon."""
    offsets = 3 * line.blur + np.linspace(0, 0.12 * rod.size, 8)[:, None]
    above, below = (stripes(picture, rod, line.v(INSIDE) + x) for x in (-offsets, offsets))
    return bool(np.abs(above).max() > _PLAIN / 2 and length(above - below) < 0.5 * length(above))


def is_a_cover(line: Line, rod: Rod, picture: Picture, other: Picture, at_rest: bool) -> bool:
    """Whether it is the straight edge of something before the rod. That goes on beside it, where a
    liquid falls away. A horizon does too, but is in the `other` picture as well. At rest
    that is likelier to be the vessel's wall."""

    def beside(seen: Picture, span: tuple[float, float], slack: float) -> Array:
        u = SIDES[:, None] * np.linspace(*span, 16)
        v = line.front - FRONT * line.depth + line.tilt * u
        return np.quantile(length(_steps(seen, rod, u, v, line.blur, slack)), 0.25, 1).max(axis=1)

    theirs = np.max([beside(other, span, 2 + 0.06 * rod.size) for span in (_NEAR, _FAR)], axis=0)
    least = np.clip(np.median(length(_along(picture, rod, line, 0))) / 2, _FAINT, _PLAIN)
    wall = at_rest and beside(picture, _NEAR, 2).min() > 2 * _FAINT
    return bool(wall or (beside(picture, _NEAR, 1) > np.maximum(3 * theirs, least)).any())


def is_submerged(line: Line, rod: Rod, picture: Picture, rest: Picture) -> bool:
    """Whether the rod's edges end above it, where the picture at `rest` has them or before they
    come back as a mirror image. The true line was then too faint to be found."""
    from scipy.ndimage import uniform_filter1d

    window, reach = int(2 + 0.06 * rod.size), 1 + 2 * rod.blur
    rows = np.arange(rod.top, line.front - FRONT * line.depth - 3 * line.blur - window)
    if len(rows) < 3 * window:
        return False
    ours, theirs = (
        uniform_filter1d(rod.strength(seen, rows[:, None], reach), window, axis=1)
        for seen in (picture, rest)
    )
    first, last = ours[:, :window].mean(axis=1), ours[:, -window:].mean(axis=1)
    back = length(last) * (np.sum(first * last, axis=1) > 0)
    wanted = np.maximum(length(theirs), np.minimum(back, length(first))[:, None])
    return bool(((length(ours) < _GONE * wanted) & (wanted > _PLAIN)).all(axis=0).any())
