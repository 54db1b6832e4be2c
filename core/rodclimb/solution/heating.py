"""An estimate of the viscous heating by the turning rod.

The flow is solved as isothermal, so the heating counts as an error of the temperature. The true
rise lies between 0, just after the start, and that of a long run. Half of the latter is taken as
one standard error.
"""

import math

import numpy as np

from rodclimb.cases import quantities, temperature
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import liquid_of
from rodclimb.cases.speeds import Speeds
from rodclimb.fluids import definition
from rodclimb.notices import ResultWarning

SOURCE = "rod_heating"
"""The name of this source of error in an error budget."""
CONDUCTIVITY = 0.15
"""The thermal conductivity of oils and polymers, in W/(m K). Water's is four times as large."""
HEAT_CAPACITY = 1.5e6
"""The heat capacity of oils and polymers, in J/(m³ K). Water's is three times as large."""


def applies(case: Case) -> bool:
    """Return whether heating applies: the liquid has a stated temperature, or was characterised."""
    return quantities.has_a_temperature(case) and bool(case.temperature or case.uncertainty)


def rise(case: Case, duration: float = math.inf) -> float:
    """Return the temperature rise at the rod's widest point, in kelvin.

    The heat of Couette flow is conducted to the tank's wall, which keeps its temperature. Within a
    short `duration`, the rise is limited by the heat that was generated on the spot.
    """
    outline, omega = tank_of(case).outline, 2 * math.pi * abs(Speeds.of(case).relative)
    if not omega:
        return 0.0
    ratio, radius = outline.radius_ratio, outline.girth * case.rod_radius
    gap = 1 - ratio**-2
    rate = 2 * omega / gap
    stress = temperature.shifted(case).viscosity * rate
    if case.relaxation_time or not definition.has_memory(case.model_class):
        stress = np.nan_to_num(liquid_of(case).shear_stress(np.array([rate]))[0, 0, 1], nan=stress)
    conducted = stress * omega * radius**2 / CONDUCTIVITY * (math.log(ratio) / gap - 0.5)
    return float(min(conducted, stress * rate * duration / HEAT_CAPACITY))


def error(case: Case, duration: float = math.inf) -> float:
    """Return the standard error of the temperature that the heat causes, in kelvin."""
    return rise(case, duration) / 2


def warnings(case: Case, others: float, duration: float = math.inf) -> list[ResultWarning]:
    """Return a warning if the heating's error exceeds `others`.

    `others` is the error from all other sources, relative to the climb.
    """
    kelvins = rise(case, duration) if case.relaxation_time else 0.0
    change = -math.expm1(-abs(temperature.per_kelvin(case)) * kelvins)
    if change / 2 <= others:
        return []
    return [
        ResultWarning(
            "rod_heating",
            f"At {Speeds.of(case).named:.3g} rev/s the rod may warm the liquid by {kelvins:.2g} K, "
            f"which would change the climb by up to {change:.1%}. Half of that counts as a "
            "standard error. A thinner or a slower rod would reduce it.",
        )
    ]
