"""The parameters that a fit may change, as the optimiser sees them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.cases.options import HYSTERESIS, ONE_MODE, OPTIONS
from rodclimb.cases.scaling import liquid_of
from rodclimb.errors import InputError, flag, suggestion
from rodclimb.fluids import definition
from rodclimb.fluids.shear_flow import Liquids

PROPERTIES = (
    "viscosity",
    "solvent_fraction",
    "relaxation_time",
    "density",
    "surface_tension",
    "contact_angle",
)
RIG = ("rod_slip", *HYSTERESIS)
LEVEL = "level"
"""The data's level at rest. It belongs to no case."""
_SOLVENT = ("solvent_fraction", "solvent_viscosity")
_DIFFERENCE = 1e-4


@dataclass(frozen=True)
class FreeParameters:
    """The free parameters. The optimiser sees them as multiples of `scale`."""

    case: Case
    names: list[str]
    low: Array
    high: Array
    scale: Array
    of_the_spectrum: Array
    """Marks the modes and the solvent, if a rheometer's data set them free."""

    @classmethod
    def of(
        cls, case: Case, given: Iterable[str], spectrum: bool = False, law: bool = False
    ) -> "FreeParameters":
        """With `spectrum`, all that the moduli depend on is free too, and with `law` the shift's
        constants."""
        declared = definition.parameters(case.model_class)
        limits = {name: definition.bounds(parameter) for name, parameter in declared.items()}
        names = normalised(given)
        fluid = [*quantities.of_modes(case), "solvent_viscosity"] if case.modes else ONE_MODE
        others = [
            name for name in (*fluid, *PROPERTIES[len(ONE_MODE) :], *RIG) if name not in declared
        ]
        limits |= {name: _limits(case, name, names) for name in others}
        limits.setdefault(LEVEL, (-np.inf, np.inf))
        for name in names or [""] * (not spectrum):
            if name not in limits:
                choice = ", ".join(flag(key)[2:] for key in limits)
                raise InputError(
                    f"--free needs one of {choice}, not {name!r}.{suggestion(name, limits)}"
                )
            if name not in (*declared, *_SOLVENT, LEVEL) and fitted_value(case, name) in (
                0,
                None,
                "free",
            ):
                raise InputError(
                    f"--free {flag(name)[2:]} needs a first guess above 0: give {flag(name)}."
                )
            if case.modes and all(name in mode.parameters for mode in case.modes):
                raise InputError(f"--free {name} would change nothing: every mode has its own.")
        names += [name for name in fluid if name not in names] * spectrum
        names += quantities.of_the_law(case) * law
        limits |= {name: quantities.bounds(case, name) for name in quantities.of_the_law(case)}
        low, high = np.array([limits[name] for name in names], dtype=float).T
        start = np.abs([fitted_value(case, name) for name in names])
        scale = np.where(np.isfinite(high - low), (high - low) / 2, np.where(start > 0, start, 1))
        if "solvent_viscosity" in names and case.modes:
            scale[names.index("solvent_viscosity")] = (
                max(case.solvent_fraction, 0.01) * case.viscosity
            )
        if LEVEL in names and LEVEL not in declared:
            scale[names.index(LEVEL)] = case.rod_radius
        return cls(case, names, low / scale, high / scale, scale, np.isin(names, fluid) & spectrum)

    @property
    def viscosities(self) -> Array:
        """Marks the free parameters that all stresses are proportional to, taken together."""
        return np.array(
            ["viscosity" in name and name not in self.case.parameters for name in self.names]
        )

    @property
    def held(self) -> tuple[list[str], Array]:
        """The quantities that are not free and have errors from an earlier fit, and their
        covariance."""
        names, matrix = quantities.uncertain(self.case)
        kept = [n for n, name in enumerate(names) if name not in self.names]
        return [names[n] for n in kept], matrix[np.ix_(kept, kept)]

    @property
    def has_level(self) -> bool:
        return LEVEL in self.names and LEVEL not in self.case.parameters

    def level(self, z: Array) -> float:
        """In rod radii."""
        return float(z[self.names.index(LEVEL)]) if self.has_level else 0.0

    @property
    def start(self) -> Array:
        """Off the bounds, where the optimiser would crawl."""
        z = np.array([fitted_value(self.case, name) for name in self.names]) / self.scale
        return np.clip(z, self.low + 0.01, self.high - 0.01)

    def at(self, z: Array) -> Case:
        values: dict[str, Any] = dict(zip(self.names, (z * self.scale).tolist(), strict=True))
        if self.has_level:
            del values[LEVEL]
        resting = values.get("contact_angle", self.case.contact_angle)
        for name, nearer in zip(HYSTERESIS, (min, max), strict=True):
            if name in values and name not in self.case.parameters:
                values[name] = nearer(values[name], resting)
        return quantities.with_values(self.case, values)

    def liquids(self, z: Array) -> Liquids:
        """A row of z for each."""
        return liquids_of([self.at(row) for row in z])

    def words(self, z: Array) -> str:
        values = zip(self.names, z * self.scale, strict=True)
        return ", ".join(f"{name} = {value:.6g}" for name, value in values)

    def around_the_held(self, z: Array) -> list[quantities.Side]:
        names, matrix = self.held
        errors = np.sqrt(np.diag(matrix))
        return [quantities.side(self.at(z), *each) for each in zip(names, errors, strict=True)]

    def around(self, z: Array) -> list[tuple[Case, Case, float]]:
        """For each parameter, the cases to either side and their distance."""
        sides = []
        for step in _DIFFERENCE * np.eye(len(z)):
            below, above = (
                np.maximum(z - step, (z + self.low) / 2),
                np.minimum(z + step, (z + self.high) / 2),
            )
            sides.append((self.at(below), self.at(above), float((above - below).sum())))
        return sides


def liquids_of(cases: Sequence[Case]) -> Liquids:
    shifts = [partial(case.shift.factors, base=case.temperature) for case in cases if case.shift]
    return replace(Liquids.of([liquid_of(case) for case in cases]), shifts=shifts)


def normalised(names: Iterable[str]) -> list[str]:
    return list(dict.fromkeys(name.removeprefix("--").replace("-", "_") for name in names))


def fitted_value(case: Case, name: str) -> Any:
    return 0.0 if name == LEVEL and name not in case.parameters else quantities.value(case, name)


def _limits(case: Case, name: str, free: Sequence[str]) -> tuple[float, float]:
    """An option's range. Angles that are not free also bound the others."""
    if name not in OPTIONS:
        return 0, np.inf
    low, high = OPTIONS[name].low, OPTIONS[name].high
    order = [HYSTERESIS[0], "contact_angle", HYSTERESIS[1]]
    if name not in order:
        return low, high
    fixed = [None if other in free else getattr(case, other) for other in order]
    at = order.index(name)
    return max([low, *filter(None, fixed[:at])]), min([high, *filter(None, fixed[at + 1 :])])
