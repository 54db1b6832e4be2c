"""A liquid as `characterise` varies it: the logarithms of its modes, its solvent, its
parameters."""

import itertools
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import DEFAULTS, Case
from rodclimb.cases.modes import Mode
from rodclimb.cases.shift import Shift
from rodclimb.fluids import definition
from rodclimb.fluids.shear_flow import Liquids
from rodclimb.inference.relaxation_spectrum import Maxwell
from rodclimb.parsing import units

_MOST_STARTS = 27
_DECADES = 5 * np.log(10)


@dataclass(frozen=True)
class Axis:
    """A parameter as a share of its range or, if it has no upper bound, as a logarithm."""

    name: str
    low: float
    high: float
    typical: float

    @property
    def logarithmic(self) -> bool:
        return self.high == np.inf and self.typical > self.low > -np.inf

    @property
    def bounded(self) -> bool:
        return bool(np.isfinite(self.high - self.low))

    @property
    def _size(self) -> float:
        return self.high - self.low if self.bounded else 3 * abs(self.typical) or 1.0

    def value(self, z: Array) -> Array:
        if self.logarithmic:
            return self.low + (self.typical - self.low) * np.exp(z)
        return np.clip(self.typical + self._size * z, self.low, self.high)

    def slope(self, z: float) -> float:
        return float(self.value(np.array(z))) - self.low if self.logarithmic else self._size

    @property
    def limits(self) -> tuple[float, float]:
        if self.logarithmic:
            return -_DECADES, _DECADES
        return (self.low - self.typical) / self._size, (self.high - self.typical) / self._size

    @property
    def spread(self) -> float:
        """What is known of it without data, as a standard deviation."""
        return 2.0 if self.logarithmic else 0.3

    @property
    def starts(self) -> list[float]:
        if self.logarithmic:
            return [-2, 0, 2]
        low, high = np.clip(self.limits, -1, 1)
        if self.low < 0 < self.typical:  # Shear often cannot tell its sign. The default's is kept.
            low = max(low, -self.typical / self._size)
        return [low + share * (high - low) for share in (0.05, 0.45, 0.9)]


class UnknownLiquid:
    """`spectrum` is the first guess. Unless it is `measured`, the fit keeps near it where it
    can."""

    def __init__(
        self, case: Case, spectrum: Maxwell, fixed: Collection[str], measured: bool, sheared: bool
    ) -> None:
        self.case, self.spectrum, self.count = case, spectrum, len(spectrum.times)
        self.axes = [
            Axis(
                name,
                *quantities.bounds(case, name),
                _typical(case, name, spectrum) if sheared else value,
            )
            for name, value in case.parameters.items()
            if name not in fixed
        ]
        self.law = [
            Axis(name, *quantities.bounds(case, name), quantities.value(case, name))
            for name in quantities.of_the_law(case)
            if name not in fixed
        ]
        self._unit = float(max(spectrum.viscosities.min(), spectrum.solvent))
        self.first_parameter = 2 * self.count + 1
        limits = [(-np.inf, np.inf)] * (2 * self.count) + [
            (0, np.inf),
            *(axis.limits for axis in self.axes + self.law),
        ]
        self.low, self.high = np.transpose(limits)
        modes = (3.0, 3.0, 10.0) if measured else (0.7, 2.0, 1.0)
        self.spread = np.append(
            np.repeat(modes, [self.count, self.count, 1]), [a.spread for a in self.axes + self.law]
        )

    @property
    def names(self) -> list[str]:
        modes = [
            f"{m}_{n + 1}" for m in ("relaxation_time", "viscosity") for n in range(self.count)
        ]
        return [*modes, "solvent_viscosity", *(axis.name for axis in self.axes + self.law)]

    def liquids(self, z: Array) -> Liquids:
        """A row of z for each."""
        tau, viscosity = np.split(np.exp(z[:, : 2 * self.count]), 2, axis=1)
        values = {name: value + 0 * tau for name, value in self.case.parameters.items()}
        for n, axis in enumerate(self.axes, self.first_parameter):
            values[axis.name] = axis.value(z[:, n : n + 1]) + 0 * tau
        shifts = [shift.factors for row in z if (shift := self._shift(row))]
        return Liquids(tau, viscosity / tau, values, z[:, 2 * self.count] * self._unit, shifts)

    def _shift(self, z: Array) -> Shift | None:
        entries = zip(self.law, z[len(z) - len(self.law) :], strict=True)
        values: dict[str, Any] = {
            a.name.removeprefix("shift_"): float(a.value(x)) for a, x in entries
        }
        return self.case.shift and replace(self.case.shift, **values)

    def with_modes(self, z: Array, liquids: Liquids) -> Array:
        modes = [
            np.log(liquids.tau),
            np.log(liquids.tau * liquids.G),
            liquids.solvent[:, None] / self._unit,
        ]
        return np.hstack([*modes, z[:, self.first_parameter :]])

    def starts(self, several: bool) -> Array:
        """With the spectrum's true times and viscosities as the nominal ones."""
        grid = (
            itertools.product(*(axis.starts for axis in self.axes)) if several and self.axes else ()
        )
        values = np.array([np.zeros(len(self.axes)), *itertools.islice(grid, _MOST_STARTS)])
        modes = [
            *np.log(self.spectrum.times),
            *np.log(self.spectrum.viscosities),
            self.spectrum.solvent / self._unit,
        ]
        return np.hstack(
            [np.tile(modes, (len(values), 1)), values, np.zeros((len(values), len(self.law)))]
        )

    def slopes(self, z: Array) -> Array:
        """Of each named quantity by its entry."""
        own = zip(self.axes + self.law, z[self.first_parameter :], strict=True)
        return np.array(
            [*np.exp(z[: 2 * self.count]), self._unit, *(axis.slope(x) for axis, x in own)]
        )

    def slowest_first(self, z: Array) -> Array:
        """The order of the entries that sorts the modes."""
        order = np.argsort(-z[: self.count])
        return np.concatenate([order, self.count + order, np.arange(2 * self.count, len(z))])

    def at(self, z: Array) -> Case:
        liquid = self.liquids(z[None])
        modes = [
            Mode(tau, tau * G)
            for tau, G in zip(liquid.tau[0].tolist(), liquid.G[0].tolist(), strict=True)
        ]
        values = {name: float(x[0, 0]) for name, x in liquid.parameters.items()}
        solvent = float(liquid.solvent[0]) if z[2 * self.count] > 1e-6 else 0.0
        law = {"shift": self._shift(z)} if self.law else {}
        return self.case.replace(**values, **law, modes=modes, solvent_viscosity=solvent)


def _typical(case: Case, name: str, spectrum: Maxwell) -> float:
    """A default with a dimension suits the default liquid. It is scaled to this one's time and
    modulus."""
    parameter = definition.parameters(case.model_class)[name]
    viscosity = spectrum.viscosities.sum()
    slower = spectrum.viscosities @ spectrum.times / viscosity / DEFAULTS["relaxation_time"]
    stiffer = viscosity / DEFAULTS["viscosity"] / slower
    value = units.rescaled(case.parameters[name], parameter.unit, stiffer, slower)
    return float(np.clip(value, *definition.bounds(parameter)))
