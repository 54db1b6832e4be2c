"""The steady solution on one mesh, its error estimate, and what to say if that is too large."""

from dataclasses import dataclass, replace

from rodclimb.cases.case import Case, tolerance_of
from rodclimb.cases.couette import banding, couette
from rodclimb.cases.scaling import Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.grading import Level
from rodclimb.solution.fields import Fields

USUAL_FINEST_EDGE = 2
"""Smaller cells at the rod's edge resolve stresses so large that Newton's method often fails."""


@dataclass(frozen=True)
class Point:
    """A steady state on the way."""

    fraction: float
    fields: Fields


@dataclass(frozen=True)
class Solution:
    """The scaled solution on one mesh."""

    level: Level
    fields: Fields
    torque: float
    dofs: int
    damped: float = 0.0
    """How far the surface would move without the damping at the rod's end, to first order."""
    rounded: float = 0.0
    """And without the rounding of a crease."""
    warnings: tuple[str, ...] = ()

    @property
    def coarser(self) -> Level:
        """The level to compare with. A tall climb with many rings keeps them there: more
        damping would turn its flow along the rod round, which says nothing of this solution."""
        keeps = self.fields.crease and self.level.edge > USUAL_FINEST_EDGE
        return replace(self.level.coarser, edge=self.level.edge) if keeps else self.level.coarser

    def estimate(self, coarser: "Solution") -> float:
        """From the distance to the surface one level coarser.

        If a level at least halves the error, that is at least the error of the finer surface.
        The damping's effect may hide in that distance or grow as it fades, so it counts by itself.
        So does the rounding of a crease, whose kink in a thinning liquid converges more slowly.
        """
        distance, tip = self.fields.distance(coarser.fields), self.fields.crease
        if not tip:
            return max(distance, 2 * self.damped)
        return max(1.5 * distance, 2 * self.rounded, tip.radius) + 2 * self.damped


def unresolved(
    case: Case, solution: Solution, error: float, defect: str | None, edge_fails: bool
) -> ConvergenceError:
    if defect:
        return ConvergenceError(
            f"No valid solution: with {solution.dofs:,} unknowns {defect}. Try a lower --speed."
        )
    cause = ", limited by a singular corner of the flow" if edge_fails else ""
    if couette(case).banding_speed < 1:
        return ConvergenceError(f"The surface does not settle on finer meshes. {banding(case)}")
    advice = f"--tolerance {1.1 * error:.2g} can be met" if error < 0.09 else "Try a milder case"
    return ConvergenceError(
        f"The error estimate stays at {error:.1e} up to {solution.dofs:,} unknowns{cause}, "
        f"and the tolerance is {tolerance_of(case):g}. {advice}."
        + " This is a limit of the method."
        * Scaling(case).scheme.stabilised
    )
