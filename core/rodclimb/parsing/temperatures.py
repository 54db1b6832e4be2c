"""Read and write temperatures, which always need their unit."""

import re

from rodclimb.errors import InputError
from rodclimb.parsing import units
from rodclimb.parsing.quantity import (
    Quantity,
    kelvin,
)

ZERO_CELSIUS = 273.15
DEGREE = r"°|º|o|deg(?:rees?|\.)?|grad"
SCALES = "celsius|kelvin|fahrenheit|c|k|f"
_UNIT = re.compile(rf"(?:{DEGREE})?[ _]?({SCALES})", re.IGNORECASE)
_SCALES = {"c": (1, ZERO_CELSIUS), "k": (1, 0), "f": (5 / 9, ZERO_CELSIUS - 160 / 9)}


def scale(unit: str) -> tuple[float, float] | None:
    """Return the factor and the offset that convert a unit to kelvin, or None for an unknown
    unit."""
    match = _UNIT.fullmatch(unit.strip().replace("℃", "°C"))
    return _SCALES[match[1][0].lower()] if match else None


def read(value: object, option: str) -> Quantity:
    if isinstance(value, Quantity) and value.is_kelvin:
        return value
    number, unit = units.split(value, option)
    if not (conversion := scale(unit)):
        raise InputError(
            f"{option} needs a temperature with its unit, such as 23degC or 296.15K, not {value!r}."
        )
    factor, offset = conversion
    temperature = float(f"{number * factor + offset:.14g}")
    if temperature <= 0:
        raise InputError(f"{option} must be above absolute zero, not {value}.")
    return kelvin(temperature)


def words(temperature: float) -> str:
    """Return a temperature for a message, rounded and in °C."""
    return f"{round(temperature - ZERO_CELSIUS, 2) + 0:g} °C"


def text(temperature: float) -> str:
    """Return a text that `read` turns back into exactly this temperature, in °C if possible."""
    celsius = f"{temperature - ZERO_CELSIUS:.10g} degC"
    return celsius if read(celsius, "") == temperature else f"{float(temperature)!r} K"
