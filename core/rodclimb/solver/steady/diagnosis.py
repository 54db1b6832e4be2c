"""The outcome of a solve on one discretisation.

The state has outgrown its mesh (`Unsuited`), a new mesh has lost it (`Lost`), the branch has ended
(`End`), or the case is `Solved`.
"""

import math
from enum import Enum
from typing import NamedTuple

from rodclimb.solver.failure import Failure
from rodclimb.solver.steady.discretisation import Discretisation


class Place(NamedTuple):
    """The position and the shape of the last valid state on a continuation path."""

    fraction: float = 1.0
    """The continuation parameter, which is 1 at the requested case."""
    slope: float = 0.0
    """The surface's steepest slope, in degrees."""
    foot: float = math.inf
    """The radius of the hollow at the foot of the bulge, in rod radii."""
    guessed: bool = False
    """Whether the path starts at a guess. If so, its end says nothing about the branch from
    rest."""


class Flaw(Enum):
    """The reason why a mesh does not suit the current state."""

    STEEP = "vertical motion shears the cells"
    WORN = "the cells are distorted or too large for the bends, or the tip has left its window"
    CREASING = "the foot's radius will be too small to resolve at the requested case"
    SHEET = "a sheet of stress forms below the rod, and the diffusion there would suppress it"
    IDLE = "the mesh rounds a foot that has no crease"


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
    """How often the search has gone back to an earlier state since it last found one."""
    first: bool = False
    """Whether no earlier state is left."""


class End(NamedTuple):
    """The branch goes no further on this mesh."""

    at: Place
    failure: Failure
    height: float | None = None
    earlier: tuple["End", ...] = ()
    """The ends of the same branch on coarser meshes of this kind."""
    movement: float | None = None
    """The relative change of the end's position since the last of the `earlier` ends."""


class Solved(NamedTuple):
    """The requested case has been solved. Errors are relative to the largest deflection."""

    at: Place
    unknowns: int = 0
    error: float | None = None
    """The error estimate. It is None if no coarser solution was sought, and infinite if none was
    found."""
    defect: str | None = None
    """The reason why the solution is not admissible, if there is one."""
    earlier: tuple[float, ...] = ()
    """The error estimates on the previous meshes of this kind."""
    from_edge: float = 0.0
    """The part of the error that comes from the rod's edge and its wake. `from_bulk` comes from all
    other cells."""
    from_bulk: float = 0.0
    room: bool = True
    """Whether the next level stays within the limit on the number of unknowns."""


Diagnosis = Unsuited | Lost | End | Solved
