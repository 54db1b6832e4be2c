"""Trace the liquid's outline from the contact line outwards, for as long as it is reliable.

Near the foot of the climb the surface mirrors the backdrop, and the edge that is seen there is not
the outline. A trace therefore ends where its edge fades or blurs, where it becomes flat, or where
the two sides disagree.
"""

from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb_camera.photographs import edges
from rodclimb_camera.photographs.heights import Gauge, own_error
from rodclimb_camera.photographs.line import Line
from rodclimb_camera.photographs.picture import Picture, length, tones
from rodclimb_camera.photographs.rod import SIDES, Rod

_STEP = 0.03
"""The length of one step of a trace, in rod radii."""
_MOST_STEPS, _FEWEST, _MOST_GAPS = 120, 8, 1
"""The most and the fewest steps of a trace, and the most steps in a row without an edge."""
_FADED, _BLURRED, _FAINTEST = 0.6, 1.6, 0.06
"""The least contrast relative to the trace's median, the most blur relative to the contact line's,
and the least step in tone at the trace's start."""
_FLATTEST, _STEEPEST = np.radians([12, 80])
_BEHIND = 0.45
"""The largest tangent of the angle by which the outline may lie behind the axis."""
_GRAZING = 0.004
"""The fraction of its radius by which the outline may be hidden by grazing reflections."""
_ANGLE = 1.5
"""The least standard error of a contact angle, in degrees."""


@dataclass(frozen=True, eq=False)
class Traces:
    """The outline in pixels: distances x from the axis, and v on the left and on the right."""

    x: Array
    v: Array
    slope: Array


@dataclass(frozen=True, eq=False)
class Outline:
    """The outline in metres: r from the axis, h above the line at rest, and h's standard error."""

    r: Array
    h: Array
    error: Array


def _trace(picture: Picture, rod: Rod, line: Line, corner: Array, side: float) -> Array:
    """Follow the edge outwards and down from the `corner` where it leaves the rod.

    The corner and the returned points are (distance from the axis, v), in pixels.
    """
    step, reach = max(_STEP * rod.size, 1.5 * line.blur), edges.reach_for(line.blur)

    def values(points: Array) -> Array:
        return picture.at(rod.points(0.0, points[..., 1], side * points[..., 0]))

    def frame(angle: Array | float) -> tuple[Array, Array]:
        """Return the unit tangent and normal of an outline that descends at this angle."""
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
    here = corner + 1.5 * reach * frame(angle)[0]
    trace, strengths, gaps = [], list[float](), 0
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
            here, gaps = here + edge.at[0] * normal, 0
            trace.append(here)
            strengths.append(edge.step[0])
        elif (gaps := gaps + 1) > _MOST_GAPS:
            break
        if len(trace) > 2:
            outwards, down = trace[-1] - trace[max(len(trace) - 4, 0)]
            angle = np.arctan2(down, outwards)
        if angle > _STEEPEST or (angle < _FLATTEST and len(trace) > 1.5 * _FEWEST):
            break
        here = here + step * frame(angle)[0]
    return np.reshape(trace, (-1, 2))


def traced(picture: Picture, rod: Rod, line: Line, gauge: Gauge) -> Traces | None:
    """Trace the outline, or return None unless both sides of the rod show it alike."""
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
    edge_error, asymmetry, behind = _error_terms(whole, line, gauge)
    flat = (whole.slope < np.tan(_FLATTEST)) & (x > 1.4 * corner[0])
    good = (np.abs(asymmetry) < 4 * edge_error + 0.01 * x) & (np.abs(behind) < _BEHIND) & ~flat
    count = int(np.argmin(np.append(good, False)))
    return Traces(x[:count], both[:, :count], whole.slope[:count]) if count >= _FEWEST else None


def _error_terms(traces: Traces, line: Line, gauge: Gauge) -> tuple[Array, Array, Array]:
    """Return the edge's standard error, half the difference of the two sides, and a tangent.

    The first two are in pixels. Seen from above, the outline lies behind the plane of the axis, and
    the third is the tangent of that angle.
    """
    asymmetry = (traces.v[1] - traces.v[0]) / 2 - line.tilt * traces.x / gauge.rod.size
    behind = np.sin(gauge.elevation(line.front)) / np.maximum(traces.slope, 1e-3)
    return own_error(line) * np.hypot(1, traces.slope), asymmetry, behind


def in_metres(traces: Traces, line: Line, gauge: Gauge) -> Outline:
    """Convert the traces from pixels to metres, correcting for the elevation and the
    perspective."""
    x, v, elevation = traces.x, traces.v.mean(axis=0), gauge.elevation(line.front)
    edge_error, asymmetry, behind = _error_terms(traces, line, gauge)
    metres = gauge.metres(v)
    r = x * np.hypot(1, behind) * metres * (1 + gauge.perspective * x * behind / gauge.rod.size)
    sunk = v + x * behind * np.sin(elevation) - gauge.centre(line.front)
    h = gauge.climb(line.front) - sunk * np.sqrt(metres * metres[0]) / np.cos(elevation)
    return Outline(
        r, h, metres * np.linalg.norm([edge_error, asymmetry, _GRAZING * x * traces.slope], axis=0)
    )


def contact_angle(rest: Outline, rod_radius: float) -> tuple[float, float] | None:
    """Return the contact angle at rest and its standard error, in degrees.

    The angle is that of a parabola through the contact line. The error of this extrapolation is
    estimated from the differences to a straight line, and to a parabola with a free intercept.
    """
    near = rest.r < 1.5 * rod_radius
    if near.sum() < _FEWEST / 2:
        return None
    x, h, error = rest.r[near] - rod_radius, rest.h[near], rest.error[near]

    def angle(*powers: int) -> tuple[float, float]:
        basis = (x[:, None] / x[-1]) ** np.array(powers) / error[:, None]
        covariance = np.linalg.inv(basis.T @ basis)
        slope = (covariance @ basis.T @ (h / error))[0] / x[-1]
        standard_error = np.sqrt(covariance[0, 0]) / x[-1] / (1 + slope**2)
        return 90 + float(np.degrees(np.arctan(slope))), float(np.degrees(standard_error))

    straight, _ = angle(1)
    value, standard_error = angle(1, 2)
    free, _ = angle(1, 0, 2)
    return value, float(
        np.linalg.norm([standard_error, (value - straight) / 3, (value - free) / 2, _ANGLE])
    )
