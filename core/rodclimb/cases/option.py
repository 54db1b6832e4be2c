"""What an option is: how its value is read, which values it may have, and how it is shown."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from enum import StrEnum
from functools import partial
from typing import Any

from rodclimb.cases import bare
from rodclimb.cases.bare import Plausible
from rodclimb.errors import InputError, flag
from rodclimb.parsing import temperatures, units
from rodclimb.parsing.quantity import (
    Origin,
    Quantity,
    error_of,
    marked,
    rod_radii_of,
)
from rodclimb.rig import points


class Section(StrEnum):
    """The subjects by which a command's help groups its options."""

    LIQUID = "The liquid"
    RIG = "The rig"
    TIME = "Time and stability"
    NUMERICS = "Numerics"
    OUTPUT = "Output"


@dataclass(frozen=True)
class Option:
    """One option. The bounds `low` and `high` are inclusive unless `strict`."""

    help: str
    unit: str = ""
    """The unit in which the value is held, which is also that of a bare number."""
    examples: str = ""
    """The units to name in the help and in messages."""
    low: float = -math.inf
    high: float = math.inf
    _: KW_ONLY
    strict: bool = False
    whole: bool = False
    in_rod_radii: bool = False
    words: tuple[str, ...] = ()
    """The words that may stand in place of a number. An option without a unit takes only these."""
    plausible: Plausible | None = None
    """The values that it has in a laboratory. Any other must be typed with its unit."""
    exact: bool = False
    """Whether it is no measured quantity, and so takes no standard error."""
    section: Section = Section.RIG
    metavar: str = "VALUE"
    default: Any = None
    usual: Any = None
    """The value that applies if the case holds None."""
    papers: float | str | None = None
    """The default, if that is the paper's value. A result then says that it rests on it."""
    shown_in: tuple[str, float] = ("", 1)
    """The unit in which that note shows the paper's value, and the factor from `unit` to it."""
    example: str = ""
    """A typical value, if a user's own experiment must state this option."""

    @property
    def description(self) -> str:
        """The text of the help, without the default."""
        return self.help + (f", in {self.examples}." if self.examples else ".")

    @property
    def shown_default(self) -> str:
        """The default as text, which is empty if there is none."""
        for value in (self.papers, self.usual, self.default):
            if isinstance(value, str):
                return value
            if value is not None and not isinstance(value, bool):
                return f"{value:g} {self.unit}".strip()
        return ""

    def setting(self, name: str, value: object, rod_radius: float) -> float | str:
        """Return the value that a case holds: one of `words`, or else the number with its error."""
        word = str(value).strip().lower().replace("_", "-")
        if word in self.words:
            return word
        if self.words and (not self.unit or word[:1].isalpha()):
            choices = " or ".join(self.words)
            if self.unit:
                choices += " or a length such as 0, 50um or 0.01R"
            raise InputError(f"{flag(name)} needs {choices}, not {value!r}.")
        number = self.stated(name, value, rod_radius)
        if error_of(number) and self.exact:
            raise InputError(f"{flag(name)} is no measured quantity, so it takes no error.")
        return number

    def stated(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        """Return the value as `read` does, with any standard error that is written after it."""
        bare.refuse([(name, value, self.plausible)])
        unbounded = replace(self, low=-math.inf, high=math.inf, whole=False)
        read_value = partial(self._converted, name, rod_radius=rod_radius)
        read_error = partial(unbounded._converted, name, rod_radius=rod_radius)
        number = units.with_error(value, flag(name), read_value, read_error)
        bare.refuse_oversized_error(name, value, number, self.plausible)
        return number

    def read(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        """Return the value in this option's unit. Raise InputError if it is not allowed."""
        bare.refuse([(name, value, self.plausible)])
        return self._converted(name, value, rod_radius)

    def _converted(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        option = flag(name)
        if self.in_rod_radii and (radii := rod_radii_of(value)) is not None:
            return Quantity(radii * rod_radius, rod_radii=radii)
        number, unit = units.split(value, option)
        if unit == "R" and self.in_rod_radii:
            number = Quantity(number * rod_radius, rod_radii=number)
        else:
            number = units.parse(value, self.unit, option, self.examples)
        inside = self.low < number < self.high if self.strict else self.low <= number <= self.high
        if not inside:
            raise InputError(f"{option} must be {self._range()}, not {value}.")
        if self.whole and number != int(number):
            raise InputError(f"{option} needs a whole number, not {value}.")
        return int(number) if self.whole else number

    def _range(self) -> str:
        above, below = ("above", "below") if self.strict else ("at least", "at most")
        limits = [(above, self.low), (below, self.high)]
        return " and ".join(f"{word} {limit:g}" for word, limit in limits if math.isfinite(limit))


class Temperature(Option):
    def _converted(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        return temperatures.read(value, flag(name))

    def stated(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        read_error = partial(TemperatureDifference("", "K", "K", 0, 20).read, name)
        return units.with_error(
            value, flag(name), partial(self.read, name), read_error, allow_percent=False
        )


class TemperatureDifference(Option):
    """A difference of temperatures, which is converted to kelvin without an offset."""

    def _converted(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        number, unit = units.split(value, flag(name))
        if not (scale := temperatures.scale(unit or "K")):
            raise InputError(f"{flag(name)} cannot be given in {unit!r}. Use K.")
        return super()._converted(name, number * scale[0])


class Points(Option):
    """An outline, which is given as points or as a file of them, and is held as text."""

    def setting(self, name: str, value: object, rod_radius: float) -> str:
        return points.text(value, flag(name))


@dataclass(frozen=True, kw_only=True)
class Switch(Option):
    """An option that is true or false."""

    default: Any = False
    off: str = ""
    """The name of the flag that makes it false, if that is not `no-` and its own name."""


class Structure(Option):
    """An option whose value is a list or a table, which the case reads by itself."""


def declared(option: Option, compared: bool = True) -> Any:
    """Return the field of a case that holds this option.

    Unless it is `compared`, two cases that differ only in this option are equal.
    """
    default = option.default
    if option.papers is not None:
        default = marked(option.papers, origin=Origin.DEFAULT)
    return field(default=default, repr=compared, compare=compared, metadata={"option": option})
