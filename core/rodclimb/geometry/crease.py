"""The crease at the foot of a tall bulge, where the surface flow converges and dives.

The foot is the hollow in which the bulge meets the bath.
"""

import math
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.surface import Surface

WINDOW = 4.0
"""The extent of the rounding, in radii of the rounded tip."""
BLUNT = 0.5
"""A foot with a larger radius, in rod radii, has no crease. One with a smaller radius may have one:
in a shear-thinning liquid the crease starts as a slight kink in a wide hollow."""
SHARP = 0.15
"""A foot with a smaller radius is the likely cause of a failure."""
HOPELESS = 2e-3
"""No mesh resolves a foot with a smaller radius."""
_TURN = 0.5
"""A hollow's radius is averaged over this turn of the tangent, in radians, so that a kink between
two cells does not count as a hollow."""
_MENISCUS_REACH = 5.0
"""A hollow within this many of its radii from the rod or the wall is a meniscus."""
_MIN_BULGE_HEIGHT = 0.1
"""A hollow is a foot only if it follows a bulge that is this many rod radii higher than both the
hollow and the fill level."""


@dataclass(frozen=True)
class Crease:
    """The place at which a mesh rounds the tip of a crease. Lengths are in rod radii."""

    r: float
    z: float
    angle: float
    """The angle of the surface's tangent at the tip, in radians."""
    radius: float
    """The approximate radius that the rounding gives to the tip."""

    @classmethod
    def on(cls, surface: Surface, radius: float) -> "Crease":
        """Return a crease with this radius at the surface's sharpest hollow."""
        arc, radii = surface.arc, _hollow_radii(surface)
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
    """Return the radius of the sharpest hollow at the foot of a bulge, or infinity if it has
    none."""
    radii, z = _hollow_radii(surface), surface.profile.h_over_R
    radii[np.maximum.accumulate(z) < np.maximum(z, 0) + _MIN_BULGE_HEIGHT] = math.inf
    return float(radii.min())


def _hollow_radii(surface: Surface) -> Array:
    """Return, at each sample, the radius with which the surface curves towards the air.

    It is infinite where the surface does not fall, and in the menisci at the rod and the wall.
    """
    arc, turns = surface.arc, np.diff(surface.angles)
    total, net = (np.append(0, x.cumsum()) for x in (np.abs(turns) + 1e-9 * np.diff(arc), turns))
    length, turn = (
        np.interp(total + _TURN / 2, total, x) - np.interp(total - _TURN / 2, total, x)
        for x in (arc, net)
    )
    radii = length / np.maximum(turn, 1e-9)
    to_ends = np.minimum(arc, arc[-1] - arc)
    falling = (to_ends > np.minimum(_MENISCUS_REACH * radii, 0.5)) & (surface.angles < 0)
    return np.where(falling, radii, math.inf)
