"""Check that two edges are the rod's own, from how the climb changes the picture.

The contact line runs from one edge of the rod to the other, and the climb is symmetric about the
rod's axis. Neither holds for the edge of a card or a stand behind the rod.
"""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs import false_lines
from rodclimb_camera.photographs.line import FRONT, Arc, Line, fitted
from rodclimb_camera.photographs.picture import GRAIN, Picture, Unmeasurable, length, tones
from rodclimb_camera.photographs.rod import SIDES, Rod

_NOT_THE_ROD = "the edges that were found may belong to something behind the rod"
_STRIPES = "the edges that were found may be reflections in a wider rod"
_STATIC = "the liquid moves, but the line that was found on the rod does not"
_OFF_CENTRE, _UNSEEN = 0.15, 0.1
"""Two limits in rod radii. The edges are refused if their middle is `_OFF_CENTRE` from the climb's
axis or, without such an axis, if the line is missing on a margin of `_UNSEEN`. The radius's
standard error may not exceed `_UNSEEN` either."""
_SURE = 1.0
"""The accuracy of the climb's axis, in pixels."""
_SECTORS = 25
"""The number of sectors on each side of the axis in which the line is examined."""
_AROUND = 0.25
"""A stronger step in tone is sought within this many radii above and below the line."""
_SIDE = 500
"""A picture with a side of twice this many pixels is sampled more thinly for its symmetry."""
_SPECK = 16
"""The most samples across a speck."""
_SYMMETRIC, _FEWEST_PIXELS = 0.2, 30
"""The least fraction of the slanting edges, and their least area, that must be mirrored."""
_FLANK = 0.11
"""The flank of a bulge may pass for the contact line over this many radii."""
_WIDER = 1.3
"""The line is also sought on a rod that is this many times as wide."""
_FARTHER = 2.0
"""Edges that are this many times as blurred as the line may belong to something further away."""
_EDGE = 0.02
"""The least change of tone across the rod that counts as an edge."""


def error(line: Line, rod: Rod, picture: Picture, rest: Picture) -> float:
    """Return the standard error of the rod's radius in pixels, as far as the climb leaves it open.

    Raise Unmeasurable if the climb in this picture contradicts the edges.
    """
    if false_lines.stays(line, rod, picture, rest):
        if axis(rod, picture, rest, only_new=True) is not None:
            raise Unmeasurable(_STATIC)
        return 0.0
    unseen, middle = margins(line, rod, picture, rest), axis(rod, picture, rest)
    if middle is None:
        contradicted = unseen.max() > _UNSEEN
    else:
        contradicted = abs(middle) > _OFF_CENTRE * rod.size
    if contradicted:
        raise Unmeasurable(_NOT_THE_ROD)
    if _goes_on(line, rod, picture, rest):
        raise Unmeasurable(_STRIPES)
    off_centre = max(abs(middle or 0) - _SURE, 0)
    radius_error = float(np.hypot(off_centre / 2, 0.4 * unseen.mean() * rod.size))
    if radius_error > _UNSEEN * rod.size:
        raise Unmeasurable(_NOT_THE_ROD)
    return radius_error


def margins(line: Line, rod: Rod, picture: Picture, rest: Picture) -> Array:
    """Return for each side how far inside the edge the rod's true edge may lie, in radii.

    An inner edge may be the true one if the contact line is not visible beyond it.
    """
    seen = _seen_to(line, rod, picture, rest)
    blur = max(rod.blur, 1.0)
    x = np.arange(2.5 * blur + 1, rod.size, 0.5)
    is_edge, inset = _edges(line, rod, picture, -x), np.zeros(2)
    for side, unseen in enumerate(1 - seen):
        # The flank leaves the line gradually, so the line seems to go on a little beyond the rod.
        reach = min(2 * unseen, unseen + _FLANK) * rod.size + 2 * blur
        if rod.blur > _FARTHER * line.blur + 0.3:
            reach = max(reach, rod.size / 2)
        edge = x[is_edge[side] & (x < reach)].max(initial=0) / rod.size
        inset[side] = max(edge, unseen if unseen > 2 * _FLANK else 0)
    return np.where(_has_a_flank(line, rod, picture, rest), np.minimum(inset, _FLANK), inset)


def _has_a_flank(line: Line, rod: Rod, picture: Picture, rest: Picture) -> Array:
    """Return for each side whether the bulge starts at the end of the line.

    It does if the climb covers the backdrop beside the edge below that end, and not above it.
    """
    rows = (
        line.v(SIDES)[:, None, None]
        + np.array([[-1.0], [1.0]]) * np.linspace(0.1, 0.2, 5) * rod.size
    )
    sides = SIDES[:, None, None]
    points = rod.points(sides, rows, sides * (1 + 1.5 * max(rod.blur, 1.0)))
    above, below = length((tones(picture.at(points)) - tones(rest.at(points))).mean(axis=2)).T
    return below > 3 * above + 2 * _EDGE


def _edges(line: Line, rod: Rod, picture: Picture, offsets: Array) -> Array:
    """Return for each side whether an upright edge stands above the line at each outward offset.

    The offsets are half a pixel apart.
    """
    blur, corner = max(rod.blur, 1.0), float(line.v(SIDES).min())
    rows = np.linspace(max(rod.top, corner - rod.size), max(corner - 0.15 * rod.size, rod.top), 24)
    outer, inner = (
        np.median(tones(rod.beside(picture, rows, offsets + shift * blur)), axis=1)
        for shift in (1.2, -1.2)
    )
    steps = length(outer - inner)
    # Shading changes the tone too, but no more at one place than beside it.
    beside = np.minimum(*(np.roll(steps, n * int(6 * blur), axis=1) for n in (-1, 1)))
    is_a_peak = (steps >= np.roll(steps, 1, axis=1)) & (steps >= np.roll(steps, -1, axis=1))
    return is_a_peak & (steps - 1.5 * beside > _EDGE)


