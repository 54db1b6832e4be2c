"""The boundary conditions of the liquid and the mesh, and the option values that select them."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import NamedTuple

from rodclimb.rig.pieces import Boundary

R, PHI, Z = range(3)


class Body(Enum):
    ROD = "rod"
    CUP = "cup"


@dataclass(frozen=True)
class Condition:
    """The boundary condition on one part of the boundary.

    The velocity components in `held` equal those of the `body`, which only rotates. The other
    components obey Navier's slip condition, which is free slip if the slip length is infinite.
    """

    held: tuple[int, ...]
    body: Body | None = None
    slip_length: float = math.inf
    """The slip length in rod radii."""
    line_moves: bool = False
    """Whether the contact line on this part can move. The mesh then slides along the part."""
    words: str = ""
    """A description for plot titles. It is empty for the paper's condition."""

    @property
    def holds_the_swirl(self) -> bool:
        return PHI in self.held

    def sticks_within(self, length: float) -> bool:
        """Return whether the slip length along an upright part is zero or below `length`."""
        return Z in self.held or self.slip_length < length

    @property
    def sticks(self) -> bool:
        return len(self.held) == 3

    @property
    def needs_level(self) -> bool:
        """Whether the part must be horizontal for this condition to keep the liquid from crossing
        it."""
        return R not in self.held

    @property
    def needs_upright(self) -> bool:
        return Z not in self.held or self.line_moves


STICKING_TO_THE_CUP = Condition((R, PHI, Z), Body.CUP)
STICKING_TO_THE_ROD = Condition((R, PHI, Z), Body.ROD)
SYMMETRY = Condition((R, PHI))

BOTTOMS = {
    "no-slip": STICKING_TO_THE_CUP,
    "slip": Condition((Z,), Body.CUP, words="slipping bottom"),
}
"""The condition for each value of --bottom."""
WALLS = {
    "pinned": STICKING_TO_THE_CUP,
    "sliding": replace(STICKING_TO_THE_CUP, line_moves=True, words="sliding at the wall"),
}
"""The condition for each value of --wall."""


def along_the_shaft(slip_length: float) -> Condition:
    """Return the condition on the shaft. The liquid may slip along it, but always turns with it."""
    if not slip_length:
        return replace(STICKING_TO_THE_ROD, line_moves=True, words="no slip")
    words = f"slip length {slip_length:.3g} R" if math.isfinite(slip_length) else ""
    return Condition((R, PHI), Body.ROD, slip_length, line_moves=True, words=words)


class Conditions(NamedTuple):
    """The condition on each `Boundary` except the free surface. The defaults are the paper's."""

    mantle: Condition = along_the_shaft(math.inf)
    rod_end: Condition = STICKING_TO_THE_ROD
    bottom: Condition = STICKING_TO_THE_CUP
    wall: Condition = STICKING_TO_THE_CUP
    axis: Condition = SYMMETRY

    @property
    def by_part(self) -> dict[Boundary, Condition]:
        return {Boundary[name.upper()]: condition for name, condition in self._asdict().items()}

    @property
    def constraints(self) -> tuple[object, ...]:
        """A key that is equal for all sets of conditions that prescribe the same unknowns."""
        return tuple((condition.held, condition.line_moves) for condition in self)

    @property
    def for_disturbances(self) -> "Conditions":
        """The conditions on a small disturbance of a steady state.

        A line that slides on a wall to which the liquid sticks finds its level infinitely slowly.
        No disturbance moves it, although it would creep on any mesh, at a rate set by the cells.
        """
        return self._replace(wall=STICKING_TO_THE_CUP) if self.wall.sticks else self

    @property
    def friction(self) -> dict[Boundary, float]:
        """The rod's radius divided by the slip length, for each part with a finite slip length."""
        lengths = {part: condition.slip_length for part, condition in self.by_part.items()}
        return {part: 1 / length for part, length in lengths.items() if length < math.inf}
