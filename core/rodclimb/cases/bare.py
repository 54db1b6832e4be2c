"""Catch a forgotten unit: refuse a typed number that is absurd in SI, and suggest the likely unit.

Only text is checked. A number in a Python program is in SI, and so is one that rodclimb stored.
"""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

from rodclimb.errors import InputError, flag
from rodclimb.parsing import units
from rodclimb.parsing.quantity import (
    Origin,
    error_of,
    origin_of,
)


class Plausible(NamedTuple):
    """The values that an option plausibly has in a laboratory."""

    unit: str
    """The unit that a number without one is taken to have."""
    limits: tuple[float, float]
    """A number without a unit is accepted between these limits, and so is 0."""
    likely_units: dict[str, tuple[float, float]]
    """The units that may have been meant, the likeliest first, each with its plausible range."""
    signed: bool = False
    """Whether the limits apply to a negative number's magnitude too."""
    never_zero: bool = False
    """Whether a measurement of it always has a standard error smaller than its value."""


_TYPED_DIGITS = 6
"""A number with more significant digits was computed, as by a fit, and so has the right unit."""


def refuse(options: Iterable[tuple[str, object, Plausible | None]]) -> None:
    """Raise one InputError for all the options whose text is an absurd number without a unit.

    Each option is given as its name, its value and its plausible values.
    """
    messages = []
    for name, given, plausible in options:
        number = _bare_number(str(given)) if _is_typed(given) else None
        if plausible and number and is_absurd(number, plausible):
            messages.append(_missing_unit_message(name, number, plausible))
    if messages:
        raise InputError(" ".join(messages))


def refuse_oversized_error(
    name: str, given: Any, value: float, plausible: Plausible | None
) -> None:
    """Raise InputError if the text `given` states an error that is as large as its `value`."""
    if not (plausible and plausible.never_zero and _is_typed(given)):
        return
    if not 0 < value <= error_of(value):
        return
    value_text, error_text = units.value_and_error(re.sub("[()]", "", given))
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
        f"{flag(name)} {given} has an error of {error_of(value):g} {plausible.unit}, "
        f"which is no smaller than the value, {value:g} {plausible.unit}. {hint}"
    )


def is_absurd(value: object, plausible: Plausible | None) -> bool:
    """Return whether a number looks typed, and is implausible in the option's default unit."""
    if not plausible or not isinstance(value, int | float) or isinstance(value, bool):
        return False
    low, high = plausible.limits
    magnitude = abs(value) if plausible.signed else value
    if not 0 < magnitude < math.inf or low < magnitude < high:
        return False
    return isinstance(value, int) or float(f"{value:.{_TYPED_DIGITS}g}") == value


def _is_typed(given: object) -> bool:
    return isinstance(given, str) and origin_of(given) is not Origin.STORED


def _bare_number(given: str) -> float | None:
    """Return the number in a text that has no unit, with any error, or None for any other text."""

    def without_a_unit(part: object) -> float:
        number, unit = units.split(part, "")
        return math.nan if unit else number

    with suppress(InputError, OverflowError):
        return units.with_error(given, "", without_a_unit, lambda part: units.split(part, "")[0])
    return None


def _missing_unit_message(name: str, value: float, plausible: Plausible) -> str:
    error = error_of(value)
    written = f"{value:g}+-{error:g}" if error else f"{value:g}"
    likely = [
        unit for unit, (low, high) in plausible.likely_units.items() if low <= abs(value) <= high
    ]
    meant = f"Did you mean {written}{likely[0]}? If not" if likely else "If that is meant"
    return (
        f"{flag(name)} {written} has no unit, so it would be {value:g} {plausible.unit}. "
        f"{meant}, write {written}{plausible.unit}."
    )
