"""The crease at the foot of a tall bulge, where the surface flows together and dives."""

import math
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.surface import Surface

WINDOW = 4.0
"""The reach of the rounding, in radii of the rounded tip."""
BLUNT = 0.5
"""In rod radii. A foot with a larger radius has no crease. With a smaller one it may: a thinning
liquid's starts as a slight kink in a wide hollow."""
SHARP = 0.15
"""A foot with a smaller radius is the likely cause of a failure."""
HOPELESS = 2e-3
"""No mesh resolves a foot with a smaller radius."""
_TURN = 0.5
"""In radians. A hollow's radius is its mean over this turn, so that a kink between cells is
none."""
_CLEAR = 5.0
"""A hollow within this many of its radii from the rod or the wall is a meniscus."""
_BULGE = 0.1


@dataclass(frozen=True)
class Crease:
    """Where a mesh rounds the surface's tip. Lengths are in rod radii."""

    r: float
    z: float
    angle: float
    """Of the surface's tangent at the tip, in radians."""
    radius: float
    """About that which the tip is given."""

    @classmethod
    def on(cls, surface: Surface, radius: float) -> "Crease":
        """At the surface's sharpest hollow."""
        arc, radii = surface.arc, _hollows(surface)
        at = int(radii.argmin())
        reach = 2 * max(radius, min(radii[at], 0.1))
        # The middle of the turn is far better defined than its sharpest point.
        angle = np.interp([arc[at] - reach, arc[at] + reach], arc, surface.angles).mean()
        near = np.abs(arc - arc[at]) <= reach
        t = np.interp([angle], np.maximum.accumulate(surface.angles[near]), surface.samples[near])
        r, z = surface.at(t)[0]
        return cls(float(r), float(z), float(angle), radius)

    def distance(self, r: Array, z: Array) -> Array:
        return np.hypot(r - self.r, z - self.z)


def foot_radius(surface: Surface) -> float:
    """Of the sharpest hollow at the foot of a bulge. It is infinite if there is no such hollow."""
    radii, z = _hollows(surface), surface.profile.h_over_R
    radii[np.maximum.accumulate(z) < np.maximum(z, 0) + _BULGE] = math.inf
    return float(radii.min())


def _hollows(surface: Surface) -> Array:
    """At each sample where the surface falls: the radius with which the surface turns towards the
    air."""
    arc, turns = surface.arc, np.diff(surface.angles)
    total, net = (np.append(0, x.cumsum()) for x in (np.abs(turns) + 1e-9 * np.diff(arc), turns))
    length, turn = (
        np.interp(total + _TURN / 2, total, x) - np.interp(total - _TURN / 2, total, x)
        for x in (arc, net)
    )
    radii = length / np.maximum(turn, 1e-9)
    to_ends = np.minimum(arc, arc[-1] - arc)
    falling = (to_ends > np.minimum(_CLEAR * radii, 0.5)) & (surface.angles < 0)
    return np.where(falling, radii, math.inf)
