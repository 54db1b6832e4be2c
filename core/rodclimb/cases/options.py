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
    """One option. `low` and `high` are allowed themselves unless `strict`."""

    help: str
    unit: str = ""
    examples: str = ""
    low: float = -math.inf
    high: float = math.inf
    strict: bool = False
    whole: bool = False
    in_rod_radii: bool = False
    words: tuple[str, ...] = ()
    """What may stand in place of a number. Without a unit, the option takes nothing else."""
    of_the_lab: bool = True
    """Whether its name says which numbers are absurd. That of a model's parameter does not, and a
    mode may be of any size."""

    def setting(self, name: str, value: object, rod_radius: float) -> float | str:
        """One of the words, or else the number."""
        word = str(value).strip().lower().replace("_", "-")
        if word in self.words:
            return word
        if self.words and (not self.unit or word[:1].isalpha()):
            choices = " or ".join(
                [*self.words, *["a length such as 0, 50um or 0.01R"] * bool(self.unit)]
            )
            raise InputError(f"{flag(name)} needs {choices}, not {value!r}.")
        number = self.stated(name, value, rod_radius)
        if units.error_of(number) and name in EXACT:
            raise InputError(f"{flag(name)} is no measured quantity, so it takes no error.")
        return number

    def stated(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        """As `read`, with the standard error that may be written after it."""
        if self.of_the_lab:
            bare.refuse({name: value})
        free = replace(self, low=-math.inf, high=math.inf, whole=False)
        read, size = (partial(x._converted, name, rod_radius=rod_radius) for x in (self, free))
        number = units.with_error(value, flag(name), read, size)
        if self.of_the_lab:
            bare.refuse_its_error(name, value, number)
        return number

    def read(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        """The value in this option's unit. Raises InputError if it is not allowed."""
        if self.of_the_lab:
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
        size = partial(OPTIONS["temperature_uncertainty"].read, name)
        return units.with_error(value, flag(name), partial(self.read, name), size, shares=False)


class Kelvins(Option):
    """A difference of temperatures."""

    def _converted(self, name: str, value: object, rod_radius: float = math.nan) -> float:
        number, unit = units.split(value, flag(name))
        if not (scale := temperatures.scale(unit or "K")):
            raise InputError(f"{flag(name)} cannot be given in {unit!r}. Use K.")
        return super()._converted(name, number * scale[0])


class Points(Option):
    """An outline."""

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
    "solvent_viscosity": Option("With --modes: the solvent's", "Pa s", "Pa.s, mPa.s, P or cP", 0),
    "temperature": Temperature("Of the liquid; another needs a shift law", "K", "degC or K"),
    "temperature_uncertainty": Kelvins("One standard error of it", "K", "K", low=0, high=20),
    "density": Option("Density", "kg/m^3", "kg/m^3 or g/cm^3", low=0, strict=True),
    "surface_tension": Option("Surface tension", "N/m", "N/m, mN/m or dyn/cm", low=0),
    "gravity": Option("Acceleration of gravity", "m/s^2", "m/s^2 or cm/s^2", low=0),
    "contact_angle": _angle("Contact angle at the rod, through the liquid"),
    "receding_angle": _angle("The contact line sticks until its angle falls to this"),
    "advancing_angle": _angle("The contact line sticks until its angle rises to this"),
    "rod_radius": Option("Radius R of the rod", "m", "m, cm or mm", low=0, strict=True),
    "container_radius": _length("Radius of the tank"),
    "fill_height": _length("Depth of the liquid at rest"),
    "gap": _length("From the tank's lowest point up to the rod's, which may be 0", strict=False),
    "rod_slip": _length("Slip along the rod: free, 0 for none, or a slip length", False, (FREE,)),
    "bottom": _choice("The tank's bottom", BOTTOMS),
    "wall": _choice("The contact line at the tank's wall", WALLS),
    "rod_end": _choice("The shape of the rod's end", SHAPES),
    "rod_outline": Points("Or any body: points r,z from the axis to the shaft, or a file of them"),
    "vessel": _choice("The shape of the tank's bottom", SHAPES),
    "vessel_outline": Points("Or any bottom: points r,z from the axis to the upright wall"),
    "cup_speed": Option("Speed of the tank, in the rod's sense", "rev/s", _SPEEDS),
    "defaults": _choice("Whose oil and rig stand in for what is not given", [PAPER]),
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
ONE_MODE = ("viscosity", "solvent_fraction", "relaxation_time")
HYSTERESIS = ("receding_angle", "advancing_angle")
OUTLINES = {"rod_outline": "rod_end", "vessel_outline": "vessel"}
"""Each with the option whose place it takes."""
SHAPE = ("rod_radius", "container_radius", "fill_height", "gap", *OUTLINES.values(), *OUTLINES)
CONDITIONS = ("rod_slip", *HYSTERESIS, "pinned", "bottom", "wall", "cup_speed")
STEADY = tuple(name for name in OPTIONS if name not in IN_TIME)


MAX_ORDER = 32


def read_orders(value: object) -> tuple[int, ...]:
    """Azimuthal wave numbers, from 0:4, 1,3 or a list."""
    items = (
        value.split(",")
        if isinstance(value, str)
        else value
        if isinstance(value, Iterable)
        else [value]
    )
    option, orders = Option("", low=0, high=MAX_ORDER, whole=True), set[int]()
    for item in items:
        ends = [int(option.read("azimuthal", end)) for end in str(item).split(":", 1)]
        orders.update(range(ends[0], ends[-1] + 1))
    if not orders:
        raise InputError(f"--azimuthal needs wave numbers such as 0:4 or 1,3, not {value!r}.")
    return tuple(sorted(orders))
