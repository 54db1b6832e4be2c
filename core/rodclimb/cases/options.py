"""The options of a case that take a value: their units, ranges and help, in one table."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial

from rodclimb.cases import bare
from rodclimb.errors import InputError, flag
from rodclimb.parsing import temperatures, units
from rodclimb.rig import points
from rodclimb.rig.conditions import BOTTOMS, WALLS
from rodclimb.rig.shapes import SHAPES

DEFAULT_TOLERANCE = 1e-3
DEFAULT_DEGREE = 4
DEFAULT_REFINE = 1
DEFAULT_END_TIME = 5.0
DEFAULT_RAMP = 1.0
MAX_STEPS = 10_000_000
FREE = "free"
PAPER = "paper"
_SPEEDS = "rev/s, rpm, rad/s or Hz"


@dataclass(frozen=True)
class Option:
    """How one option is read. The bounds `low` and `high` are inclusive unless `strict`."""

    help: str
    unit: str = ""
    examples: str = ""
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False
    whole: bool = False
    in_rod_radii: bool = False
    words: tuple[str, ...] = ()
    """The words that may stand in place of a number. An option without a unit takes only these."""
    checks_plausibility: bool = True
    """Whether to refuse numbers that are absurd for the option of this name. That does not apply to
    a model's parameters, nor to modes, which may have any magnitude."""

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
        if units.error_of(number) and name in EXACT:
            raise InputError(f"{flag(name)} is no measured quantity, so it takes no error.")
        return number

    def stated(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        """Return the value as `read` does, with any standard error that is written after it."""
        if self.checks_plausibility:
            bare.refuse({name: value})
        unbounded = replace(self, low=-math.inf, high=math.inf, whole=False)
        read_value = partial(self._converted, name, rod_radius=rod_radius)
        read_error = partial(unbounded._converted, name, rod_radius=rod_radius)
        number = units.with_error(value, flag(name), read_value, read_error)
        if self.checks_plausibility:
            bare.refuse_oversized_error(name, value, number)
        return number

    def read(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        """Return the value in this option's unit. Raise InputError if it is not allowed."""
        if self.checks_plausibility:
            bare.refuse({name: value})
        return self._converted(name, value, rod_radius)

    def _converted(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        option = flag(name)
        if isinstance(value, units.RodRadii) and self.in_rod_radii:
            return units.RodRadii.of(value.multiple, rod_radius)
        number, unit = units.split(value, option)
        if unit == "R" and self.in_rod_radii:
            number = units.RodRadii.of(number, rod_radius)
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
        read_error = partial(OPTIONS["temperature_uncertainty"].read, name)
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


def _choice(help: str, words: Iterable[str]) -> Option:
    return Option(f"{help}: {' or '.join(words)}", words=tuple(words))


def _length(help: str, strict: bool = True, words: tuple[str, ...] = ()) -> Option:
    return Option(help, "m", "m, cm, mm or R", 0, strict=strict, in_rod_radii=True, words=words)


def _angle(help: str) -> Option:
    return Option(help, "deg", "deg or rad", 0, 180, strict=True)


# The rod's radius comes before the lengths that can be multiples of it.
OPTIONS = {
    "speed": Option("Speed of the rod", "rev/s", _SPEEDS),
    "viscosity": Option("Total viscosity μs + μp", "Pa s", "Pa.s, mPa.s, P or cP", 0, strict=True),
    "solvent_fraction": Option("Solvent's share μs/μ of the viscosity", low=0, high=1),
    "relaxation_time": Option("Relaxation time τ", "s", "s or ms", low=0),
    "solvent_viscosity": Option(
        "With --modes: viscosity of the solvent", "Pa s", "Pa.s, mPa.s, P or cP", 0
    ),
    "temperature": Temperature(
        "Temperature of the liquid; changing it needs a shift law", "K", "degC or K"
    ),
    "temperature_uncertainty": TemperatureDifference(
        "Standard error of the temperature", "K", "K", low=0, high=20
    ),
    "density": Option("Density", "kg/m^3", "kg/m^3 or g/cm^3", low=0, strict=True),
    "surface_tension": Option("Surface tension", "N/m", "N/m, mN/m or dyn/cm", low=0),
    "gravity": Option("Acceleration of gravity", "m/s^2", "m/s^2 or cm/s^2", low=0),
    "contact_angle": _angle("Contact angle at the rod, through the liquid"),
    "receding_angle": _angle("The contact line sticks until its angle falls to this"),
    "advancing_angle": _angle("The contact line sticks until its angle rises to this"),
    "rod_radius": Option("Radius R of the rod", "m", "m, cm or mm", low=0, strict=True),
    "container_radius": _length("Radius of the tank"),
    "fill_height": _length("Depth of the liquid at rest"),
    "gap": _length("Height of the rod's end above the tank's lowest point; may be 0", strict=False),
    "rod_slip": _length("Slip along the rod: free, 0 for none, or a slip length", False, (FREE,)),
    "bottom": _choice("The tank's bottom", BOTTOMS),
    "wall": _choice("The contact line at the tank's wall", WALLS),
    "rod_end": _choice("The shape of the rod's end", SHAPES),
    "rod_outline": Points(
        "Any other end of the rod: points r,z from the axis to the shaft, or a file of them"
    ),
    "vessel": _choice("The shape of the tank's bottom", SHAPES),
    "vessel_outline": Points("Any other bottom: points r,z from the axis to the upright wall"),
    "cup_speed": Option("Speed of the tank, positive in the rod's direction", "rev/s", _SPEEDS),
    "defaults": _choice("Take the oil and rig that are not given from", [PAPER]),
    "tolerance": Option(
        "Error of the surface, relative to its largest deflection", low=1e-7, high=0.1
    ),
    "degree": Option("Polynomial degree of the velocity", low=2, high=8, whole=True),
    "refine": Option("Fixed mesh level; each about doubles the unknowns", low=0, whole=True),
    "end_time": Option("With --transient: when to stop", "s", "s or ms", low=0, strict=True),
    "dt": Option("A fixed time step instead of an adaptive one", "s", "s or ms", 0, strict=True),
    "ramp": Option("Time that the rod takes to reach its speed", "s", "s or ms", low=0),
    "checkpoint_every": Option(
        "Simulated time between checkpoints, instead of a minute of wall time",
        "s",
        "s or ms",
        0,
        strict=True,
    ),
    "snapshot_every": Option(
        "Simulated time between states kept for `export`", "s", "s or ms", 0, strict=True
    ),
}
IN_TIME = ("end_time", "dt", "ramp", "checkpoint_every", "snapshot_every")
"""The options that only a transient run has."""
EXACT = ("temperature_uncertainty", "tolerance", "degree", "refine", *IN_TIME)
"""The options that are not measured, and so take no standard error."""
ONE_MODE = ("viscosity", "solvent_fraction", "relaxation_time")
HYSTERESIS = ("receding_angle", "advancing_angle")
OUTLINES = {"rod_outline": "rod_end", "vessel_outline": "vessel"}
"""Each outline option, with the option for a named shape that it replaces."""
SHAPE = ("rod_radius", "container_radius", "fill_height", "gap", *OUTLINES.values(), *OUTLINES)
CONDITIONS = ("rod_slip", *HYSTERESIS, "pinned", "bottom", "wall", "cup_speed")
STEADY = tuple(name for name in OPTIONS if name not in IN_TIME)


MAX_ORDER = 32


def read_orders(value: object) -> tuple[int, ...]:
    """Return the azimuthal wave numbers in a text such as 0:4 or 1,3, or in a list."""
    if isinstance(value, str):
        items: Iterable[object] = value.split(",")
    else:
        items = value if isinstance(value, Iterable) else [value]
    option, orders = Option("", low=0, high=MAX_ORDER, whole=True), set[int]()
    for item in items:
        ends = [int(option.read("azimuthal", end)) for end in str(item).split(":", 1)]
        orders.update(range(ends[0], ends[-1] + 1))
    if not orders:
        raise InputError(f"--azimuthal needs wave numbers such as 0:4 or 1,3, not {value!r}.")
    return tuple(sorted(orders))
