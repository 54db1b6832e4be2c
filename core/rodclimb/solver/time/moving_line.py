"""The treatment of a contact line that moves with a short slip length.

The liquid slips only near the line, so the cells there must be as small as that zone. The stress is
singular, and is damped within those cells.
"""

import math
from typing import NamedTuple

from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.grading import Grading

SHORT = 0.05
"""Within a slip zone shorter than this, in rod radii, any polymer is stretched strongly enough to
need the stabilised scheme."""
_SHORTEST = 1 / 256
_DAMPING = 0.4
"""The damping on level 0. Each level has a quarter of the one before. With little solvent no mesh
resolves the slip zone, and the damping's effect then does not fall with the cells' size alone. So
it must differ between levels, for the error estimate to include it."""


class Damping(NamedTuple):
    """The members `line_size` and `line_damping` of `Numbers`."""

    size: float = 1.0
    strength: float = 0.0


def slip_zone(case: Case) -> float:
    """Return the cell size that resolves the slip, in rod radii. It is a power of two.

    The wall's friction is set by the whole viscosity, but only the solvent resists the fast shear
    near the line. So the liquid slips within the solvent's share of the slip length.
    """
    length = tank_of(case).rig.conditions.mantle.slip_length
    if case.pinned or math.isinf(length):
        return math.inf
    return float(
        2.0 ** round(math.log2(max(4 * length * Scaling(case).numbers.solvent, _SHORTEST)))
    )


def damping(zone: float, grading: Grading) -> Damping:
    if math.isinf(zone):
        return Damping()
    return Damping(grading.contact_size, _DAMPING / 4.0**grading.level.bulk)
