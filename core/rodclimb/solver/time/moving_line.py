"""The treatment of a contact line that moves with a short slip length.

The liquid slips only near the line, so the cells there must be as small as that zone. The stress is
singular, and is damped within those cells.
"""

import math
from typing import NamedTuple

from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.geometry.grading import Grading

SHORT = 0.01
"""Within a slip zone shorter than this, in rod radii, any polymer is stretched strongly enough to
need the stabilised scheme. A longer zone gets it once Newton's method has failed."""
CUT_OFF = 1 / 256
"""The stress is smoothed within this distance of the line, on however fine a mesh.

Slip alone does not bound the force on a line whose liquid has no solvent or stretches without
limit. H(t) would then change by some per cent with each level, and never converge.
"""
_DAMPING = 0.2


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
    return float(2.0 ** round(math.log2(max(length * Scaling(case).numbers.solvent, CUT_OFF))))


def damping(zone: float, grading: Grading) -> Damping:
    if math.isinf(zone):
        return Damping()
    return Damping(max(grading.contact_size, CUT_OFF), _DAMPING)
