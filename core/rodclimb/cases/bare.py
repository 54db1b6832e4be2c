"""Typed numbers that are absurd for a lab are refused, with the spelling that was likely meant.

Only text is judged. A number in a Python program is in SI, and one that rodclimb stored is too.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from rodclimb.cases.origins import Stored
from rodclimb.errors import InputError, flag
from rodclimb.parsing import units


class _Kind(NamedTuple):
    unit: str
    """Of a bare number."""
    lab: tuple[float, float]
    """A size between these is accepted, and so is 0."""
    others: dict[str, tuple[float, float]]
    """The likely units, the likeliest first, each with the numbers that a lab has in it."""


_TANK = _Kind("m", (0, 1), {"mm": (15, 2000), "cm": (1, 15)})
_ANGLE = _Kind("deg", (3.15, math.inf), {"rad": (0, math.pi)})
_SPEED = _Kind("rev/s", (0, 20), {"rpm": (0, 1e4)})
_VISCOSITY = _Kind("Pa.s", (1e-4, 5e3), {"mPa.s": (1, 1e8)})
_IN_MS = {"ms": (1.0, 1e7)}
_KINDS = {
    "speed": _SPEED,
    "cup_speed": _SPEED,
    "viscosity": _VISCOSITY,
    "solvent_viscosity": _VISCOSITY,
    "relaxation_time": _Kind("s", (0, 200), _IN_MS),
    "density": _Kind("kg/m^3", (300, 25e3), {"g/cm^3": (0.3, 25)}),
    "surface_tension": _Kind("N/m", (0, 1), {"mN/m": (1, 1e3)}),
    "gravity": _Kind("m/s^2", (0, 100), {"cm/s^2": (100, 3e3)}),
    "contact_angle": _ANGLE,
    "receding_angle": _ANGLE,
    "advancing_angle": _ANGLE,
    "rod_radius": _Kind("m", (5e-5, 0.1), {"mm": (1, 100), "cm": (0.1, 1), "um": (100, 5e4)}),
    "container_radius": _TANK,
    "fill_height": _TANK,
    "gap": _Kind("m", (0, 0.3), {"mm": (0.3, 500), "um": (500, 5e4)}),
    "rod_slip": _Kind("m", (0, 5e-3), {"R": (5e-3, 1), "um": (1, 5e3)}),
    "end_time": _Kind("s", (0, 3600), _IN_MS),
    "dt": _Kind("s", (0, 5), _IN_MS),
    "ramp": _Kind("s", (0, 100), _IN_MS),
    "checkpoint_every": _Kind("s", (0, 100), _IN_MS),
    "snapshot_every": _Kind("s", (0, 100), _IN_MS),
    # Options of commands.
    "up_to": _SPEED,
    "profile SPEED": _SPEED,
    "resolution": _Kind("m", (0, 2e-3), {"mm": (2e-3, 1), "um": (1, 2e3)}),
    "rim": _Kind("m", (0, 0.5), {"mm": (0.5, 2e3)}),
    "max_torque": _Kind("N.m", (0, 5), {"mN.m": (5, 5e3)}),
}
_TYPED_DIGITS = 6
"""A number with more was computed, as by a fit, and so has the right unit."""


_NEVER_ZERO = (
    *("viscosity", "relaxation_time", "density", "surface_tension", "gravity"),
    *("contact_angle", "receding_angle", "advancing_angle"),
    *("rod_radius", "container_radius", "fill_height"),
)
"""Whoever has measured one of these knows it to better than its own size."""


def refuse(options: Mapping[str, Any]) -> None:
    """Raise one InputError for all the options whose text is an absurd number without a unit."""
    numbers = {name: _number(given) for name, given in options.items() if _is_typed(given)}
    if faults := [_fault(name, x) for name, x in numbers.items() if x and is_absurd(name, x)]:
        raise InputError(" ".join(faults))


def refuse_its_error(name: str, given: Any, value: float) -> None:
    """Raise InputError if the text `given` states an error that is as large as its `value`."""
    if not (_is_typed(given) and name in _NEVER_ZERO and 0 < value <= units.error_of(value)):
        return
    kind, (first, second) = _KINDS[name], units.value_and_error(re.sub("[()]", "", given))
    error, its_unit = units.split(second, flag(name))
    if not units.split(first, flag(name))[1]:
        first += kind.unit if its_unit in ("", "%") else its_unit
    sizes = {unit: error * units.factor(unit, kind.unit) for unit in (kind.unit, *kind.others)}
    sizes["%"] = error * value / 100
    spellings = [f"{first}+-{error:g}{unit}" for unit, size in sizes.items() if size < value / 2]
    hint = f"Did you mean {' or '.join(spellings)}?" if spellings else "Give the error's unit."
    raise InputError(
        f"{flag(name)} {given} has an error of {units.error_of(value):g} {kind.unit}, which is no "
        f"smaller than the value, {value:g} {kind.unit}. {hint}"
    )


def is_absurd(name: str, value: object) -> bool:
    """Whether no lab would have this number in the option's unit."""
    if name not in _KINDS or not isinstance(value, int | float) or isinstance(value, bool):
        return False
    low, high = _KINDS[name].lab
    size = abs(value) if _KINDS[name] is _SPEED else value
    if not 0 < size < math.inf or low < size < high:
        return False
    return isinstance(value, int) or float(f"{value:.{_TYPED_DIGITS}g}") == value


def _is_typed(given: object) -> bool:
    return isinstance(given, str) and not isinstance(given, Stored)


def _number(given: str) -> float | None:
    """Return None unless the text is a number without a unit, perhaps with an error."""

    def without_a_unit(part: object) -> float:
        found, unit = units.split(part, "")
        return math.nan if unit else found

    with suppress(InputError, OverflowError):
        return units.with_error(given, "", without_a_unit, lambda part: units.split(part, "")[0])
    return None


def _fault(name: str, value: float) -> str:
    kind, error = _KINDS[name], units.error_of(value)
    written = f"{value:g}+-{error:g}" if error else f"{value:g}"
    likely = [unit for unit, (low, high) in kind.others.items() if low <= abs(value) <= high]
    meant = f"Did you mean {written}{likely[0]}? If not" if likely else "If that is meant"
    return (
        f"{flag(name)} {written} has no unit, so it would be {value:g} {kind.unit}. {meant}, write "
        f"{written}{kind.unit}."
    )
