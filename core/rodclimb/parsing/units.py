"""Numbers with units, parsed at the edge of the program."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache
from numbers import Real
from tokenize import TokenError
from typing import Any

from rodclimb.errors import InputError, importing
from rodclimb.parsing.quantity import (
    Quantity,
    error_of,
    marked,
)

# pint's full table takes a quarter of a second to load, and it reads Hz as rad/s, R as the gas
# constant and rpm as an angle per time. Here an angle has a dimension and one hertz is one turn.
_DEFINITIONS = """
nano- = 1e-9 = n-
micro- = 1e-6 = µ- = μ- = u-
milli- = 1e-3 = m-
centi- = 1e-2 = c-
deci- = 1e-1 = d-
kilo- = 1e3 = k-
mega- = 1e6 = M-
giga- = 1e9 = G-
meter = [length] = m = metre
second = [time] = s = sec
gram = [mass] = g
degree = [angle] = deg
revolution = 360 degree = rev = turn
radian = 57.29577951308232 degree = rad
minute = 60 second = min
hour = 3600 second = h
inch = 0.0254 meter = in
liter = 1e-3 meter ** 3 = L = l = litre
cubic_centimeter = centimeter ** 3 = cc
newton = kilogram * meter / second ** 2 = N
dyne = 1e-5 newton = dyn
joule = newton * meter = J
pascal = newton / meter ** 2 = Pa
pascal_second = pascal * second = Pas
bar = 1e5 pascal
poise = 0.1 pascal * second = P
hertz = revolution / second = Hz = rps
revolutions_per_minute = revolution / minute = rpm = RPM
percent = 0.01
"""

_NUMBER = r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?|nan|inf(?:inity)?)"
_QUANTITY = re.compile(rf"\s*({_NUMBER})\s*(.*?)\s*", re.IGNORECASE | re.DOTALL)
_PLUS_MINUS = re.compile(r"±|\+/?[-−]")
_FACTOR = r"[^\W\d_]+(?:(?:\^|\*\*)-?\d)?"
_UNIT = re.compile(rf"(?:1?/ ?)?{_FACTOR}(?: ?[*/ ] ?\(?{_FACTOR}\)?)*")
_NAMED_EXPONENT = re.compile(r"([^\W\d_]+)\^([A-Za-z_]\w*)$")
_SPELLINGS = str.maketrans(
    {"·": "*", "⋅": "*", ".": "*", "°": "deg", "%": "percent", "⁻": "-"}
    | {"¹": "1", "²": "2", "³": "3"}
)
_MALFORMED = (ValueError, KeyError, AssertionError, TokenError, RecursionError)
"""Besides its own errors, pint raises these for "nan", "m^0", "m^", "m/(s" and endless products."""
FIX_PINT = "Run: pip install --upgrade pint"


@cache
def _registry() -> Any:
    """Return pint's registry. Raise InstallationError if pint is broken, so no unit is blamed."""
    with importing("pint", FIX_PINT):
        import pint

        registry: Any = pint.UnitRegistry(None)
        registry.load_definitions(_DEFINITIONS.strip().splitlines())
        registry.Quantity(1.0, "mm/s").to("m/s")
    return registry


def _unit(text: str) -> Any:
    """Return one of the unit `text`, as a pint quantity. Raise ValueError if it is no unit."""
    spelled = re.sub(r"(?<=[^\W\d_])(-?\d)", r"^\1", text.translate(_SPELLINGS))
    if spelled and not _UNIT.fullmatch(spelled):
        raise ValueError(text)
    registry = _registry()
    from pint import PintError

    try:
        return registry.Quantity(1.0, "1" + spelled if spelled.startswith("/") else spelled)
    except (PintError, *_MALFORMED) as error:
        raise ValueError(text) from error


def factor(unit: str, target: str) -> float:
    """Return how many of `target` make one `unit`. Raise ValueError if their dimensions differ."""
    if unit == target:
        return 1.0
    given, wanted = _unit(unit), _unit(target)
    if given.dimensionality != wanted.dimensionality:
        raise ValueError(f"{unit} is not a multiple of {target}")
    with suppress(OverflowError):
        if 0 < (ratio := float(given.to(wanted.units).magnitude)) < math.inf:
            return ratio
    raise ValueError(f"{unit} is too far from {target}")


def without_named_exponent(text: str) -> str:
    """Return a text in which a unit such as "Pa s^n" has become "Pa s"."""
    return _NAMED_EXPONENT.sub(r"\1", text.replace("ⁿ", ""))


