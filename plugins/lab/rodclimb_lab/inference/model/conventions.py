"""The alternative ways to read a curve whose file does not say how it was measured.

A fit assumes the usual convention. The change that the alternative would cause counts as one
standard error.
"""

from dataclasses import replace

from rodclimb_lab.instruments import in_time
from rodclimb_lab.instruments.curves import Curve
from rodclimb_lab.instruments.drives import STARTUP_N1
from rodclimb_lab.instruments.geometry import CYLINDERS, MEAN_RADIUS, PLATES
from rodclimb_lab.instruments.quantities import VISCOSITY

SOURCE = "geometry"
"""The name of this uncertainty in an error budget."""
_INSIDE_THE_RIM = 0.75
"""The share of the radius at which some software reports the values of parallel plates."""
_WIDE_GAP = 1.1
"""The true rate at the bob over the reported one, for a thinning liquid in a gap of about a fifth
of the bob's radius."""


def other_reading(curve: Curve) -> Curve:
    """Return the curve under the alternative convention, or unchanged if its file is
    unambiguous."""
    if curve.drive:
        return _in_time(curve)
    if curve.quantity != VISCOSITY:
        return curve
    if curve.geometry is None:
        return replace(curve, geometry=PLATES)
    if curve.geometry == CYLINDERS:
        return replace(curve, x=curve.x * _WIDE_GAP)
    if curve.geometry == PLATES and not (curve.reference_radius or curve.corrected):
        return replace(curve, x=curve.x / _INSIDE_THE_RIM)
    return curve


def _in_time(curve: Curve) -> Curve:
    if curve.geometry is None and curve.quantity != STARTUP_N1:
        return in_time.scaled(curve, MEAN_RADIUS)
    if curve.geometry == PLATES and not curve.reference_radius:
        return in_time.scaled(curve, 1 / _INSIDE_THE_RIM)
    return curve
