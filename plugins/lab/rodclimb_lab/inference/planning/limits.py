"""The limits on a rig's speed, each named by the words that a plan prints."""

import math
from dataclasses import dataclass

import numpy as np

from rodclimb import Case, Preview, SteadyState
from rodclimb_lab.inference.forward.coefficients import PSI1, VISCOSITY_0, derived

DRIVE, TORQUE, RIM = "the drive's speed", "the drive's torque", "the tank's rim"
HEAT, TALL = "the rod's heat", "a surface that has moved by a rod radius"
ELASTIC, VORTICES = "the liquid's elasticity", "the onset of Taylor vortices"
BANDING, UNSTEADY = "shear banding", "the last steady climb"
_WARMER = 0.02
"""The largest relative change of Ψ1 by viscous heating."""
_WEISSENBERG = 8.0
"""The largest ΩΨ1/η₀.

Faster climbs depend on the model's thinning, and elastic waves are likely.
"""
_REYNOLDS = 20.0
"""The largest ρΩR²/η₀. Vortices round a rod in a wide tank start at about this value."""
_DEFLECTION = 1.0
"""The largest deflection in rod radii. A taller climb may crease, and waves grow near there."""
_MARGIN = 1.03
"""A safety factor for the error of a coarse mesh."""


@dataclass(frozen=True)
class Limits:
    """The limits of the lab's equipment, in rev/s, N m and m.

    The rim counts from the level at rest.
    """

    speed: float = math.inf
    torque: float = math.inf
    rim: float = math.inf

    def beforehand(self, case: Case) -> str | None:
        """Return the first limit that the case exceeds, among those that need no solve."""
        omega, values = 2 * math.pi * abs(Preview(case).relative_speed), derived(case)
        preview = Preview(case)
        radius, girth = preview.radius_ratio, preview.girth_m
        reynolds = case.density * omega * girth**2 / values[VISCOSITY_0]
        # A narrow gap is stable up to Taylor's number.
        narrow = 41 * math.sqrt(2 / (radius + 1)) / (radius - 1) ** 1.5
        passed = {
            DRIVE: case.speed > self.speed * (1 + 1e-9),
            ELASTIC: omega * values[PSI1] / values[VISCOSITY_0] > _WEISSENBERG,
            VORTICES: reynolds > max(_REYNOLDS, narrow),
            HEAT: preview.heating_K * abs(preview.per_kelvin) > _WARMER,
            BANDING: preview.may_band,
        }
        return next((name for name, over in passed.items() if over), None)

    def afterwards(self, result: SteadyState) -> str | None:
        """Return the first limit that the solved climb exceeds, or None."""
        h, radius = result.profile[1], result.case.rod_radius
        passed = {
            TORQUE: abs(result.flow.torque() or 0) * _MARGIN > self.torque,
            RIM: h.max() * radius * _MARGIN > self.rim,
            TALL: np.abs([result.climb_m / radius, min(h.min(), 0)]).max() > _DEFLECTION,
        }
        return next((name for name, over in passed.items() if over), None)
