"""Criteria for replacing a mesh that has ceased to suit its surface."""

import numpy as np

from rodclimb.geometry import lagrange
from rodclimb.geometry.crease import BLUNT, foot_radius
from rodclimb.geometry.grading import Grading
from rodclimb.geometry.tall import spacing_for
from rodclimb.solution.fields import Fields

MAX_DISTORTION = 3.0
"""The limit on the ratio of a fitted cell's largest stretch to its smallest."""
MAX_OVERSIZE = 2.0
"""The limit on the ratio of a surface edge's length to the length that its bend requires."""
STEEP = 60.0
"""Under a surface with a steeper slope, in degrees, vertical motion shears the cells too much."""
SUSPECT_SLOPE = 0.7 * STEEP
_SHARP_FOOT = 0.04
"""A transient run starts to round the foot of a bulge below this radius, in rod radii."""


def is_steep(fields: Fields) -> bool:
    """Return whether the slope may be to blame when a mesh of the tank at rest fails."""
    return fields.surface.steepest_slope > SUSPECT_SLOPE


def may_need_rounding(fields: Fields) -> bool:
    return fields.crease is None and foot_radius(fields.surface) < BLUNT


def needs_rounding(fields: Fields) -> bool:
    """Return whether a transient run must round the foot of its bulge.

    Such a run cannot look ahead. Once it rounds the foot, it continues until the bulge has almost
    sunk.
    """
    return foot_radius(fields.surface) < (2 * BLUNT if fields.crease else _SHARP_FOOT)


def needs_new_mesh(fields: Fields, grading: Grading, is_resolved: bool = False) -> bool:
    """Return whether the cells are distorted, or too large for the surface's bends.

    A mesh of the tank at rest is kept in spite of its bends if it `is_resolved`, which is to say
    that its error is known to be small.
    """
    surface = fields.surface
    if fields.mesh.flat and is_resolved:
        return surface.steepest_slope > STEEP
    per_edge = (len(surface.samples) - 1) // len(surface.points)
    lengths = np.repeat(np.diff(surface.arc[::per_edge]), per_edge)
    if (lengths > MAX_OVERSIZE * spacing_for(grading, surface).bend_sizes[1:]).any():
        return True
    if fields.mesh.flat:
        return surface.steepest_slope > STEEP
    if _has_drifted(fields):
        return True
    F = fields.deformation_gradient(lagrange.nodes(fields.degree))
    return bool(np.linalg.cond(F).max() > MAX_DISTORTION)


def _has_drifted(fields: Fields) -> bool:
    """Return whether the crease's tip has turned, or has left the place where the mesh rounds
    it."""
    crease, now = fields.mesh.crease, fields.crease
    if not (crease and now) or foot_radius(fields.surface) > BLUNT:
        return False
    place = np.array([crease.r, crease.z])
    moved = place + fields.at("displacement", fields.mesh.locate(place), place)
    return bool(now.distance(*moved) > 2 * crease.radius or abs(now.angle - crease.angle) > 0.4)
