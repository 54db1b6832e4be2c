"""Circular Couette flow round an infinitely long rod, computed from the liquid's flow curve.

Shear rates are in units of the rod's angular speed relative to the cup.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case, tank_of, torque_per_stress
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.cases.speeds import in_a_still_cup
from rodclimb.fluids import definition
from rodclimb.geometry.grading import Tank

_THINNEST_LAYER = 0.04
"""The thinnest shear layer that a mesh is graded for, in rod radii."""
_WEAK_ELASTICITY = 0.27
"""Below this Weissenberg number the flow is taken as Newtonian. A flow curve whose maximum is at
γ̇τ = 1 gives shear bands from 0.285."""
_NEAR_BANDING = 0.5
"""Banding may start at this fraction of the long rod's banding speed, because the rod's end and the
bulge shear the liquid faster."""
_RATE_RATIO = 1.25
"""The ratio of neighbouring shear rates at which the flow curve is sampled."""
_MOST_THINNING = 1e4
"""A torque is tried up to this multiple of the shear rate that it would give without thinning."""
_CREEPING = 1e-3
"""The lowest shear rate at which the flow curve of a solid at rest is sampled."""
_RATES = np.geomspace(0.02, 100, 33)


@dataclass(frozen=True, eq=False)
class Couette:
    """The flow between a long rod and a wall at `radius` rod radii.

    The shear stress σ falls as 1/r², so the rod's angular speed is ∫ γ̇ dσ / 2σ, from the stress at
    the wall to that at the rod.
    """

    radius: float
    rates: Array
    stresses: Array
    """The flow curve at `rates`, up to its first maximum."""
    turns_over: bool

    @cached_property
    def speeds(self) -> Array:
        """The rod's angular speed that gives each of `rates` as the shear rate at the rod."""
        from scipy.integrate import cumulative_trapezoid

        rate, log_stress = self.rates, np.log(self.stresses)
        unbounded = (rate[0] + cumulative_trapezoid(rate, log_stress, initial=0)) / 2
        log_wall_stress = log_stress - 2 * math.log(self.radius)
        newtonian_tail = unbounded[0] * np.exp(log_wall_stress - log_stress[0])
        return unbounded - np.where(
            log_wall_stress < log_stress[0],
            newtonian_tail,
            np.interp(log_wall_stress, log_stress, unbounded),
        )

    @property
    def layer(self) -> float:
        """The width of the sheared layer, in rod radii. It is ½ without shear thinning."""
        speed = min(1, self.speeds[-1])
        return float(speed / np.interp(speed, self.speeds, self.rates))

    @property
    def banding_speed(self) -> float:
        """The fraction of the case's speed above which no smooth shear flow carries the rod's
        stress."""
        return float(self.speeds[-1]) if self.turns_over else math.inf


def couette(case: Case) -> Couette:
    model: type = case.model_class
    return _couette(in_a_still_cup(case), model)


@lru_cache(maxsize=256)
def _couette(case: Case, model: type) -> Couette:
    """`model` is only a part of the cache's key, because a name may come to mean another class."""
    scaling = Scaling(case)
    radius = tank_of(case).outline.radius_ratio
    if scaling.memory < _WEAK_ELASTICITY and not scaling.numbers.solid:
        return Couette(radius, _RATES, _RATES, False)
    low = _CREEPING if scaling.numbers.solid else 0.2 / max(scaling.memory, 1)
    high = (_RATES[-1] if scaling.scheme.stabilised else 4) / (1 - radius**-2)
    rates = low * _RATE_RATIO ** np.arange(math.log(high / low, _RATE_RATIO))
    stress = scaling.liquid.shear_stress(rates)[:, 0, 1]
    count = int(np.argmin(np.diff(stress, append=-np.inf) > 0)) + 1
    return Couette(radius, rates[:count], stress[:count], count < len(rates))


def meshed_tank(case: Case) -> Tank:
    """Return the tank to mesh. For a stabilised scheme it has the width of the shear layer."""
    if not Scaling(case).scheme.stabilised:
        return tank_of(case)
    return replace(tank_of(case), layer=min(max(couette(case).layer, _THINNEST_LAYER), 0.5))


def banding_fraction(case: Case) -> float:
    """Return the fraction of the speed beyond which a branch's end is put down to shear banding."""
    speed = couette(case).banding_speed
    return _NEAR_BANDING * speed if speed < 1 / _NEAR_BANDING else math.inf


def banding(case: Case) -> str:
    """Return the message that explains shear banding, for a flow curve that has a maximum."""
    against = " against the cup" if case.cup_speed else ""
    case = in_a_still_cup(case)
    flow, scaling = couette(case), Scaling(case)
    return (
        "This liquid's flow curve is not monotonic: its shear stress stops rising at about "
        f"{flow.rates[-1] * scaling.rate:.2g} 1/s, which it has at the rod from about "
        f"{flow.banding_speed * abs(case.speed):.2g} rev/s{against}, and sooner at the rod's edge. "
        "The steady state is then not unique, and the liquid may form shear bands."
    )


class UnderLoad(NamedTuple):
    """What the flow curve says of a rod that is turned by a torque."""

    speed: float
    """Its steady speed relative to the cup, in rev/s, or else the highest that it can have."""
    load: float
    """The torque over the largest that the liquid can carry. It is 0 if there is no such limit."""
    torque: float

    @property
    def runaway(self) -> str:
        """The verdict for a torque that is beyond the limit."""
        return (
            f"The rod runs away under {1e3 * abs(self.torque):.4g} mN m. This liquid's shear "
            f"stress stops rising at about {abs(self.speed):.2g} rev/s, where it carries about "
            f"{1e3 * abs(self.torque) / self.load:.2g} mN m."
        )


def under_load(case: Case, torque: float) -> UnderLoad:
    """Return an estimate of the steady speed under a torque in N m."""
    scaling, stress = Scaling(case), abs(torque) / torque_per_stress(case)
    radius, is_solid = tank_of(case).outline.radius_ratio, scaling.liquid.is_solid_at_rest
    rate = stress / (scaling.case.viscosity if is_solid else scaling.zero_shear_viscosity)
    memory = scaling.case.relaxation_time
    may_thin = is_solid or definition.writes(case.model_class, definition.INSTANTANEOUS)
    if not rate or (rate * memory < _WEAK_ELASTICITY / 10 and not may_thin):
        return UnderLoad(
            math.copysign(rate * (1 - radius**-2) / (4 * math.pi), torque), 0.0, torque
        )
    low = rate / max(rate * memory, 1) / 20
    rates = low * _RATE_RATIO ** np.arange(math.log(_MOST_THINNING * rate / low, _RATE_RATIO))
    stresses = liquid_of(case).shear_stress(rates)[:, 0, 1]
    # A rise of less than a thousandth from one rate to the next is a plateau, unless it is
    # that of a yield stress.
    least_rise = 0 if is_solid else 1e-3
    count = int(np.argmin(np.diff(stresses, append=-np.inf) > least_rise * stresses)) + 1
    flow = Couette(radius, rates[:count], stresses[:count], count < len(rates))
    speed = np.exp(np.interp(math.log(stress), np.log(flow.stresses), np.log(flow.speeds)))
    has_a_limit = flow.turns_over or stress > flow.stresses[-1]
    load = float(stress / flow.stresses[-1]) if has_a_limit else 0.0
    return UnderLoad(math.copysign(speed / (2 * math.pi), torque), load, torque)
