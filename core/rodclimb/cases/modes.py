"""The relaxation modes of a liquid."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from rodclimb.cases import modefile, tables
from rodclimb.cases.option import Option
from rodclimb.cases.parameters import Parameters, read_parameters
from rodclimb.errors import InputError, suggestion
from rodclimb.fluids import definition
from rodclimb.parsing.quantity import (
    error_of,
)
from rodclimb.plugin import Model

MAX_MODES = 12
_VALUES = {
    "relaxation_time": Option("", "s", "s or ms", low=0, strict=True),
    "viscosity": Option("", "Pa s", "Pa.s, mPa.s, P or cP", low=0, strict=True),
    "modulus": Option("", "Pa", "Pa, kPa or MPa", low=0, strict=True),
}


@dataclass(frozen=True)
class Mode:
    """One Maxwell mode, in SI. `parameters` holds only those that the mode sets for itself."""

    relaxation_time: float
    viscosity: float
    parameters: Mapping[str, float] = field(default_factory=Parameters)

    @property
    def modulus(self) -> float:
        return self.viscosity / self.relaxation_time

    def options(self) -> dict[str, float]:
        return {
            "relaxation_time": self.relaxation_time,
            "viscosity": self.viscosity,
            **self.parameters,
        }


Spectrum = Iterable[Mode | Mapping[str, Any] | tuple[Any, Any]] | str | os.PathLike[str]
"""A file of modes, or a list of them. Each is given by name, or as a pair of relaxation time and
viscosity."""


def read(model: type[Model], given: Spectrum, most: float = MAX_MODES) -> tuple[Mode, ...]:
    """Return the validated modes of a spectrum, and refuse more than `most` of them."""
    source = f"--modes {given}: mode" if isinstance(given, str | os.PathLike) else "Mode"
    if isinstance(given, Mapping) or not isinstance(given, Iterable | os.PathLike):
        raise InputError("modes needs a file, or a list with one entry for each mode.")
    items: list[Any] = (
        modefile.read(Path(given), definition.parameters(model))
        if isinstance(given, str | os.PathLike)
        else list(given)
    )
    if not items:
        raise InputError("modes needs at least one mode.")
    if len(items) > most:
        raise InputError(
            f"{len(items)} modes are more than the limit of {MAX_MODES}. Fit fewer modes to "
            "this spectrum, as docs/liquids.md describes."
        )
    modes = []
    for index, item in enumerate(items, 1):
        try:
            modes.append(_mode(model, item))
        except InputError as error:
            raise InputError(f"{source} {index}: {str(error).removeprefix('--')}") from None
    if sum(mode.viscosity for mode in modes) == math.inf:
        raise InputError("The viscosities of the modes have no finite sum.")
    return tuple(modes)


def _mode(model: type[Model], item: Any) -> Mode:
    given = _values_by_name(model, item)
    declared = definition.parameters(model)
    values = {n: _VALUES[n].stated(n, x) for n, x in given.items() if n not in declared}
    if "relaxation_time" not in values or len(values) < 2:
        raise InputError("it needs a relaxation-time, and a viscosity or a modulus.")
    tau = values["relaxation_time"]
    viscosity = values.get("viscosity") or values["modulus"] * tau
    if not (0 < viscosity < math.inf and 0 < viscosity / tau < math.inf):
        raise InputError("its viscosity and its modulus must both be finite and above 0.")
    if abs(values.get("modulus", viscosity / tau) * tau / viscosity - 1) > 0.01:
        raise InputError("its viscosity is not its modulus times its relaxation-time. Give one.")
    parameters = read_parameters(model, given)
    if any(map(error_of, [values.get("modulus"), *parameters.values()])):
        raise InputError("only its relaxation-time and its viscosity can have errors.")
    return Mode(tau, viscosity, parameters)


def _values_by_name(model: type[Model], item: Any) -> dict[str, Any]:
    """Return one mode's values as a dictionary with known keys, however the mode was given."""
    if isinstance(item, tuple | list) and len(item) == 2:
        item = dict(zip(_VALUES, item, strict=False))
    item = item.options() if isinstance(item, Mode) else item
    if not isinstance(item, Mapping):
        raise InputError("it needs a relaxation-time and a viscosity, by name or as a pair.")
    declared = definition.parameters(model)
    given = tables.by_name(item, [*_VALUES, *declared])
    stray = [name for name in given if name not in declared and name not in _VALUES]
    tables.refuse_misplaced(stray, parameters=False)
    for name in stray:
        raise InputError(
            f"{name} is no parameter of {model.name}.{suggestion(name, [*_VALUES, *declared])}"
        )
    return given
