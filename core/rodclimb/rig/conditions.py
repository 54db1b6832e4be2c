"""What the liquid and the mesh do at each part of the boundary, and the words that choose it."""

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
    """The components of the velocity that are `held` are those of the `body`, which only turns. In
    the others the liquid feels Navier's friction, which is none with an infinite slip length."""

    held: tuple[int, ...]
    body: Body | None = None
    slip_length: float = math.inf
    """In rod radii."""
    line_moves: bool = False
    """Whether the contact line on this part can move. The mesh then slides along the part."""
    words: str = ""
    """For a title, if it is not the paper's condition."""

    @property
    def holds_the_swirl(self) -> bool:
        return PHI in self.held

    def sticks_within(self, length: float) -> bool:
        """Whether the liquid slips up an upright part by less than this."""
        return Z in self.held or self.slip_length < length

    @property
    def sticks(self) -> bool:
        return len(self.held) == 3

    @property
    def needs_level(self) -> bool:
        """Whether no liquid crosses the part only if that is level."""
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
"""By the word of --bottom."""
WALLS = {
    "pinned": STICKING_TO_THE_CUP,
    "sliding": replace(STICKING_TO_THE_CUP, line_moves=True, words="sliding at the wall"),
}
"""By the word of --wall."""


def along_the_shaft(slip_length: float) -> Condition:
    """The liquid always turns with the shaft."""
    if not slip_length:
        return replace(STICKING_TO_THE_ROD, line_moves=True, words="no slip")
    words = f"slip length {slip_length:.3g} R" * math.isfinite(slip_length)
    return Condition((R, PHI), Body.ROD, slip_length, line_moves=True, words=words)


class Conditions(NamedTuple):
    """One for each part of the `Boundary` but the surface. The defaults are the paper's."""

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
        """Equal for conditions that prescribe the same unknowns."""
        return tuple((condition.held, condition.line_moves) for condition in self)

    @property
    def friction(self) -> dict[Boundary, float]:
        """The rod's radius over the slip length, for the parts that have any."""
        lengths = {part: condition.slip_length for part, condition in self.by_part.items()}
        return {part: 1 / length for part, length in lengths.items() if length < math.inf}