def dimensions(unit: str, exponents: Mapping[str, float] | None = None) -> tuple[float, ...]:
    """Return the powers of mass, length and time in an SI unit. Raise ValueError for any other
    unit. `exponents` has the value of an exponent that is a name, as in "Pa s^n"."""
    named = _NAMED_EXPONENT.search(unit)
    if not (named and exponents and named[2] in exponents):
        return _dimensions(unit)
    pairs = zip(_dimensions(without_named_exponent(unit)), _dimensions(named[1]), strict=True)
    return tuple(whole + (exponents[named[2]] - 1) * part for whole, part in pairs)


@cache
def _dimensions(unit: str) -> tuple[float, float, float]:
    if not unit:
        return 0, 0, 0
    powers = _unit(unit).dimensionality
    mass, length, time = (powers.get(name, 0) for name in ("[mass]", "[length]", "[time]"))
    if not math.isclose(factor(unit, f"kg^{mass:g}*m^{length:g}*s^{time:g}"), 1):
        raise ValueError(f"{unit} is not an SI unit")
    return mass, length, time


def rescaled(
    value: float,
    unit: str,
    stresses: float,
    times: float,
    exponents: Mapping[str, float] | None = None,
) -> float:
    """Return a value in an SI unit after all stresses and all times have grown by these factors."""
    mass, _, time = dimensions(unit, exponents)
    return float(value * stresses**mass * times ** (time + 2 * mass))


def split(value: object, option: str) -> tuple[float, str]:
    """Return the finite number in `value`, and the unit written after it."""
    match = _QUANTITY.fullmatch(value.replace("−", "-")) if isinstance(value, str) else None
    if match:
        number, unit = float(match[1]), match[2]
    elif isinstance(value, Real) and not isinstance(value, bool):
        number, unit = float(str(value)), ""
    else:
        raise InputError(f"{option} needs a number, not {value!r}.")
    if not math.isfinite(number):
        raise InputError(f"{option} needs a finite number, not {value!r}.")
    if unit.startswith(","):
        raise InputError(f"{option}: write {value!r} with a decimal point and without commas.")
    return number, unit


def parse(value: object, unit: str, option: str, examples: str = "") -> float:
    """Return `value` converted to `unit`. A bare number is in that unit already."""
    number, given = split(value, option)
    if not given:
        return number
    try:
        number = float(f"{number * factor(given, unit):.14g}")
    except ValueError:
        wanted = f"Use {examples or unit}." if unit else "It is a plain number."
        raise InputError(f"{option} cannot be given in {given!r}. {wanted}") from None
    if not math.isfinite(number):
        raise InputError(f"{option} needs a finite number, not {value!r}.")
    return number


def value_and_error(value: object) -> list[Any]:
    """Return the parts of a text to either side of its ±."""
    return [x.strip() for x in _PLUS_MINUS.split(value)] if isinstance(value, str) else [value]


def with_error(
    value: object,
    option: str,
    read_value: Callable[[object], float],
    read_error: Callable[[str], float],
    allow_percent: bool = True,
) -> float:
    """Read a value such as "30 ± 1.5 mN/m" or "30 mN/m ± 5%", or one without an error.

    `read_value` converts the value, and `read_error` converts a difference with its unit. With
    `allow_percent`, an error in per cent is relative to the value.
    """
    parts = value_and_error(value)
    if len(parts) == 1:
        number = read_value(value)
        error = error_of(value) * (number / value if isinstance(value, Quantity) and value else 1)
    elif len(parts) == 2:
        number, error = _value_with_written_error(
            value, option, read_value, read_error, allow_percent
        )
    else:
        raise InputError(f"{option} takes one error, not {value!r}.")
    if not math.isfinite(variance := error * error):
        raise InputError(f"{option} has an error too large to compute with: {value!r}.")
    if not variance:
        return number
    return marked(number, error=error)


def _value_with_written_error(
    value: object,
    option: str,
    read_value: Callable[[object], float],
    read_error: Callable[[str], float],
    allow_percent: bool,
) -> tuple[float, float]:
    """Return the value and the error in a text with one ±, which may stand in brackets."""
    parts = value_and_error(value)
    if str(value).lstrip().startswith("("):
        parts = [str(parts[0]).replace("(", "", 1), str(parts[1]).replace(")", " ", 1)]
    (magnitude, unit), (error, error_unit) = (split(part, option) for part in parts)
    relative = allow_percent and error_unit == "%" and unit != "%"
    # A unit that is written only after the error is the value's too.
    value_unit = unit if unit or relative else error_unit
    number = read_value(f"{magnitude!r} {value_unit}".strip())
    if error < 0:
        raise InputError(f"{option} needs an error of at least 0, not {value!r}.")
    error = abs(number) * error / 100 if relative else read_error(f"{error!r} {error_unit or unit}")
    return number, error
