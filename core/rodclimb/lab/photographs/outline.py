"""The liquid's outline, from the contact line outwards for as long as it can be trusted.

Near its foot the surface mirrors the backdrop, and the edge that is seen there is no outline. So
a trace ends where its edge fades or blurs, where it grows flat, or where the two sides disagree.
"""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.lab.photographs import edges
from rodclimb.lab.photographs.heights import Gauge, own_error
from rodclimb.lab.photographs.line import Line
from rodclimb.lab.photographs.picture import Picture, length, tones
from rodclimb.lab.photographs.rod import SIDES, Rod

_STEP, _MOST_STEPS, _FEWEST, _MISSES = 0.03, 120, 8, 1
"""In radii, and the numbers of steps."""
_FADED, _BLURRED, _FAINTEST = 0.6, 1.6, 0.06
"""Against its usual step and the line's blur, and the least step of tone at its start."""
_FLATTEST, _STEEPEST = np.radians([12, 80])
_BEHIND = 0.45
_GRAZING = 0.004
"""The share of its radius by which an outline may hide in what it mirrors."""
_ANGLE = 1.5
"""In degrees: the least error of a contact angle."""


@dataclass(frozen=True, eq=False)
class Traces:
    """In pixels: distances from the axis, and v on the left and on the right."""

    x: Array
    v: Array
    slope: Array


@dataclass(frozen=True, eq=False)
class Outline:
    r: Array
    h: Array
    """In metres, from the axis and from the contact line at rest."""
    error: Array


def _trace(picture: Picture, rod: Rod, line: Line, corner: Array, side: float) -> Array:
    """Points outwards and down from the `corner`, which is in the same pixels."""
    step, reach = max(_STEP * rod.size, 1.5 * line.blur), edges.reach_for(line.blur)

    def values(points: Array) -> Array:
        return picture.at(rod.points(0.0, points[..., 1], side * points[..., 0]))

    def frame(angle: Array | float) -> tuple[Array, Array]:
        cos, sin = np.cos(angle), np.sin(angle)
        return np.stack([cos, sin], -1), np.stack([sin, -cos], -1)

    angles, first = np.radians(np.arange(0, 76, 3)), reach + step * np.linspace(0, 3, 8)
    along, normal = frame(angles[:, None])
    ray = corner + first[:, None] * along
    contrast = length(
        tones(values(ray + 2 * line.blur * normal) - values(ray - 2 * line.blur * normal)).mean(1)
    )
    angle = angles[contrast.argmax()]
    if contrast.max() < _FAINTEST:
        return np.zeros((0, 2))
    here, found, strengths, misses = corner + 1.5 * reach * frame(angle)[0], [], list[float](), 0
    for _ in range(_MOST_STEPS):
        along, normal = frame(angle)
        patch = here + step * np.linspace(-0.5, 0.5, 5)[:, None, None] * along
        patch = patch + reach * edges.ACROSS[:, None] * normal
        if not picture.holds(rod.points(0.0, patch[..., 1], side * patch[..., 0])):
            break
        edge = edges.located(edges.averaged(values(patch)[None]), reach)
        if (
            edge.error[0] < line.blur
            and edge.blur < _BLURRED * max(line.blur, rod.blur)
            and edge.step[0] > _FADED * np.median(strengths or 0)
        ):
            here, misses = here + edge.at[0] * normal, 0
            found.append(here)
            strengths.append(edge.step[0])
        elif (misses := misses + 1) > _MISSES:
            break
        if len(found) > 2:
            outwards, down = found[-1] - found[max(len(found) - 4, 0)]
            angle = np.arctan2(down, outwards)
        if angle > _STEEPEST or (angle < _FLATTEST and len(found) > 1.5 * _FEWEST):
            break
        here = here + step * frame(angle)[0]
    return np.reshape(found, (-1, 2))


def traced(picture: Picture, rod: Rod, line: Line, gauge: Gauge) -> Traces | None:
    """None unless both sides show it alike."""
    centre = float(gauge.centre(line.front))
    corner = np.array([float(gauge.radius(centre)), centre])
    traces = [
        _trace(picture, rod, line, np.add(corner, [0, side * line.tilt]), side) for side in SIDES
    ]
    if min(map(len, traces)) < _FEWEST or any((np.diff(x[:, 0]) <= 0).any() for x in traces):
        return None
    x = traces[0][:, 0]
    x = x[(x >= traces[1][0, 0]) & (x <= traces[1][-1, 0])]
    if len(x) < _FEWEST:
        return None
    both = np.array([np.interp(x, *trace.T) for trace in traces])
    whole = Traces(x, both, np.gradient(both.mean(axis=0), x))
    least, apart, behind = _doubts(whole, line, gauge)
    flat = (whole.slope < np.tan(_FLATTEST)) & (x > 1.4 * corner[0])
    good = (np.abs(apart) < 4 * least + 0.01 * x) & (np.abs(behind) < _BEHIND) & ~flat
    count = int(np.argmin(np.append(good, False)))
    return Traces(x[:count], both[:, :count], whole.slope[:count]) if count >= _FEWEST else None


def _doubts(traces: Traces, line: Line, gauge: Gauge) -> tuple[Array, Array, Array]:
    """An edge's error and half the difference of the sides, in pixels. Seen from above, an outline
    lies behind the axis, and the third is the tangent of that angle."""
    apart = (traces.v[1] - traces.v[0]) / 2 - line.tilt * traces.x / gauge.rod.size
    behind = np.sin(gauge.elevation(line.front)) / np.maximum(traces.slope, 1e-3)
    return own_error(line) * np.hypot(1, traces.slope), apart, behind


def of(traces: Traces, line: Line, gauge: Gauge) -> Outline:
    x, v, elevation = traces.x, traces.v.mean(axis=0), gauge.elevation(line.front)
    (least, apart, behind), metres = _doubts(traces, line, gauge), gauge.metres(v)
    r = x * np.hypot(1, behind) * metres * (1 + gauge.perspective * x * behind / gauge.rod.size)
    sunk = v + x * behind * np.sin(elevation) - gauge.centre(line.front)
    h = gauge.climb(line.front) - sunk * np.sqrt(metres * metres[0]) / np.cos(elevation)
    return Outline(
        r, h, metres * np.linalg.norm([least, apart, _GRAZING * x * traces.slope], axis=0)
    )


def contact_angle(rest: Outline, rod_radius: float) -> tuple[float, float] | None:
    """In degrees, with its error. Curves of degree 1 and 2 through the contact line differ by what
    the extrapolation may miss, and so does one that is free there."""
    near = rest.r < 1.5 * rod_radius
    if near.sum() < _FEWEST / 2:
        return None
    x, h, error = rest.r[near] - rod_radius, rest.h[near], rest.error[near]

    def angle(*powers: int) -> tuple[float, float]:
        basis = (x[:, None] / x[-1]) ** np.array(powers) / error[:, None]
        covariance = np.linalg.inv(basis.T @ basis)
        slope = (covariance @ basis.T @ (h / error))[0] / x[-1]
        spread = np.sqrt(covariance[0, 0]) / x[-1] / (1 + slope**2)
        return 90 + float(np.degrees(np.arctan(slope))), float(np.degrees(spread))

    (line, _), (value, spread), (free, _) = angle(1), angle(1, 2), angle(1, 0, 2)
    return value, float(np.linalg.norm([spread, (value - line) / 3, (value - free) / 2, _ANGLE]))
