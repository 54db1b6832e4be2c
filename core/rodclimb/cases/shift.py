"""Time-temperature superposition: all times shift by one factor, and all moduli by another."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from rodclimb.cases import tables
from rodclimb.errors import InputError
from rodclimb.parsing import temperatures, units
from rodclimb.parsing.quantity import (
    kelvin,
)

WLF, ARRHENIUS = "wlf", "arrhenius"
GAS_CONSTANT = 8.314462618
CONSTANTS = {WLF: ("c1", "c2"), ARRHENIUS: ("activation_energy",)}
SUMMARY_KEYS = {
    "c1": "c1",
    "c2": "c2_K",
    "activation_energy": "activation_energy_J_mol",
    "vertical": "vertical_per_K",
}
_UNITS: dict[str, dict[str, float]] = {
    "c1": {},
    "c2": {"K": 1},
    "activation_energy": {"J/mol": 1, "kJ/mol": 1e3},
    "vertical": {"/K": 1, "1/K": 1},
}
_MAX_DECADES = 12
_CURVATURE = 1 / 150 - 1 / 300
"""The curvature, in 1/K, by which WLF's law with a usual c2 departs from Arrhenius's near 300 K."""
_TYPICAL_PER_KELVIN = 0.05
"""The typical relative fall of times and viscosities per kelvin. Silicone oils have 2 %, and
polyisobutylenes and polybutenes 5 to 7 %. Ψ1 falls twice as fast."""
ROOM = kelvin(296.15)
"""The temperature that is assumed where only a change matters, and the case gives none."""
SAME_LIQUID = 0.2
"""A liquid without a shift law may be used this many kelvins away from its temperature."""
_NEEDS_A_LAW = 'needs law = "wlf" with c1 and c2, or law = "arrhenius" with activation-energy.'
GET_A_LAW = (
    "Find a law from measurements at two or more temperatures, or type a known one into the "
    "case file's table [shift]."
)


@dataclass(frozen=True)
class Shift:
    """A WLF or Arrhenius shift law, in SI. A case's liquid is given at the `reference`
    temperature."""

    law: str
    reference: float
    c1: float | None = None
    c2: float | None = None
    activation_energy: float | None = None
    vertical: float | None = None
    """The moduli's relative change for each kelvin."""
    measured: tuple[float, ...] | None = None
    """The temperatures that the law was fitted to, from cold to warm."""

    @classmethod
    def read(cls, given: Any, temperature: float | None) -> "Shift":
        """Return the shift law in a case file's table. A `Shift` is returned as it is.

        `temperature` is the reference if the table names none.
        """
        if isinstance(given, cls):
            return given
        law, table = _table(given)
        if (reference := table.get("reference", temperature)) is None:
            raise InputError(
                '[shift] needs the temperature that the liquid is given at, as reference = "25 '
                'degC".'
            )
        listed = table.get("measured")
        if listed is not None and not (isinstance(listed, list | tuple) and len(listed) >= 2):
            raise InputError(
                '[shift]: measured needs a list of temperatures, as in ["5 degC", "55 degC"].'
            )
        measured: Any = listed and tuple(
            sorted(temperatures.read(entry, "[shift] measured") for entry in listed)
        )
        values = {name: _constant(name, table[name]) for name in _UNITS.keys() & table.keys()}
        return cls(
            law,
            kelvin(temperatures.read(reference, "[shift] reference")),
            **values,
            measured=measured,
        )

    @classmethod
    def typical(cls, reference: float) -> "Shift":
        """Return a typical shift law, to propagate a temperature's error for a liquid without
        one."""
        energy = _TYPICAL_PER_KELVIN * GAS_CONSTANT * reference**2
        return cls(ARRHENIUS, kelvin(reference), activation_energy=energy)

    @property
    def constants(self) -> dict[str, float]:
        return {name: value for name in _UNITS if (value := getattr(self, name)) is not None}

    def factors(self, temperature: float, base: float | None = None) -> tuple[float, float]:
        """Return the shift factors of the times and of the moduli, from `base` or the reference."""
        base = self.reference if base is None else base
        times = self.logarithm(temperature) - self.logarithm(base)
        if not abs(times) < _MAX_DECADES * math.log(10):
            raise InputError(
                f"At {temperatures.words(temperature)} the shift law changes the liquid by "
                f"more than {_MAX_DECADES} decades, or has passed its pole."
            )
        moduli = (self.vertical or 0) * (temperature - base)
        if not abs(moduli) < _MAX_DECADES * math.log(10):
            raise InputError(
                f"At {temperatures.words(temperature)} the shift law's `vertical` changes the "
                f"moduli by more than {_MAX_DECADES} decades. It is their relative change for each "
                "kelvin, such as 0.003."
            )
        return math.exp(times), math.exp(moduli)

    def logarithm(self, temperature: float) -> float:
        """Return the natural logarithm of the times' shift factor, from the reference."""
        if self.c1 is None or self.c2 is None:
            return (
                (self.activation_energy or 0)
                / GAS_CONSTANT
                * (1 / temperature - 1 / self.reference)
            )
        rise = temperature - self.reference
        return -math.log(10) * self.c1 * rise / (self.c2 + rise) if self.c2 + rise > 0 else math.inf

    def per_kelvin(self, temperature: float) -> float:
        """Return the fraction by which Ψ1 falls for each kelvin."""
        times, moduli = self.factors(temperature + 0.05, temperature - 0.05)
        return -10 * math.log(times**2 * moduli)

    def extrapolation_error(self, temperature: float) -> float:
        """Return the difference between the WLF and Arrhenius laws, as an error in kelvin.

        It is 0 except where the data cannot tell the two apart: outside the measured range, and
        between only two temperatures.
        """
        if not self.measured:
            return 0.0
        low, *inside, high = self.measured
        if low <= temperature <= high and (inside or self.law != ARRHENIUS):
            return 0.0
        return _CURVATURE * abs((temperature - low) * (temperature - high))

    def about(self, reference: float) -> "Shift":
        """Return the same law with another reference temperature."""
        self.factors(reference := kelvin(reference))
        if self.c1 is None or self.c2 is None:
            return replace(self, reference=reference)
        c2 = self.c2 + reference - self.reference
        return replace(self, reference=reference, c1=self.c1 * self.c2 / c2, c2=c2)

    def options(self) -> dict[str, Any]:
        return {f.name: value for f in fields(self) if (value := getattr(self, f.name)) is not None}

    def summary(self) -> dict[str, Any]:
        constants = {SUMMARY_KEYS[name]: value for name, value in self.constants.items()}
        return {"law": self.law, "reference_K": float(self.reference), **constants}


