"""The meridional section of the rig as polygons.

Each polygon is an array with a row of r and a row of z, in rod radii.
"""

import numpy as np

from rodclimb.aliases import Array
from rodclimb.geometry.surface import Profile
from rodclimb.rig.outline import Outline
from rodclimb.rig.pieces import in_rows, polygon


def vessel(outline: Outline, top: float) -> Array:
    """Return the vessel from the axis outwards, with a vertical wall extended by `top`.

    A wall that is not vertical ends at the liquid's surface.
    """
    points = polygon(outline.vessel)
    if outline.vessel[-1].is_upright:
        points[-1] += 1j * top
    return in_rows(points).T


def rod(outline: Outline, top: float) -> Array:
    """Return the rod, with its shaft drawn up to the height `top`."""
    return in_rows(np.append(outline.body, [1 + 1j * top, 1j * top])).T


def liquid(outline: Outline, surface: Profile) -> Array:
    """Return the region between the free surface, the vessel and the rod."""
    below = np.append(polygon(outline.vessel)[-2::-1], outline.body)
    return np.hstack([surface, in_rows(below).T])
