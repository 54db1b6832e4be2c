"""The choices that turn a case into a discrete problem: the kind of mesh and its fineness."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

from rodclimb.cases.case import Case
from rodclimb.cases.couette import meshed_tank
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solution.fields import Fields

USUAL_RINGS = 2
"""The number of rings of cells at the rod's edge that refinement normally stops at. Smaller cells
there resolve stresses so large that Newton's method often fails."""
TALL_RINGS = 3
"""A tall climb needs weaker damping at the rod's end than other cases, and so one more ring."""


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
    damping at the rod's edge: more rings give less damping.
    """

    kind: Kind = Kind.VERTICAL
    level: int = 0
    rings: float = 0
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

        rings = (0, 1, 2, 2.5, 3, 4)
        return min((cls(Kind.of(fields), n, r) for n in range(6) for r in rings), key=mismatch)

    def grading(self, case: Case) -> Grading:
        level = Level(self.level, self.rings, self.ripples)
        return Grading.of(meshed_tank(case), level, self.kind is Kind.ROUNDED)

    @property
    def coarser(self) -> "Discretisation":
        """The discretisation to compare with for the error estimate.

        A tall climb with many rings keeps them all. More damping would reverse its flow along the
        rod, and that difference would say nothing about the finer solution.
        """
        keeps_rings = self.kind is Kind.ROUNDED and self.rings > USUAL_RINGS
        rings = self.rings if keeps_rings else self.rings - 1
        return replace(self, level=self.level - 1, rings=rings)
