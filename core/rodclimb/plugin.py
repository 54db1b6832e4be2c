"""What a plugin declares: models, drives, commands, kinds of result and observables.

Every command imports this module and every plugin's entry point, so it loads nothing heavy.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, TypeAlias

import click
import pluggy

from rodclimb.errors import PluginError

__all__ = [
    "API_VERSION",
    "Command",
    "Drive",
    "Expr",
    "Field",
    "Model",
    "Observable",
    "Parameter",
    "ResultKind",
    "Scales",
    "Start",
    "State",
    "Table",
    "hookimpl",
    "hookspec",
]

API_VERSION = 4
"""Rises when this interface gains something. Plugins for earlier versions keep working."""

Expr: TypeAlias = Any
"""A UFL expression, scalar or 3 × 3."""

hookimpl = pluggy.HookimplMarker("rodclimb")
"""Marks a function of a plugin that answers the hook of its name."""
hookspec = pluggy.HookspecMarker("rodclimb")
"""Marks a function that declares a new hook, for other plugins to answer."""


@dataclass(frozen=True)
class Parameter:
    """A number of a model or a drive that users can set. The bounds are inclusive.

    Inside the model's methods, `self.<name>` is a UFL scalar and not a Python number. That is
    why a new value compiles nothing.

    `unit` is an SI unit such as "s" or "Pa". The default and the bounds are in that unit, and the
    methods get the value in the same system as `State`. An exponent may be the name of another
    parameter, as in "Pa s^n".

    A drive gets plain numbers, in any `unit`. Its parameters without a default must be given.
    """

    default: float = math.nan
    _: KW_ONLY
    min: float | None = None
    max: float | None = None
    help: str = ""
    unit: str = ""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> Expr: ...


@dataclass(frozen=True)
class Field:
    """A dimensionless state of the model beside B, with an equation in `field_residuals`.

    It is a scalar that is `rest` in a liquid at rest, or a symmetric `tensor` that is `rest` × I.
    Each mode has its own.
    """

    rest: float
    _: KW_ONLY
    tensor: bool = False
    help: str = ""


@dataclass(frozen=True, kw_only=True)
class State:
    """The fluid at one point, as UFL tensors and scalars in one consistent system of units."""

    B: Expr
    """The conformation tensor."""
    B_dot: Expr
    """The material derivative of B."""
    L: Expr
    """The velocity gradient, L_ij = ∂v_i/∂x_j."""
    G: Expr
    """The elastic modulus, μp/τ."""
    tau: Expr
    """The relaxation time."""
    fields: Mapping[str, Expr] = field(default_factory=dict)
    """The model's own, by name."""
    rates: Mapping[str, Expr] = field(default_factory=dict)
    """Their material derivatives."""
    viscosity: Expr = None
    """In `instantaneous_stress`: the solvent's viscosity, or that of a model without memory."""

    @property
    def D(self) -> Expr:
        """The rate of strain, (L + Lᵀ)/2."""
        from ufl import sym

        return sym(self.L)

    @property
    def W(self) -> Expr:
        """The spin, (L − Lᵀ)/2."""
        from ufl import skew

        return skew(self.L)

    @property
    def I(self) -> Expr:  # noqa: E743
        """The identity."""
        from ufl import Identity

        return Identity(3)


class Scales(NamedTuple):
    """A model's own `State.G` and `State.tau`, in Pa and s."""

    modulus: float
    time: float


class Model:
    """A constitutive law. Subclass it, give it a `name` and write the first two methods.

    A model without memory has only `instantaneous_stress`.
    """

    name: ClassVar[str]
    api_version: ClassVar[int] = 1
    """The lowest `API_VERSION` that the model works with."""

    def stress(self, s: State) -> Expr:
        """The polymer's part of the Cauchy stress."""
        raise NotImplementedError

    def conformation_residual(self, s: State) -> Expr:
        """The evolution equation of B: zero on a solution, and affine in `s.B_dot`."""
        raise NotImplementedError

    def field_residuals(self, s: State) -> Mapping[str, Expr]:
        """Each field's evolution equation by name: zero on a solution, and affine in the rates."""
        return {}

    def free_energy(self, s: State) -> Expr:
        """The stored energy per volume, or None if the model declares none."""
        return None

    def instantaneous_stress(self, s: State) -> Expr:
        """The stress that depends on the rate of strain alone. It takes the solvent's place, and so
        counts once however many modes there are."""
        return 2 * s.viscosity * s.D

    def own_scales(self) -> Scales:
        """The scales that follow from the parameters, which are plain numbers in SI here.

        A model that has this method takes no viscosity and no relaxation time from its user.
        """
        raise NotImplementedError


@dataclass(frozen=True)
class Table:
    """A table of a drive that users give as a file. `columns` has the unit of each column.

    The first column is a time, which must not go back. Inside the drive's methods, `self.<name>` is
    a dictionary with an array for each column. An `optional` column that is missing holds zeros.
    """

    columns: Mapping[str, str]
    _: KW_ONLY
    optional: tuple[str, ...] = ()
    help: str = ""

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type) -> Mapping[str, Any]: ...


