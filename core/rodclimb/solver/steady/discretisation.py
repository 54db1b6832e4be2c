"""The choices that turn a case into a discrete problem: the kind of mesh and its fineness."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

from rodclimb.cases.case import Case
from rodclimb.cases.couette import meshed_tank
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solution.fields import Fields

USUAL_RINGS = 2
"""The rings of cells at the rod's edge grow with the level up to this number. In an elastic liquid
further ones are added only if the estimate asks for them."""
SHEET_RINGS = 3
"""With fewer rings, the diffusion below the rod can prevent a sheet of stress from forming."""
RESOLVING_RINGS = 5
"""With about this many, a sheet has its final shape, and the error falls with its width."""
CREASE_MARGIN = 1.5
"""With a crease the error is at most this multiple of the distance between two levels, because a
level does not quite halve it."""


class Kind(StrEnum):
    VERTICAL = "a mesh of the tank at rest, which moves in z"
    FITTED = "a mesh that is made for the surface, and moves in r and z"
    ROUNDED = "a fitted mesh that rounds the foot of the bulge"

    @classmethod
    def of(cls, fields: Fields) -> "Kind":
        mesh = fields.mesh
        if mesh.crease:
            return cls.ROUNDED
        return cls.VERTICAL if mesh.flat else cls.FITTED


@dataclass(frozen=True)
class Discretisation:
    """A kind of mesh, a mesh level and a number of rings of cells at the rod's edge.

    The `level` sets the cell sizes and the radius of a crease's rounded tip. The `rings` set the
    cell sizes at the edge, and in a stabilised scheme the cells and the diffusion below the rod.
    """

    kind: Kind = Kind.VERTICAL
    level: int = 0
    rings: int = 0
    ripples: bool = False
    """Whether the whole surface must resolve capillary ripples, as a stability analysis
    requires."""
    no_ring_before: float = field(default=0.0, compare=False)
    """After an extra ring has failed, none is added before this fraction of the path."""

    @classmethod
    def of(cls, case: Case, fields: Fields) -> "Discretisation":
        """Return the discretisation that best matches the rings and the rounding of these fields'
        mesh."""
        mesh = fields.mesh

        def mismatch(candidate: Discretisation) -> float:
            grading = candidate.grading(case)
            at_edge = min(grading.foot_size, 1)
            tip = mesh.crease.radius if mesh.crease else grading.rounding
            return abs(math.log(at_edge / mesh.edge_size)) + abs(math.log(grading.rounding / tip))

        return min((cls(Kind.of(fields), n, r) for n in range(6) for r in range(8)), key=mismatch)

    def grading(self, case: Case) -> Grading:
        level = Level(self.level, self.rings, self.ripples)
        return Grading.of(meshed_tank(case), level, self.kind is Kind.ROUNDED)

    @property
    def coarser(self) -> "Discretisation":
        """The discretisation to compare with for the error estimate."""
        return replace(self, level=self.level - 1, rings=self.rings - 1)

    @property
    def coarser_with_its_sheet(self) -> "Discretisation":
        """The next coarser discretisation, with the same rings if a sheet may need them."""
        return replace(self, level=self.level - 1) if self.rings >= SHEET_RINGS else self.coarser
