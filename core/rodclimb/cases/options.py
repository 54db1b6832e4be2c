"""The options of a case. Each is declared here, once.

Its flag, its key in a case file, its keyword in Python and its row in the manual follow from that.
"""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from rodclimb.cases.bare import Plausible
from rodclimb.cases.option import (
    Option,
    Points,
    Section,
    Structure,
    Switch,
    Temperature,
    TemperatureDifference,
    declared,
)
from rodclimb.cases.parameters import Parameters
from rodclimb.errors import InputError
from rodclimb.plugin import Model
from rodclimb.rig.conditions import BOTTOMS, WALLS
from rodclimb.rig.shapes import FLAT, SHAPES

DEFAULT_TOLERANCE = 1e-3
YIELDING_TOLERANCE = 1e-2
"""The default for a model with a yield stress. The stress has a kink at the yield surface, so finer
meshes gain little."""
DEFAULT_DEGREE = 4
DEFAULT_REFINE = 1
DEFAULT_END_TIME = 5.0
DEFAULT_RAMP = 1.0
DEFAULT_DRIVE = "speed"
MAX_STEPS = 10_000_000
FREE = "free"
PAPER = "paper"

_In = TypeVar("_In")
_Out = TypeVar("_Out")


class Converted(Generic[_In, _Out]):
    """Tells a type checker that a field is given as one type and then holds another."""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> _Out: ...
        def __set__(self, instance: object, value: _In) -> None: ...


Number = Converted[float | str, float]
OptionalNumber = Converted[float | str | None, float | None]
Outline = Converted[str | os.PathLike[str] | Iterable[Iterable[float | str]] | None, str | None]
Count = Converted[int | str | None, int | None]

_NO_PARAMETERS: Any = Parameters()
_MILLISECONDS = {"ms": (1.0, 1e7)}
_TANK = Plausible("m", (0, 1), {"mm": (15, 2000), "cm": (1, 15)}, never_zero=True)
_VISCOSITY = Plausible("Pa.s", (1e-4, 5e3), {"mPa.s": (1, 1e8)})
_VISCOSITIES = "Pa.s, mPa.s, P or cP"


def _liquid(help: str, *reading: Any, **more: Any) -> Any:
    return declared(Option(help, *reading, section=Section.LIQUID, **more))


def _speed(help: str, **more: Any) -> Any:
    plausible = Plausible("rev/s", (0, 20), {"rpm": (0, 1e4)}, signed=True)
    return declared(Option(help, "rev/s", "rev/s, rpm, rad/s or Hz", plausible=plausible, **more))


def _length(help: str, **more: Any) -> Any:
    length = Option(help, "m", "m, cm, mm or R", 0, in_rod_radii=True, shown_in=("R", 1))
    return declared(replace(length, **more))


def _angle(help: str, **more: Any) -> Any:
    plausible = Plausible("deg", (3.15, math.inf), {"rad": (0, math.pi)}, never_zero=True)
    return declared(
        Option(help, "deg", "deg or rad", 0, 180, strict=True, plausible=plausible, **more)
    )


def _choice(help: str, words: Iterable[str], default: str | None) -> Any:
    return declared(Option(f"{help}: {' or '.join(words)}", words=tuple(words), default=default))


def _numerical(help: str, **more: Any) -> Any:
    return declared(Option(help, exact=True, section=Section.NUMERICS, **more))


def _time(help: str, longest: float, **more: Any) -> Any:
    """Declare a time that only a run in time has. Above `longest` seconds it needs its unit."""
    plausible = Plausible("s", (0, longest), _MILLISECONDS)
    time = Option(help, "s", "s or ms", 0, strict=True, exact=True, section=Section.TIME)
    return declared(replace(time, plausible=plausible, **more))