def without_a_shift_law(known: float, asked: float) -> InputError:
    return InputError(
        f"This liquid is known only at {temperatures.words(known)}, and has no shift law that "
        f"leads to {temperatures.words(asked)}. {GET_A_LAW}"
    )


def _table(given: object) -> tuple[str, dict[str, Any]]:
    """Return the law's name and its table, after checking that it has exactly that law's keys."""
    if not isinstance(given, Mapping):
        raise InputError(f"shift must be one table, headed [shift]. It {_NEEDS_A_LAW}")
    general = ["vertical", "law", "reference", "measured"]
    aliases = {key.lower(): name for name, key in SUMMARY_KEYS.items()}
    try:
        table = tables.by_name(given, [*_UNITS, *general], aliases)
        law = str(table.get("law", "")).lower()
        tables.refuse_stray(table, dict.fromkeys([*CONSTANTS.get(law, _UNITS), *general]))
    except InputError as error:
        raise InputError(f"[shift]: {error}") from None
    if law not in CONSTANTS:
        raise InputError(f"[shift] {_NEEDS_A_LAW}")
    for key in CONSTANTS[law]:
        if key not in table:
            raise InputError(f"[shift]: the law {law} needs {key.replace('_', '-')}.")
    return law, table


def _constant(name: str, given: object) -> float:
    option = f"[shift] {name.replace('_', '-')}"
    read = partial(_number, name, option)
    number = units.with_error(given, option, read, read)
    if number <= 0 and name != "vertical":
        raise InputError(f"{option} must be above 0, not {given}.")
    return number


def _number(name: str, option: str, given: object) -> float:
    number, unit = units.split(given, option)
    if unit and unit not in _UNITS[name]:
        raise InputError(
            f"{option} cannot be given in {unit!r}. Use "
            f"{' or '.join(_UNITS[name]) or 'a plain number'}."
        )
    return units.split(number * _UNITS[name].get(unit, 1), option)[0]
