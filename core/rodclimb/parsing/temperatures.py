"""Temperatures, which always need their unit."""

import re

from rodclimb.errors import InputError
from rodclimb.parsing import units

ZERO_CELSIUS = 273.15
DEGREE = r"°|º|o|deg(?:rees?|\.)?|grad"
SCALES = "celsius|kelvin|fahrenheit|c|k|f"
_UNIT = re.compile(rf"(?:{DEGREE})?[ _]?({SCALES})", re.IGNORECASE)
_SCALES = {"c": (1, ZERO_CELSIUS), "k": (1, 0), "f": (5 / 9, ZERO_CELSIUS - 160 / 9)}


class Kelvin(units.Stated):
    """A temperature whose unit is known, so that it may stand where a bare number may not."""


def scale(unit: str) -> tuple[float, float] | None:
    """The factor and the offset that lead to kelvin."""
    found = _UNIT.fullmatch(unit.strip().replace("℃", "°C"))
    return _SCALES[found[1][0].lower()] if found else None


def read(value: object, option: str) -> Kelvin:
    if isinstance(value, Kelvin):
        return value
    number, unit = units.split(value, option)
    if not (found := scale(unit)):
        raise InputError(
            f"{option} needs a temperature with its unit, such as 23degC or 296.15K, not {value!r}."
        )
    kelvin = Kelvin(f"{number * found[0] + found[1]:.14g}")
    if kelvin <= 0:
        raise InputError(f"{option} must be above absolute zero, not {value}.")
    return kelvin


def words(kelvin: float) -> str:
    return f"{round(kelvin - ZERO_CELSIUS, 2) + 0:g} °C"


def text(kelvin: float) -> str:
    """What `read` gives back exactly."""
    celsius = f"{kelvin - ZERO_CELSIUS:.10g} degC"
    return celsius if read(celsius, "") == kelvin else f"{float(kelvin)!r} K"
