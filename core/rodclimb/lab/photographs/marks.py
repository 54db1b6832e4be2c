"""The rod and its contact line where the user marks them, in a picture that shows them poorly."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs.line import FRONT, Line
from rodclimb.lab.photographs.picture import GRAIN, Picture, Unmeasurable, length, tones
from rodclimb.lab.photographs.rod import Rim, Rod

_PIXELS, _RADII = 1.0, 0.02
"""One standard error of a mark has these two parts."""
_ELEVATION = 0.17, 0.15
"""The sine of a camera's usual elevation, and its standard error, where no arc shows it."""
_COLUMNS = np.linspace(-0.6, 0.6, 45).reshape(9, 5)
"""In radii from the axis: the strips of the rod in which a ragged line is sought."""
_CLEAR = 4.0
"""In the bare rod's own variation: the least change that counts as liquid."""
_RAGGED = 0.15
"""In radii: the most by which the strips may disagree."""


def error(rod: Rod) -> float:
    """Return the standard error of a mark, in pixels."""
    return float(np.hypot(_PIXELS, _RADII * rod.size))


def rim(rod: Rod) -> Rim:
    return Rim(0.0, error(rod))


def line_at(row: float, rod: Rod, like: Line | None = None) -> Line:
    """Return the line whose front is in this row. It has the shape of one that it is `like`."""
    v = (row - rod.points(0.0, 0.0)[1]) / rod.down[1]
    depth, unsure = (like.depth, like.errors[1]) if like else np.multiply(_ELEVATION, rod.size)
    errors = np.array([error(rod), np.hypot(unsure, _RADII * rod.size), 0.1 * rod.size])
    tilt, blur = (like.tilt, like.blur) if like else (0.0, 1.0)
    return Line(float(v - (1 - FRONT) * depth), float(depth), tilt, errors, blur)


def ragged_line(picture: Picture, rod: Rod, rest: Line, bare: Picture | None) -> Line:
    """Return where the rod stops looking bare, on a line that is no clean arc. Raises Unmeasurable.

    The rod is compared with the picture in which it is `bare`, or else with itself at the mark.
    """
    rows = np.arange(rod.bottom, rest.front + 0.3 * rod.size)
    above = np.linspace(rod.top, rod.bottom, 16)

    def change(v: Array) -> Array:
        def strips(seen: Picture, v: Array) -> Array:
            return tones(seen.at(rod.points(_COLUMNS[..., None], v))).mean(axis=1)

        found = strips(picture, v) - (strips(bare, v) if bare else 0)
        level = strips(picture, above) - (strips(bare, above) if bare else 0)
        return length(found - np.median(level, axis=1, keepdims=True))

    if len(rows) < 8:
        raise Unmeasurable("the row of --rod-at is not above the line at rest")
    changes, noise = change(rows), np.hypot(np.median(change(above)), GRAIN)
    # The line parts the rows that are as the bare rod from those that are not.
    window = max(int(0.1 * rod.size), 3)
    lasting = np.lib.stride_tricks.sliding_window_view(changes, window, axis=1).min(axis=2)
    levels = np.maximum(np.quantile(changes, 0.9, axis=1, keepdims=True) / 3, _CLEAR * noise)
    is_wet = lasting > levels
    seen = is_wet.any(axis=1) & ~is_wet[:, 0]
    if seen.sum() > len(seen) / 2:
        bows = rest.v(_COLUMNS.mean(axis=1)) - rest.front
        fronts = (rows[is_wet.argmax(axis=1)] - 0.5 - bows)[seen]
        spread = float(np.ptp(np.quantile(fronts, [0.1, 0.9])) / 2)
        if spread < _RAGGED * rod.size:
            errors = np.array([np.hypot(spread, error(rod)), *np.full(2, 0.2 * rod.size)])
            return replace(rest, front=float(np.median(fronts)), errors=errors)
    raise Unmeasurable("the contact line is too faint to be followed")