@dataclass(frozen=True)
class Options:
    """The fields of a `Case`.

    They are read in this order, so the rod's radius comes before any length in rod radii.
    """

    model: str | type[Model]
    parameters: Converted[Mapping[str, float | str], Mapping[str, float]] = _NO_PARAMETERS
    _: KW_ONLY
    speed: Number = _speed("Speed of the rod", papers=1.7, shown_in=("rev/s", 1))
    viscosity: Number = _liquid(
        "Total viscosity μs + μp",
        "Pa s",
        _VISCOSITIES,
        low=0,
        strict=True,
        plausible=_VISCOSITY._replace(never_zero=True),
        papers=14.6,
        shown_in=("Pa.s", 1),
        example="10Pa.s",
    )
    solvent_fraction: Number = _liquid(
        "Solvent's share μs/μ of the viscosity", low=0, high=1, papers=0.1, example="0.05"
    )
    relaxation_time: Number = _liquid(
        "Relaxation time τ",
        "s",
        "s or ms",
        low=0,
        plausible=Plausible("s", (0, 200), _MILLISECONDS, never_zero=True),
        papers=0.018225,
        shown_in=("ms", 1e3),
        example="100ms",
    )
    solvent_viscosity: OptionalNumber = _liquid(
        "With --modes, or a model with its own scales: viscosity of the solvent",
        "Pa s",
        _VISCOSITIES,
        low=0,
        plausible=_VISCOSITY,
    )
    density: Number = _liquid(
        "Density",
        "kg/m^3",
        "kg/m^3 or g/cm^3",
        low=0,
        strict=True,
        plausible=Plausible("kg/m^3", (300, 25e3), {"g/cm^3": (0.3, 25)}, never_zero=True),
        papers=890.0,
        shown_in=("kg/m^3", 1),
        example="950kg/m^3",
    )
    surface_tension: Number = _liquid(
        "Surface tension",
        "N/m",
        "N/m, mN/m or dyn/cm",
        low=0,
        plausible=Plausible("N/m", (0, 1), {"mN/m": (1, 1e3)}, never_zero=True),
        papers=0.0308,
        shown_in=("mN/m", 1e3),
        example="30mN/m",
    )
    gravity: Number = declared(
        Option(
            "Acceleration of gravity",
            "m/s^2",
            "m/s^2 or cm/s^2",
            low=0,
            plausible=Plausible("m/s^2", (0, 100), {"cm/s^2": (100, 3e3)}, never_zero=True),
            default=9.81,
        )
    )
    contact_angle: Number = _angle(
        "Contact angle at the rod, through the liquid", papers=90.0, shown_in=("deg", 1)
    )
    rod_radius: Number = declared(
        Option(
            "Radius R of the rod",
            "m",
            "m, cm or mm",
            low=0,
            strict=True,
            plausible=Plausible(
                "m",
                (5e-5, 0.1),
                {"mm": (1, 100), "cm": (0.1, 1), "um": (100, 5e4)},
                never_zero=True,
            ),
            papers=0.00635,
            shown_in=("mm", 1e3),
            example="5mm",
        )
    )
    container_radius: Number = _length(
        "Radius of the tank", strict=True, plausible=_TANK, papers="24R", example="50mm"
    )
    fill_height: Number = _length(
        "Depth of the liquid at rest", strict=True, plausible=_TANK, papers="12R", example="50mm"
    )
    gap: Number = _length(
        "Height of the rod's end above the tank's lowest point; may be 0",
        plausible=Plausible("m", (0, 0.3), {"mm": (0.3, 500), "um": (500, 5e4)}),
        papers="2R",
        example="10mm",
    )
    rod_slip: Converted[float | str, float | Literal["free"]] = _length(
        "Slip along the rod: free, 0 for none, or a slip length",
        words=(FREE,),
        plausible=Plausible("m", (0, 5e-3), {"R": (5e-3, 1), "um": (1, 5e3)}),
        papers=FREE,
        example="0.01R",
    )
    bottom: Literal["no-slip", "slip"] = _choice("The tank's bottom", BOTTOMS, "no-slip")
    wall: Literal["pinned", "sliding"] = _choice(
        "The contact line at the tank's wall", WALLS, "pinned"
    )
    rod_end: str = _choice("The shape of the rod's end", SHAPES, FLAT)
    rod_outline: Outline = declared(
        Points("Any other end of the rod: points r,z from the axis to the shaft, or a file of them")
    )
    vessel: str = _choice("The shape of the tank's bottom", SHAPES, FLAT)
    vessel_outline: Outline = declared(
        Points("Any other bottom: points r,z from the axis to the upright wall")
    )
    cup_speed: Number = _speed("Speed of the tank, positive in the rod's direction", default=0.0)
    receding_angle: OptionalNumber = _angle("The contact line sticks until its angle falls to this")
    advancing_angle: OptionalNumber = _angle(
        "The contact line sticks until its angle rises to this"
    )
    pinned: bool = declared(Switch("The contact line stays where it is at rest"))
    tolerance: OptionalNumber = _numerical(
        "Error of the surface, relative to its largest deflection",
        low=1e-7,
        high=0.1,
        usual=DEFAULT_TOLERANCE,
    )
    degree: Count = _numerical(
        "Polynomial degree of the velocity", low=2, high=8, whole=True, usual=DEFAULT_DEGREE
    )
    refine: Count = _numerical(
        "Fixed mesh level; each about doubles the unknowns", low=0, whole=True
    )
    max_unknowns: Count = _numerical(
        "The largest mesh that is chosen to meet the tolerance",
        low=10_000,
        high=1_000_000,
        whole=True,
        usual=400_000,
    )
    stability: bool = declared(
        Switch(
            "Find the steady state's leading eigenvalues, and say whether it is stable",
            section=Section.TIME,
        )
    )
    drive: str = declared(
        Structure(
            "How the rod is turned: speed, table, oscillation, torque, or a plugin's drive",
            metavar="NAME",
            section=Section.TIME,
            default=DEFAULT_DRIVE,
        )
    )
    drive_parameters: Converted[Mapping[str, Any], Mapping[str, Any]] = _NO_PARAMETERS
    transient: bool = declared(
        Switch(
            "Follow the start-up in time, or else solve for the steady or periodic state",
            off="steady",
            section=Section.TIME,
        )
    )
    end_time: OptionalNumber = _time("With --transient: when to stop", 3600, usual=DEFAULT_END_TIME)
    dt: OptionalNumber = _time("A fixed time step instead of an adaptive one", 5)
    ramp: OptionalNumber = _time(
        "Time that the rod takes to reach its speed", 100, strict=False, usual=DEFAULT_RAMP
    )
    checkpoint_every: OptionalNumber = _time(
        "Simulated time between checkpoints, instead of a minute of wall time", 100
    )
    snapshot_every: OptionalNumber = _time("Simulated time between states kept for `export`", 100)
    temperature: OptionalNumber = declared(
        Temperature(
            "Temperature of the liquid; changing it needs a shift law",
            "K",
            "degC or K",
            section=Section.LIQUID,
        )
    )
    temperature_uncertainty: OptionalNumber = declared(
        TemperatureDifference(
            "Standard error of the temperature", "K", "K", 0, 20, exact=True, section=Section.LIQUID
        )
    )
    defaults: Literal["paper"] | None = declared(
        Option("Take the oil and rig that are not given from: paper", words=(PAPER,)),
        compared=False,
    )
    modes: Any = declared(
        Structure(
            "Several relaxation modes: a table, or RepTate's file",
            metavar="FILE",
            section=Section.LIQUID,
        )
    )
    azimuthal: Converted[Iterable[int] | int | str | None, tuple[int, ...] | None] = declared(
        Structure(
            "With --stability: also try these wave numbers round the rod, as 0:4 or 1,3",
            metavar="M",
            section=Section.TIME,
        )
    )
    shift: Any = None
    uncertainty: Any = field(default=None, repr=False, compare=False)
    _errors: tuple[tuple[str, float], ...] = field(default=(), init=False, repr=False)
    """The stated standard errors. Cases that differ in one of them are not equal."""

    def __post_init__(self) -> None:
        """`Case` reads and checks the values here."""


FLAGS: dict[str, Option] = {x.name: x.metadata["option"] for x in fields(Options) if x.metadata}
"""The options that have a flag on the command line."""
SWITCHES = tuple(name for name, option in FLAGS.items() if isinstance(option, Switch))
STEADY = tuple(name for name, option in FLAGS.items() if option.section is not Section.TIME)
"""The options of a steady state, without those of its stability."""
OPTIONS = {name: x for name, x in FLAGS.items() if not isinstance(x, Switch | Structure)}
"""The options that take a number or a word."""
IN_TIME = tuple(name for name, option in OPTIONS.items() if option.section is Section.TIME)
"""The options that only a transient run has."""
ONE_MODE = ("viscosity", "solvent_fraction", "relaxation_time")
HYSTERESIS = ("receding_angle", "advancing_angle")
OUTLINES = {"rod_outline": "rod_end", "vessel_outline": "vessel"}
"""Each outline option, with the option for a named shape that it replaces."""
SHAPE = ("rod_radius", "container_radius", "fill_height", "gap", *OUTLINES.values(), *OUTLINES)
CONDITIONS = ("rod_slip", *HYSTERESIS, "pinned", "bottom", "wall", "cup_speed")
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