class Start(NamedTuple):
    """How the rod and the cup move before t = 0, in rev/s and N m. From rest, all are 0."""

    speed: float = 0.0
    cup_speed: float = 0.0
    torque: float = 0.0


class Drive:
    """A motion of the rod. Subclass it, give it a `name`, and write `speed` or else `motor_torque`.

    Times are in seconds. A drive that has neither `period` nor `constant_from` is run in time.
    """

    name: ClassVar[str]
    options: ClassVar[tuple[str, ...]] = ()
    """Which of the options `speed`, `cup_speed` and `ramp` it reads. Users cannot give the
    others."""
    case: Any
    """The `rodclimb.Case` that it drives."""
    start: Start

    def speed(self, t: float) -> float:
        """The rod's speed, in rev/s."""
        raise NotImplementedError

    def motor_torque(self, t: float) -> float:
        """The motor's torque, in N m. The rod's speed is then an unknown."""
        raise NotImplementedError

    def inertia(self) -> float:
        """The moment of inertia that the motor's torque has to accelerate, in kg m²."""
        return 0.0

    def cup_speed(self, t: float) -> float:
        """The cup's speed, in rev/s."""
        return 0.0

    def kinks(self) -> Iterable[float]:
        """The times at which the drive or its slope jumps. With a `period`, those of the first."""
        return ()

    def period(self) -> float:
        """The time after which the drive repeats. Its periodic state can then be solved for."""
        raise NotImplementedError

    def constant_from(self) -> float:
        """The time from which the drive is constant. Its steady state can then be solved for."""
        raise NotImplementedError

    def duration(self) -> float:
        """The time at which a run ends, unless the user gives one."""
        raise NotImplementedError

    def ramped(self, first: float, last: float, t: float) -> float:
        """Return a value that goes from `first` to `last` on a line, within the case's `ramp`."""
        done = min(t / self.case.ramp, 1.0) if self.case.ramp else 1.0
        return (1 - done) * first + done * last


def _check_places(*places: str | None) -> None:
    for place in places:
        if place is not None and not re.fullmatch(r"[\w.]+:\w+", str(place)):
            raise PluginError(f'{place!r} must be a text of the form "module:name".')


class Command(click.Command):
    """A click command that is imported only when it is used.

    `command` names the real one, as "module:name". `function` names its Python function in the
    same way, and that becomes `rodclimb.<name>`. `rodclimb --help` shows the `summary` under the
    heading `section`, and lists commands by rising `order`.
    """

    def __init__(
        self,
        name: str,
        summary: str,
        command: str,
        function: str | None = None,
        *,
        section: str | None = None,
        order: int = 100,
    ) -> None:
        super().__init__(name, short_help=summary)
        _check_places(command, function)
        self.command, self.function = command, function
        self.section, self.order = section, order


@dataclass(frozen=True)
class Observable:
    """A quantity of a solution. It appears in summaries, histories, sweeps and sensitivities."""

    name: str
    """Its key in a summary, which by custom ends in its unit."""
    value: Callable[[Any], float | None]
    """This gets a `rodclimb.Flow`, and returns the value in SI, or None if there is none."""
    _: KW_ONLY
    unit: str = ""
    help: str = ""
    """A few words that name it in a table."""

    def __post_init__(self) -> None:
        if not callable(self.value):
            raise PluginError(
                f"The observable {self.name} needs a function of the flow as its value."
            )


@dataclass(frozen=True)
class ResultKind:
    """A kind of result folder. Code is named as "module:name", and imported when it is needed."""

    name: str
    version: int
    """The version of the folder's format. A folder of a higher version is refused."""
    type: str
    """Its subclass of `rodclimb.results.Saved`, which becomes `rodclimb.<name of the class>`."""
    files: tuple[str, ...]
    """The names or glob patterns of the files that it may write beside summary.json."""
    _: KW_ONLY
    describe: str | None = None
    """A function that gives its tables, figures and methods to a report."""
    upgrade: str | None = None
    """A function that takes a summary of an earlier version, and returns it in this one."""
    recognises: Callable[[Mapping[str, Any]], bool] | None = None
    """Whether a summary that does not state its kind, as before release 0.5, is of this one."""
    adopts: Callable[[Path, Mapping[str, Any]], Iterable[str]] | None = None
    """The files that a command may replace in a folder without a record of them, given the folder
    and its summary. Releases up to 0.1 kept no record."""

    def __post_init__(self) -> None:
        _check_places(self.type, self.describe, self.upgrade)
        if isinstance(self.files, str):
            raise PluginError(f"The files of {self.name} must be a tuple, as in ({self.files!r},).")

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle it without its functions, which only serve to read a folder."""
        return ResultKind, (self.name, self.version, self.type, self.files)

    @property
    def entry(self) -> dict[str, Any]:
        """The entry `format` of a summary."""
        return {"kind": self.name, "version": self.version}
