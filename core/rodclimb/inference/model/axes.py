"""Named quantities as unknowns of order 1, each with its prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import DEFAULTS, Case
from rodclimb.fluids import definition
from rodclimb.inference.estimate.problem import Term, independent, linear
from rodclimb.inference.model.priors import Priors
from rodclimb.parsing import units

PRIOR = "prior"
_FURTHEST = 6.0
"""In prior errors. It keeps a logarithm from overflowing."""


@dataclass(frozen=True)
class Axis:
    """The unknown is normal about 0, where the quantity has the value `centre`."""

    name: str
    centre: float
    spread: float
    """The unknown's prior error."""
    low: float = 0.0
    high: float = np.inf
    unit: float | None = None
    """The quantity's change with the unknown. Without one, the unknown is a logarithm of the
    distance from `low`."""
    source: str = PRIOR
    """The name of its prior in a budget."""

    def value(self, z: Array | float) -> Array:
        if self.unit is None:
            return self.low + (self.centre - self.low) * np.exp(z)
        return np.clip(self.centre + self.unit * np.asarray(z), self.low, self.high)

    def unknown(self, value: float) -> float:
        if self.unit is not None:
            return (value - self.centre) / self.unit
        with np.errstate(divide="ignore"):
            z = np.log(max(value - self.low, 0) / (self.centre - self.low))
        return float(np.clip(z, *self.limits))

    def slope(self, z: float) -> float:
        return self.unit or float(self.value(z)) - self.low

    @property
    def limits(self) -> tuple[float, float]:
        if self.unit is None:
            return -_FURTHEST * self.spread, _FURTHEST * self.spread
        return (self.low - self.centre) / self.unit, (self.high - self.centre) / self.unit


def of_a_parameter(case: Case, name: str, priors: Priors, time: float, viscosity: float) -> Axis:
    """About the model's default, scaled by its unit to a liquid of this time and viscosity. A
    value with a stated error is its own prior."""
    parameter = definition.parameters(case.model_class)[name]
    low, high = quantities.bounds(case, name)
    if error := units.error_of(case.parameters[name]):
        return Axis(name, case.parameters[name], 1.0, low, high, error)
    slower = time / DEFAULTS["relaxation_time"]
    stiffer = viscosity / DEFAULTS["viscosity"] / slower
    centre = units.rescaled(float(parameter.default), parameter.unit, stiffer, slower)
    centre = float(np.clip(centre, low, high))
    if high == np.inf and centre > low > -np.inf:
        return Axis(name, centre, priors["positive_parameter"].size, low)
    unit = high - low if np.isfinite(high - low) else 3 * abs(centre) or 3.0
    return Axis(name, centre, priors["bounded_parameter"].size, low, high, unit)


def prior(axes: Sequence[Axis], first: int, count: int) -> Term:
    """Of axes that start at the place `first` among so many unknowns."""
    spreads = np.array([axis.spread for axis in axes])
    owners = np.array([axis.source for axis in axes])
    sources = [independent(str(x), spreads * (owners == x)) for x in dict.fromkeys(owners)]
    return Term(linear(np.eye(len(axes), count, first), 0), sources)


def limits(axes: Sequence[Axis], first: int) -> tuple[Array, Array]:
    """Of unknowns whose axes start at `first`, with no bounds on the others."""
    low, high = np.reshape([(-np.inf, np.inf)] * first + [a.limits for a in axes], (-1, 2)).T
    return low, high
