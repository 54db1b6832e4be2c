"""What came of one try on one discretisation, as plain values."""

import math
from dataclasses import dataclass
from enum import Enum, StrEnum, auto

from rodclimb.solver.steady.discretisation import Discretisation


class Cause(StrEnum):
    FOLD = "fold"
    CONTACT = "contact"
    INDEFINITE = "indefinite"
    RESOLUTION = "resolution"
    BANDING = "banding"

    @property
    def is_ours(self) -> bool:
        """Whether it is a limit of the method, and says nothing of the liquid."""
        return self in (Cause.INDEFINITE, Cause.RESOLUTION)


@dataclass(frozen=True)
class Failure:
    """Why one solve or one step gave no state."""

    detail: str
    cause: Cause = Cause.RESOLUTION


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """The last valid state: how far along the path, its steepest slope in degrees, and the radius
    of its bulge's foot in rod radii."""

    fraction: float = 1.0
    slope: float = 0.0
    foot: float = math.inf
    guessed: bool = False
    """Whether the path starts at a guess, so that its end says nothing of the branch from rest."""


class Flaw(Enum):
    STEEP = auto()
    """Vertical motion shears the cells."""
    WORN = auto()
    """The cells are distorted or too large for the bends, or the tip has left its window."""
    CREASING = auto()
    """The foot's radius will be past resolving at the case."""
    OVERDAMPED = auto()
    """The damping at the rod's end moves the surface."""
    IDLE = auto()
    """The mesh rounds a foot that needs none of it."""


@dataclass(frozen=True)
class Unsuited(Diagnosis):
    """The state is valid, but has outgrown its mesh."""

    flaw: Flaw


@dataclass(frozen=True)
class Lost(Diagnosis):
    """A new mesh has no solution near the state that was found on `origin`."""

    origin: Discretisation
    detail: str = ""
    retreats: int = 0
    """How many later states were lost before this one."""
    first: bool = False
    """Whether no earlier state is left."""


@dataclass(frozen=True)
class End(Diagnosis):
    """The branch goes no further on this mesh."""

    cause: Cause
    detail: str = ""
    height: float | None = None
    earlier: tuple["End", ...] = ()
    """Its ends on coarser meshes of this kind."""
    movement: float | None = None
    """Since the last of those, relative."""
    at_the_rim: bool = False
    """Whether the surface is about to lie down on the tank's wall, before the case is reached."""


@dataclass(frozen=True)
class Solved(Diagnosis):
    """The case itself is. Errors are shares of the largest deflection."""

    error: float | None = None
    """None if no coarser solution was sought, and infinite if none was found."""
    defect: str | None = None
    earlier: tuple[float, ...] = ()
    """The errors on the meshes of this kind before."""
    from_edge: float = 0.0
    from_bulk: float = 0.0
    unknowns: int = 0
    room: bool = True
    """Whether the next level is affordable."""