def _goes_on(line: Line, rod: Rod, picture: Picture, rest: Picture) -> bool:
    """Return whether the line continues beyond both edges, towards two edges further out."""
    if not _edges(line, rod, picture, np.arange(0.2 * rod.size, 2 * rod.size, 0.5)).any(1).all():
        return False
    wider = replace(rod, start=rod.start + (_WIDER - 1) * rod.size * SIDES)
    depth = line.depth * _WIDER**2
    arc = Arc(line.front + (1 - FRONT) * (line.depth - depth), depth, 1.0, True)
    wider_line = fitted(picture, wider, arc)
    return bool(wider_line and _seen_to(wider_line, wider, picture, rest).min() > 0.95)


def _seen_to(line: Line, rod: Rod, picture: Picture, rest: Picture) -> Array:
    """Return for each side up to how many radii from the axis the line is the main step in tone."""
    u = SIDES[:, None, None] * np.linspace(0, 1, 4 * _SECTORS, endpoint=False).reshape(-1, 4)
    half = 1.2 * line.blur + 0.5
    shifts = np.linspace(-1, 1, 2 * int(_AROUND * rod.size / half * 2) + 3) * _AROUND * rod.size

    def steps(seen: Picture) -> Array:
        v = line.v(u)[..., None] + shifts
        below, above = (tones(seen.at(rod.points(u[..., None], v + x))) for x in (half, -half))
        return (below - above).mean(axis=2)

    climbed, at_rest = steps(picture), steps(rest)
    # A step that the picture at rest has too, even at another exposure, is not part of the line.
    new_steps = np.maximum(length(climbed - at_rest) - 0.1 * length(at_rest), 0)
    at_line = new_steps[..., np.abs(shifts) <= half].max(axis=-1)
    noise = np.hypot(np.median(length(climbed - at_rest)[..., shifts <= 0]), GRAIN)
    higher = new_steps[..., shifts < -2 * half].max(axis=-1, initial=0)
    is_seen = (
        (at_line > 3 * noise)
        & (at_line > 0.15 * np.median(at_line[:, : _SECTORS // 2]))
        & (at_line > higher)
    )
    is_seen &= new_steps[..., len(shifts) // 2] > 0.6 * at_line
    # A flank that crosses the line's place, or a gap in the line, does not move its end.
    votes = np.cumsum(is_seen - 0.5, axis=1)
    return (_SECTORS - votes[:, ::-1].argmax(axis=1)) / _SECTORS


def axis(rod: Rod, picture: Picture, rest: Picture, only_new: bool = False) -> float | None:
    """Return the climb's axis of symmetry in pixels to the right of the rod's, or None if none
    shows.

    The given rod need only lean as the true one does. Only slanting edges count, such as the flanks
    of the bulge: upright ones may belong to the backdrop, and level ones are symmetric about any
    axis. With `only_new`, edges that the picture at rest has within a pixel or two are ignored.
    """
    from scipy import fft, ndimage

    factor = max(max(picture.width, picture.height) // _SIDE, 1)
    centre = rod.points(0.0, picture.height / 2)[0]
    aside = np.arange(-centre, picture.width - centre, factor)
    points = rod.points(0.0, np.arange(0, picture.height, factor)[:, None], aside)
    climbed, at_rest = (tones(seen.at(points)) for seen in (picture, rest))
    # Match the exposures.
    at_rest = at_rest * np.median((climbed[..., 0] + GRAIN) / (at_rest[..., 0] + GRAIN))

    def slopes(values: Array) -> list[Array]:
        return [ndimage.gaussian_filter(values, (1.5, 1.5, 0), (*n, 0)) for n in [(0, 1), (1, 0)]]

    across, down = slopes(climbed - at_rest)
    gradient = np.hypot(length(across), length(down))
    before = np.hypot(*map(length, slopes(at_rest)))
    before = ndimage.maximum_filter(before, 5) if only_new else 0.1 * before
    floor = 4 * np.hypot(np.median(gradient), GRAIN / 4) + before
    slant = (
        2 * np.vecdot(across, down) / (gradient**2 + 1e-20) * np.clip(gradient / floor - 1, 0, 1)
    )
    inside = ((points >= 0) & (points <= [picture.width - 1, picture.height - 1])).all(axis=-1)
    slant[~inside] = 0
    # A row's convolution with itself pairs the places that mirror each other.
    count = 2 * len(aside)
    mirrored = -fft.irfft((fft.rfft(slant, count) ** 2).sum(axis=0), count)
    for apart in range(1 - _SPECK, _SPECK):  # A speck or a bubble is its own mirror image.
        pairs = np.sum(slant[:, abs(apart) :] * slant[:, : len(aside) - abs(apart)], axis=0)
        mirrored[abs(apart) :: 2][: len(pairs)] += pairs
    if mirrored.max() < max(_SYMMETRIC * np.sum(slant**2), _FEWEST_PIXELS):
        return None
    return float(aside[0] + factor * mirrored.argmax() / 2)
