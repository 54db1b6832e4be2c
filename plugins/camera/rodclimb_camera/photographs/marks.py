"""Use the user's marks of the rod and its contact line, in pictures that show them poorly."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs.line import FRONT, Line
from rodclimb_camera.photographs.picture import GRAIN, Picture, Unmeasurable, length, tones
from rodclimb_camera.photographs.rod import Rim, Rod

_PIXELS, _RADII = 1.0, 0.02
"""The standard error of a mark has a part in pixels and a part in rod radii."""
_ELEVATION = 0.17, 0.15
"""The sine of a camera's usual elevation and its standard error, used if no arc shows it."""
_COLUMNS = np.linspace(-0.6, 0.6, 45).reshape(9, 5)
"""The strips of the rod in which a ragged line is sought, in radii from the axis."""
_CLEAR = 4.0
"""The least change of tone that counts as liquid, as a multiple of the bare rod's variation."""
_RAGGED = 0.15
"""The most by which the strips may disagree about the line, in rod radii."""


def error(rod: Rod) -> float:
    """Return the standard error of a mark, in pixels."""
    return float(np.hypot(_PIXELS, _RADII * rod.size))


def rim(rod: Rod) -> Rim:
    return Rim(0.0, error(rod))


def line_at(row: float, rod: Rod, like: Line | None = None) -> Line:
    """Return the line whose front is in this row, with the shape of the line `like` if given."""
    v = (row - rod.points(0.0, 0.0)[1]) / rod.down[1]
    depth, depth_error = (like.depth, like.errors[1]) if like else np.multiply(_ELEVATION, rod.size)
    errors = np.array([error(rod), np.hypot(depth_error, _RADII * rod.size), 0.1 * rod.size])
    tilt, blur = (like.tilt, like.blur) if like else (0.0, 1.0)
    return Line(float(v - (1 - FRONT) * depth), float(depth), tilt, errors, blur)


def ragged_line(picture: Picture, rod: Rod, rest: Line, bare: Picture | None) -> Line:
    """Return where the rod stops looking bare, for a contact line that is not a clean arc.

    The rod is compared with the picture in which it is `bare`, or else with its own appearance at
    the user's mark. Raise Unmeasurable if no such line is found.
    """
    rows = np.arange(rod.bottom, rest.front + 0.3 * rod.size)
    above = np.linspace(rod.top, rod.bottom, 16)

    def change(v: Array) -> Array:
        def strips(seen: Picture, v: Array) -> Array:
            return tones(seen.at(rod.points(_COLUMNS[..., None], v))).mean(axis=1)

        difference = strips(picture, v) - (strips(bare, v) if bare else 0)
        level = strips(picture, above) - (strips(bare, above) if bare else 0)
        return length(difference - np.median(level, axis=1, keepdims=True))

    if len(rows) < 8:
        raise Unmeasurable("the row of --rod-at is not above the line at rest")
    changes, noise = change(rows), np.hypot(np.median(change(above)), GRAIN)
    # The line separates the rows that look like the bare rod from those that do not.
    window = max(int(0.1 * rod.size), 3)
    lasting = np.lib.stride_tricks.sliding_window_view(changes, window, axis=1).min(axis=2)
    levels = np.maximum(np.quantile(changes, 0.9, axis=1, keepdims=True) / 3, _CLEAR * noise)
    is_wet = lasting > levels
    seen = is_wet.any(axis=1) & ~is_wet[:, 0]
    if seen.sum() > len(seen) / 2:
        bows = rest.v(_COLUMNS.mean(axis=1)) - rest.front
        fronts = (rows[is_wet.argmax(axis=1)] - 0.5 - bows)[seen]
        half_range = float(np.ptp(np.quantile(fronts, [0.1, 0.9])) / 2)
        if half_range < _RAGGED * rod.size:
            errors = np.array([np.hypot(half_range, error(rod)), *np.full(2, 0.2 * rod.size)])
            return replace(rest, front=float(np.median(fronts)), errors=errors)
    raise Unmeasurable("the contact line is too faint to be followed")
