"""The rig cut along its axis, as polygons: a row of r and a row of z, in rod radii."""

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.surface import Profile
from rodclimb.rig.outline import Outline
from rodclimb.rig.pieces import in_rows, polygon


def vessel(outline: Outline, top: float) -> Array:
    """From the axis up to this height of the wall. One that is not upright ends at the surface."""
    points = polygon(outline.vessel)
    points[-1] += 1j * top * outline.vessel[-1].is_upright
    return in_rows(points).T


def rod(outline: Outline, top: float) -> Array:
    """With its shaft up to this height."""
    return in_rows(np.append(outline.body, [1 + 1j * top, 1j * top])).T


def liquid(outline: Outline, surface: Profile) -> Array:
    below = np.append(polygon(outline.vessel)[-2::-1], outline.body)
    return np.hstack([surface, in_rows(below).T])
