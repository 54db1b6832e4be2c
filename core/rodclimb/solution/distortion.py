"""When a mesh no longer suits its surface."""

import numpy as np

from rodclimb.geometry import lagrange
from rodclimb.geometry.crease import BLUNT, foot_radius
from rodclimb.geometry.grading import Grading
from rodclimb.geometry.tall import spacing_for
from rodclimb.solution.fields import Fields

MOST_DISTORTION = 3.0
"""The ratio of a fitted cell's largest stretch to its smallest."""
MOST_OVERSIZE = 2.0
STEEP = 60.0
"""In degrees. Vertical motion shears the cells under a steeper surface too much."""
SUSPECT_SLOPE = 0.7 * STEEP
_AT_HAND = 0.04
"""The radius of a foot, in rod radii."""


def is_steep(fields: Fields) -> bool:
    """Whether the slope may be to blame when a mesh of the tank at rest fails."""
    return fields.surface.steepest_slope > SUSPECT_SLOPE


def may_need_rounding(fields: Fields) -> bool:
    return fields.crease is None and foot_radius(fields.surface) < BLUNT


def needs_rounding(fields: Fields) -> bool:
    """In a run in time. It cannot look ahead, and it goes on rounding until the bulge has all but
    sunk."""
    return foot_radius(fields.surface) < (2 * BLUNT if fields.crease else _AT_HAND)


def needs_new_mesh(fields: Fields, grading: Grading) -> bool:
    """Whether the cells are distorted, or too large for the surface's bends."""
    surface = fields.surface
    per_edge = (len(surface.samples) - 1) // len(surface.points)
    lengths = np.repeat(np.diff(surface.arc[::per_edge]), per_edge)
    if (lengths > MOST_OVERSIZE * spacing_for(grading, surface).for_bends[1:]).any():
        return True
    if fields.mesh.flat:
        return surface.steepest_slope > STEEP
    if _has_drifted(fields):
        return True
    F = fields.deformation_gradient(lagrange.nodes(fields.degree))
    return bool(np.linalg.cond(F).max() > MOST_DISTORTION)


def _has_drifted(fields: Fields) -> bool:
    """Whether the tip has left the place in the mesh where it is rounded, or has turned."""
    crease, now = fields.mesh.crease, fields.crease
    if not (crease and now) or foot_radius(fields.surface) > BLUNT:
        return False
    place = np.array([crease.r, crease.z])
    moved = place + fields.at("displacement", fields.mesh.locate(place), place)
    return bool(now.distance(*moved) > 2 * crease.radius or abs(now.angle - crease.angle) > 0.4)
