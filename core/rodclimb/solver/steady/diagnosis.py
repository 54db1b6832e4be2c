"""What came of one try on one discretisation, as plain values."""

import math
from enum import Enum
from typing import NamedTuple

from rodclimb.solver.failure import Failure
from rodclimb.solver.steady.discretisation import Discretisation


class Place(NamedTuple):
    """Of the last valid state: the fraction of the way, the steepest slope in degrees, and the
    radius of the bulge's foot in rod radii."""

    fraction: float = 1.0
    slope: float = 0.0
    foot: float = math.inf
    guessed: bool = False
    """Whether the path starts at a guess, so that its end says nothing of the branch from rest."""


class Flaw(Enum):
    STEEP = "vertical motion shears the cells"
    WORN = "the cells are distorted or too large for the bends, or the tip has left its window"
    CREASING = "the foot's radius will be past resolving at the case"
    OVERDAMPED = "the damping at the rod's end moves the surface"
    IDLE = "the mesh rounds a foot that needs none of it"


class Unsuited(NamedTuple):
    """The state has outgrown its mesh."""

    at: Place
    flaw: Flaw


class Lost(NamedTuple):
    """A new mesh has no solution near the state that was found on `origin`."""

    at: Place
    origin: Discretisation
    failure: Failure
    retreats: int = 0
    """To earlier states, since the last was found."""
    first: bool = False
    """Whether no earlier state is left."""


class End(NamedTuple):
    """The branch goes no further on this mesh."""

    at: Place
    failure: Failure
    height: float | None = None
    earlier: tuple["End", ...] = ()
    """Its ends on coarser meshes of this kind."""
    movement: float | None = None
    """Since the last of those, relative."""


class Solved(NamedTuple):
    """The case itself is. Errors are shares of the largest deflection."""

    at: Place
    unknowns: int = 0
    error: float | None = None
    """None if no coarser solution was sought, and infinite if none was found."""
    defect: str | None = None
    earlier: tuple[float, ...] = ()
    """The errors on the meshes of this kind before."""
    from_edge: float = 0.0
    from_bulk: float = 0.0
    room: bool = True
    """Whether the next level is affordable."""


Diagnosis = Unsuited | Lost | End | Solved
