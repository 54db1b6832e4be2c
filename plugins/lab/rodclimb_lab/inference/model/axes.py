"""The mapping of named physical quantities to unknowns of order 1, each with a normal prior."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rodclimb import Case, liquids, quantities, units
from rodclimb.aliases import Array
from rodclimb.quantities import DEFAULTS
from rodclimb.units import error_of
from rodclimb_lab.inference.estimate.problem import Term, independent, linear
from rodclimb_lab.inference.model.priors import Priors

PRIOR = "prior"
_FURTHEST = 6.0
"""The bound of a logarithmic unknown, in prior standard deviations. It prevents an overflow."""


@dataclass(frozen=True)
class Axis:
    """The mapping from one unknown to a quantity, and the unknown's prior.

    The prior is normal about 0, where the quantity has the value `centre`.
    """

    name: str
    centre: float
    prior_sd: float
    """The prior standard deviation of the unknown."""
    low: float = 0.0
    high: float = np.inf
    unit: float | None = None
    """The change of the quantity per unit of the unknown.

    If it is None, the unknown is the logarithm of the quantity's distance from `low`, relative to
    the centre's.
    """
    source: str = PRIOR
    """The name under which this prior appears in an error budget."""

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
            return -_FURTHEST * self.prior_sd, _FURTHEST * self.prior_sd
        return (self.low - self.centre) / self.unit, (self.high - self.centre) / self.unit


def of_a_parameter(case: Case, name: str, priors: Priors, time: float, viscosity: float) -> Axis:
    """Return the axis of a model's parameter.

    The prior is centred on the model's default, which is rescaled by its unit to a liquid with this
    relaxation time and viscosity. A value with a stated error is its own prior.
    """
    parameter = liquids.parameters_of(case.model_class)[name]
    low, high = quantities.bounds(case, name)
    if error := error_of(case.parameters[name]):
        return Axis(name, case.parameters[name], 1.0, low, high, error)
    slower = time / DEFAULTS["relaxation_time"]
    stiffer = viscosity / DEFAULTS["viscosity"] / slower
    centre = units.rescaled(
        float(parameter.default), parameter.unit, stiffer, slower, case.parameters
    )
    centre = float(np.clip(centre, low, high))
    if high == np.inf and centre > low > -np.inf:
        return Axis(name, centre, priors["positive_parameter"].size, low)
    unit = high - low if np.isfinite(high - low) else 3 * abs(centre) or 3.0
    return Axis(name, centre, priors["bounded_parameter"].size, low, high, unit)


def prior(axes: Sequence[Axis], first: int, count: int) -> Term:
    """Return the prior term of axes that start at the index `first` among `count` unknowns."""
    prior_sds = np.array([axis.prior_sd for axis in axes])
    owners = np.array([axis.source for axis in axes])
    sources = [
        independent(str(owner), np.where(owners == owner, prior_sds, 0.0))
        for owner in dict.fromkeys(owners)
    ]
    return Term(linear(np.eye(len(axes), count, first), 0), sources)


def limits(axes: Sequence[Axis], first: int) -> tuple[Array, Array]:
    """Return the lower and upper bounds of `first` unbounded unknowns followed by these axes."""
    unbounded = [(-np.inf, np.inf)] * first
    low, high = np.reshape(unbounded + [axis.limits for axis in axes], (-1, 2)).T
    return low, high
