"""The flow round a long rod, from the liquid's flow curve. Rates are in units of the rod's
speed against the cup.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Scaling
from rodclimb.cases.speeds import in_a_still_cup
from rodclimb.geometry.grading import Tank

_THINNEST = 0.04
_WEAK = 0.27
"""A Weissenberg number. A flow curve that turns over at γ̇τ = 1 bands from 0.285."""
_NEAR_BANDING = 0.5
"""The rod's end and the bulge shear the liquid faster than the long rod does."""
_RATIO = 1.25
_RATES = np.geomspace(0.02, 100, 33)


@dataclass(frozen=True, eq=False)
class Couette:
    """The shear stress falls as 1/r², so the rod turns at ∫ γ̇ dσ / 2σ from the wall to itself."""

    radius: float
    rates: Array
    stresses: Array
    """The flow curve, as far as it rises."""
    turns_over: bool

    @cached_property
    def speeds(self) -> Array:
        """Of the rod, with each of the rates beside it."""
        from scipy.integrate import cumulative_trapezoid

        rate, log = self.rates, np.log(self.stresses)
        unbounded = (rate[0] + cumulative_trapezoid(rate, log, initial=0)) / 2
        wall = log - 2 * math.log(self.radius)
        slow = unbounded[0] * np.exp(wall - log[0])
        return unbounded - np.where(wall < log[0], slow, np.interp(wall, log, unbounded))

    @property
    def layer(self) -> float:
        """The width in which the liquid is sheared, in rod radii. It is ½ without thinning."""
        speed = min(1, self.speeds[-1])
        return float(speed / np.interp(speed, self.speeds, self.rates))

    @property
    def banding_speed(self) -> float:
        """Above this share of the speed, no uniform shear can carry the rod's stress."""
        return float(self.speeds[-1]) if self.turns_over else math.inf


def couette(case: Case) -> Couette:
    model: type = case.model_class
    return _couette(in_a_still_cup(case), model)


@lru_cache(maxsize=256)
def _couette(case: Case, model: type) -> Couette:
    """The class is part of the key, because a name may come to mean another."""
    scaling = Scaling(case)
    radius = tank_of(case).outline.radius_ratio
    if scaling.memory < _WEAK:
        return Couette(radius, _RATES, _RATES, False)
    low = 0.2 / max(scaling.memory, 1)
    high = (_RATES[-1] if scaling.scheme.stabilised else 4) / (1 - radius**-2)
    rates = low * _RATIO ** np.arange(math.log(high / low, _RATIO))
    stress = scaling.liquid.shear_stress(rates)[:, 0, 1]
    count = int(np.argmin(np.diff(stress, append=-np.inf) > 0)) + 1
    return Couette(radius, rates[:count], stress[:count], count < len(rates))


def meshed_tank(case: Case) -> Tank:
    """With the liquid's shear layer, if its scheme is stabilised."""
    if not Scaling(case).scheme.stabilised:
        return tank_of(case)
    return replace(tank_of(case), layer=min(max(couette(case).layer, _THINNEST), 0.5))


def banding_fraction(case: Case) -> float:
    """A branch that ends past this share of the speed does so because of the flow curve."""
    speed = couette(case).banding_speed
    return _NEAR_BANDING * speed if speed < 1 / _NEAR_BANDING else math.inf


def banding(case: Case) -> str:
    """For a liquid whose flow curve turns over."""
    against = " against the cup" * bool(case.cup_speed)
    case = in_a_still_cup(case)
    flow, scaling = couette(case), Scaling(case)
    return (
        "This liquid's flow curve is not monotonic: its shear stress stops rising at about "
        f"{flow.rates[-1] * scaling.rate:.2g} 1/s, which it has at the rod from about "
        f"{flow.banding_speed * abs(case.speed):.2g} rev/s{against}, and sooner at the rod's edge. "
        "The steady state is then not unique, and the liquid may form shear bands."
    )
