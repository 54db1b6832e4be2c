"""What a Ψ2 other than the law's would do to a surface."""

import math
from typing import Any

import numpy as np

from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.cases.speeds import in_a_still_cup

_SMALL = 0.1
"""Below this share of Ψ1, a climbing constant says little of how the surface answers it."""


def by_psi2(case: Case, elastic: Any, r: Any) -> Any:
    """The change of h/R with Ψ2/Ψ1 at radii r.

    `elastic` is the part of h/R that grows with the viscosities. In slow flow it goes with the
    climbing constant Ψ1/2 + 2Ψ2. Where that is near 0, Beavers and Joseph's (1975) formula for the
    second order stands in, with the liquid's thinning.
    """
    case = in_a_still_cup(case)
    if not (case.relaxation_time and case.speed):
        return 0 * elastic
    liquid, tank, omega = liquid_of(case), tank_of(case), abs(Scaling(case).omega)
    first, constant = liquid.normal_stress_coefficients[0], liquid.climbing_constant
    if not first:
        return 0 * elastic
    rate = 2 * omega / (1 - tank.radius**-2)
    thinned = min(2 * float(liquid.modulus(np.array([rate]))[0].real) / rate**2, first)
    R, weight = case.rod_radius, case.density * case.gravity
    stiffness = weight + 4 * math.sqrt(weight * case.surface_tension) / R
    theory = thinned * rate**2 / (stiffness or 16 * case.surface_tension / R**2) / R / r**4
    share = constant / first
    return (2 * elastic * share**3 + theory * _SMALL**4) / (share**4 + _SMALL**4)
