"""Catch a forgotten unit: refuse a typed number that is absurd in SI, and suggest the likely unit.

Only text is checked. A number in a Python program is in SI, and so is one that rodclimb stored.
"""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from rodclimb.cases.origins import Stored
from rodclimb.errors import InputError, flag
from rodclimb.parsing import units


class _Plausible(NamedTuple):
    """The values that an option plausibly has in a laboratory."""

    unit: str
    """The unit that a number without one is taken to have."""
    limits: tuple[float, float]
    """A number without a unit is accepted between these limits, and so is 0."""
    likely_units: dict[str, tuple[float, float]]
    """The units that may have been meant, the likeliest first, each with its plausible range."""


_TANK = _Plausible("m", (0, 1), {"mm": (15, 2000), "cm": (1, 15)})
_ANGLE = _Plausible("deg", (3.15, math.inf), {"rad": (0, math.pi)})
_SPEED = _Plausible("rev/s", (0, 20), {"rpm": (0, 1e4)})
_VISCOSITY = _Plausible("Pa.s", (1e-4, 5e3), {"mPa.s": (1, 1e8)})
_MILLISECONDS = {"ms": (1.0, 1e7)}
_PLAUSIBLE = {
    "speed": _SPEED,
    "cup_speed": _SPEED,
    "viscosity": _VISCOSITY,
    "solvent_viscosity": _VISCOSITY,
    "relaxation_time": _Plausible("s", (0, 200), _MILLISECONDS),
    "density": _Plausible("kg/m^3", (300, 25e3), {"g/cm^3": (0.3, 25)}),
    "surface_tension": _Plausible("N/m", (0, 1), {"mN/m": (1, 1e3)}),
    "gravity": _Plausible("m/s^2", (0, 100), {"cm/s^2": (100, 3e3)}),
    "contact_angle": _ANGLE,
    "receding_angle": _ANGLE,
    "advancing_angle": _ANGLE,
    "rod_radius": _Plausible("m", (5e-5, 0.1), {"mm": (1, 100), "cm": (0.1, 1), "um": (100, 5e4)}),
    "container_radius": _TANK,
    "fill_height": _TANK,
    "gap": _Plausible("m", (0, 0.3), {"mm": (0.3, 500), "um": (500, 5e4)}),
    "rod_slip": _Plausible("m", (0, 5e-3), {"R": (5e-3, 1), "um": (1, 5e3)}),
    "end_time": _Plausible("s", (0, 3600), _MILLISECONDS),
    "dt": _Plausible("s", (0, 5), _MILLISECONDS),
    "ramp": _Plausible("s", (0, 100), _MILLISECONDS),
    "checkpoint_every": _Plausible("s", (0, 100), _MILLISECONDS),
    "snapshot_every": _Plausible("s", (0, 100), _MILLISECONDS),
    # Options of commands.
    "up_to": _SPEED,
    "profile SPEED": _SPEED,
    "resolution": _Plausible("m", (0, 2e-3), {"mm": (2e-3, 1), "um": (1, 2e3)}),
    "rim": _Plausible("m", (0, 0.5), {"mm": (0.5, 2e3)}),
    "max_torque": _Plausible("N.m", (0, 5), {"mN.m": (5, 5e3)}),
}
_TYPED_DIGITS = 6
"""A number with more significant digits was computed, as by a fit, and so has the right unit."""


_NEVER_ZERO = (
    *("viscosity", "relaxation_time", "density", "surface_tension", "gravity"),
    *("contact_angle", "receding_angle", "advancing_angle"),
    *("rod_radius", "container_radius", "fill_height"),
)
"""A measurement of one of these quantities has a standard error smaller than its value."""


def refuse(options: Mapping[str, Any]) -> None:
    """Raise one InputError for all the options whose text is an absurd number without a unit."""
    numbers = {name: _bare_number(given) for name, given in options.items() if _is_typed(given)}
    if messages := [
        _missing_unit_message(name, x) for name, x in numbers.items() if x and is_absurd(name, x)
    ]:
        raise InputError(" ".join(messages))


def refuse_oversized_error(name: str, given: Any, value: float) -> None:
    """Raise InputError if the text `given` states an error that is as large as its `value`."""
    if not (_is_typed(given) and name in _NEVER_ZERO and 0 < value <= units.error_of(value)):
        return
    plausible, (value_text, error_text) = (
        _PLAUSIBLE[name],
        units.value_and_error(re.sub("[()]", "", given)),
    )
    error, error_unit = units.split(error_text, flag(name))
    if not units.split(value_text, flag(name))[1]:
        value_text += plausible.unit if error_unit in ("", "%") else error_unit
    error_in_si = {
        unit: error * units.factor(unit, plausible.unit)
        for unit in (plausible.unit, *plausible.likely_units)
    }
    error_in_si["%"] = error * value / 100
    spellings = [
        f"{value_text}+-{error:g}{unit}"
        for unit, converted in error_in_si.items()
        if converted < value / 2
    ]
    hint = f"Did you mean {' or '.join(spellings)}?" if spellings else "Give the error's unit."
    raise InputError(
        f"{flag(name)} {given} has an error of {units.error_of(value):g} {plausible.unit}, "
        f"which is no smaller than the value, {value:g} {plausible.unit}. {hint}"
    )


def is_absurd(name: str, value: object) -> bool:
    """Return whether a number looks typed, and is implausible in the option's default unit."""
    if name not in _PLAUSIBLE or not isinstance(value, int | float) or isinstance(value, bool):
        return False
    low, high = _PLAUSIBLE[name].limits
    magnitude = abs(value) if _PLAUSIBLE[name] is _SPEED else value
    if not 0 < magnitude < math.inf or low < magnitude < high:
        return False
    return isinstance(value, int) or float(f"{value:.{_TYPED_DIGITS}g}") == value


def _is_typed(given: object) -> bool:
    return isinstance(given, str) and not isinstance(given, Stored)


def _bare_number(given: str) -> float | None:
    """Return the number in a text that has no unit, with any error, or None for any other text."""

    def without_a_unit(part: object) -> float:
        number, unit = units.split(part, "")
        return math.nan if unit else number

    with suppress(InputError, OverflowError):
        return units.with_error(given, "", without_a_unit, lambda part: units.split(part, "")[0])
    return None


def _missing_unit_message(name: str, value: float) -> str:
    plausible, error = _PLAUSIBLE[name], units.error_of(value)
    written = f"{value:g}+-{error:g}" if error else f"{value:g}"
    likely = [
        unit for unit, (low, high) in plausible.likely_units.items() if low <= abs(value) <= high
    ]
    meant = f"Did you mean {written}{likely[0]}? If not" if likely else "If that is meant"
    return (
        f"{flag(name)} {written} has no unit, so it would be {value:g} {plausible.unit}. "
        f"{meant}, write {written}{plausible.unit}."
    )
