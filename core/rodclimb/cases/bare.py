"""Numbers without a unit that are absurd for a lab, and the units that were likely meant.

They are valid, so they are questioned and never refused.
"""

import math
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple

from rodclimb.errors import InputError, flag
from rodclimb.parsing import units


class _Kind(NamedTuple):
    unit: str
    """Of a bare number."""
    lab: tuple[float, float]
    """A size between these is not questioned, and nor is 0."""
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
    "profile": _SPEED,
    "resolution": _Kind("m", (0, 2e-3), {"mm": (2e-3, 1), "um": (1, 2e3)}),
    "rim": _Kind("m", (0, 0.5), {"mm": (0.5, 2e3)}),
    "max_torque": _Kind("N.m", (0, 5), {"mN.m": (5, 5e3)}),
}
_TYPED_DIGITS = 6
"""A number with more was computed, as by a fit, and so has the right unit."""


class Bare(units.Stated):
    """Such a number. Its type keeps the question with it, until it gets a new value."""


def marked(name: str, given: object, value: Any) -> Any:
    """The `value` that was read from `given`, as a Bare if that is one or is the text of one."""
    if not (isinstance(given, Bare | str) and _absurd(name, value) and _read(given) is not None):
        return value
    found = Bare(value)
    found.error = units.error_of(value)
    return found


def typed(options: Mapping[str, Any]) -> dict[str, Bare]:
    """Those of the options, as a user typed them, that are to be questioned."""
    numbers = {name: _read(given) for name, given in options.items() if name in _KINDS}
    return {name: x for name, x in numbers.items() if x is not None and _absurd(name, x)}


def explicit(name: str, value: Any) -> Any:
    """For a case file: with its unit, if it was meant and would be questioned without."""
    if isinstance(value, Bare | units.RodRadii) or not _absurd(name, value):
        return value
    error = units.error_of(value)
    return f"{value!r}{f' ± {error!r}' * bool(error)} {_KINDS[name].unit}"


def questions(options: Mapping[str, Any]) -> list[str]:
    """One for each Bare among the values."""
    return [_question(name, x) for name, x in options.items() if isinstance(x, Bare)]


def add_to(error: Exception, asked: Iterable[str]) -> None:
    """Let an error's message end with the questions, as they may name its cause."""
    if error.args and isinstance(message := error.args[0], str):
        new = [question for question in asked if question not in message]
        error.args = (" ".join([message, *new]), *error.args[1:])


def _read(given: object) -> Bare | None:
    """None unless it is a number without a unit, perhaps with an error."""

    def number(part: object) -> float:
        found, unit = units.split(part, "")
        return math.nan if unit else found

    with suppress(InputError, OverflowError):
        value = units.with_error(given, "", number, lambda part: units.split(part, "")[0])
        if not math.isnan(value):
            found = Bare(value)
            found.error = units.error_of(value)
            return found
    return None


def _absurd(name: str, value: object) -> bool:
    if name not in _KINDS or not isinstance(value, float) or value == 0:
        return False
    low, high = _KINDS[name].lab
    size = abs(value) if _KINDS[name] is _SPEED else value
    return size > 0 and not low < size < high and float(f"{value:.{_TYPED_DIGITS}g}") == value


def _question(name: str, value: Bare) -> str:
    kind, written = _KINDS[name], f"{value:g}" + f"+-{value.error:g}" * bool(value.error)
    likely = [unit for unit, (low, high) in kind.others.items() if low <= abs(value) <= high]
    meant = f"Did you mean {written}{likely[0]}? If not" if likely else "If that is meant"
    return (
        f"{flag(name)} {written} has no unit, so it is {value:g} {kind.unit}. {meant}, write "
        f"{written}{kind.unit}."
    )
