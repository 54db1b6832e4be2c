"""How much the turning rod warms the liquid. The flow itself is solved as isothermal."""

import math

import numpy as np

from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import liquid_of
from rodclimb.cases.speeds import Speeds

CONDUCTIVITY = 0.15
"""In W/(m K): that of oils and polymers. Water's is four times as large."""


def rise(case: Case) -> float:
    """At the rod's widest, in kelvin: Couette flow's heat, conducted to a tank's wall that keeps
    its temperature."""
    outline, omega = tank_of(case).outline, 2 * math.pi * abs(Speeds.of(case).relative)
    ratio, radius = outline.radius_ratio, outline.girth * case.rod_radius
    gap = 1 - ratio**-2
    rate = 2 * omega / gap
    stress = case.viscosity * rate
    if case.relaxation_time and rate:
        stress = np.nan_to_num(liquid_of(case).shear_stress(np.array([rate]))[0, 0, 1], nan=stress)
    return float(stress * omega * radius**2 / CONDUCTIVITY * (math.log(ratio) / gap - 0.5))


def warnings(case: Case, uncertainty: float) -> list[str]:
    """If the rise would move the climb by more than this share."""
    if not (case.shift and case.temperature and case.relaxation_time):
        return []
    kelvins = rise(case)
    change = -math.expm1(-abs(case.shift.per_kelvin(case.temperature)) * kelvins)
    if change <= uncertainty:
        return []
    return [
        f"At {Speeds.of(case).named:.3g} rev/s the rod may warm the liquid by {kelvins:.2g} K, "
        "which would change the climb by up to "
        f"{change:.1%}, more than its uncertainty. That is for a long run, with a thermal "
        "conductivity of "
        f"{CONDUCTIVITY} W/(m K); the flow is solved as isothermal. Measure soon after the start."
    ]
