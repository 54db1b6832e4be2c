"""All that distinguishes one discrete problem of a case from another."""

import math
from dataclasses import dataclass, field, replace
from enum import StrEnum

from rodclimb.cases.case import Case
from rodclimb.cases.couette import meshed_tank
from rodclimb.geometry.grading import Grading, Level
from rodclimb.solution.fields import Fields

USUAL_RINGS = 2
"""Smaller cells at the rod's edge resolve stresses so large that Newton's method often fails."""
TALL_RINGS = 3
"""Under a tall climb, the damping at the rod's end must be weaker than under others."""


class Kind(StrEnum):
    VERTICAL = "a mesh of the tank at rest, which moves in z"
    FITTED = "a mesh that is made for the surface, and moves in r and z"
    ROUNDED = "a fitted mesh that rounds the foot of the bulge"

    @classmethod
    def of(cls, fields: Fields) -> "Kind":
        mesh = fields.mesh
        return cls.ROUNDED if mesh.crease else cls.VERTICAL if mesh.flat else cls.FITTED


@dataclass(frozen=True)
class Discretisation:
    """The `level` sets the cells and the radius of a rounded tip. The `rings` at the rod's edge set
    the damping there."""

    kind: Kind = Kind.VERTICAL
    level: int = 0
    rings: float = 0
    ripples: bool = False
    """Whether the whole surface is to resolve them, as its disturbances need."""
    no_ring_before: float = field(default=0.0, compare=False)
    """A fraction of the way, after one ring more has failed."""

    @classmethod
    def of(cls, case: Case, fields: Fields) -> "Discretisation":
        """That whose meshes have this one's rings, and round a crease as it does."""
        mesh = fields.mesh

        def miss(candidate: Discretisation) -> float:
            grading = candidate.grading(case)
            at_edge = min(grading.at_the_foot, 1)
            tip = mesh.crease.radius if mesh.crease else grading.rounding
            return abs(math.log(at_edge / mesh.edge_size)) + abs(math.log(grading.rounding / tip))

        rings = (0, 1, 2, 2.5, 3, 4)
        return min((cls(Kind.of(fields), n, r) for n in range(6) for r in rings), key=miss)

    def grading(self, case: Case) -> Grading:
        level = Level(self.level, self.rings, self.ripples)
        return Grading.of(meshed_tank(case), level, self.kind is Kind.ROUNDED)

    @property
    def coarser(self) -> "Discretisation":
        """The one to compare with. A tall climb with many rings keeps them there: more damping
        would turn its flow along the rod round, which says nothing of the finer solution."""
        keeps = self.kind is Kind.ROUNDED and self.rings > USUAL_RINGS
        return replace(self, level=self.level - 1, rings=self.rings - (not keeps))
