"""How the surface would change if Ψ2 differed from the model's value."""

import math
from typing import Any

import numpy as np

from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.cases.speeds import in_a_still_cup

_SMALL = 0.1
"""If the climbing constant is below this share of Ψ1, the climb says little about its effect."""


def by_psi2(case: Case, elastic: Any, r: Any) -> Any:
    """Return the derivative of h/R by Ψ2/Ψ1 at the radii r.

    `elastic` is the part of h/R that grows with the viscosities. In slow flow it is proportional to
    the climbing constant Ψ1/2 + 2Ψ2. Where that constant is near 0, the second-order formula of
    Beavers and Joseph (1975) takes over, corrected for the liquid's shear thinning.
    """
    case = in_a_still_cup(case)
    if not (case.relaxation_time and case.speed):
        return 0 * elastic
    liquid, tank, omega = liquid_of(case), tank_of(case), abs(Scaling(case).omega)
    psi1, climbing_constant = liquid.normal_stress_coefficients[0], liquid.climbing_constant
    if liquid.is_solid_at_rest:
        return 4 * elastic  # The climb is then in proportion to N1/2 + 2 N2.
    if not psi1:
        return 0 * elastic
    rate = 2 * omega / (1 - tank.radius**-2)
    thinned_psi1 = min(2 * float(liquid.modulus(np.array([rate]))[0].real) / rate**2, psi1)
    R, weight = case.rod_radius, case.density * case.gravity
    stiffness = weight + 4 * math.sqrt(weight * case.surface_tension) / R
    theory = thinned_psi1 * rate**2 / (stiffness or 16 * case.surface_tension / R**2) / R / r**4
    share = climbing_constant / psi1
    return (2 * elastic * share**3 + theory * _SMALL**4) / (share**4 + _SMALL**4)
