"""The solution on one mesh, and its error from the solution on a coarser one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.steady.discretisation import Discretisation

_NUDGE = 0.1
"""Of a tip's radius. The equations are far from linear in it."""


@dataclass(frozen=True)
class Solution:
    """It is scaled, and its errors are in rod radii."""

    mesh: Discretisation
    fields: Fields
    torque: float
    dofs: int
    error: float = math.inf
    damped: float | None = None
    """How far the surface would move without the damping at the rod's end, to first order."""
    rounded: float = 0.0
    """And without the rounding of a crease."""
    warnings: tuple[str, ...] = ()

    def is_bounded(self, hardly_thins: bool) -> bool:
        """Not if too much of the error is the damping's, whose effect may grow as it fades."""
        share = 0.5 if self.fields.crease else 0.1 if hardly_thins else 1
        return 2 * (self.damped or 0) <= share * self.error

    def with_aids(self, problem: Problem, allowed: float) -> "Solution":
        """Old factors may be off severalfold, so they only show that the damping is negligible."""
        fields, damps = self.fields, problem.system.scheme.stabilised and problem.numbers.drive
        if not (damps or fields.crease):
            return replace(self, damped=0.0)
        problem.anchor(x := problem.unknowns.from_fields(fields))
        small = allowed / 20
        old = by_damping(problem, x, fields) if problem.factorised and not fields.crease else small
        if old < small or not problem.factorise(x):
            return replace(self, damped=old if old < small else math.inf)
        sharper = replace(problem.numbers, rounding=1 - _NUDGE)
        rounded = _moved(problem, x, fields, fields.surface.peak, sharper) if fields.crease else 0
        return replace(self, damped=by_damping(problem, x, fields), rounded=rounded / _NUDGE)

    def against(self, coarser: "Solution") -> "Solution":
        """If a level at least halves the error, the distance is at least the finer one's error.

        The damping's effect may hide in that distance or grow as it fades, so it counts by itself.
        So does the rounding of a crease, whose kink in a thinning liquid converges more slowly.
        """
        distance, damped = self.fields.distance(coarser.fields), 2 * (self.damped or 0)
        if tip := self.fields.crease:
            return replace(self, error=max(1.5 * distance, 2 * self.rounded, tip.radius) + damped)
        return replace(self, error=max(distance, damped))


def by_damping(problem: Problem, x: Array, fields: Fields) -> float:
    t = fields.surface.samples[fields.clear_of_crease(*fields.profile)]
    return _moved(problem, x, fields, t, replace(problem.numbers, damping=0.0))


def _moved(problem: Problem, x: Array, fields: Fields, t: Array, changed: Numbers) -> float:
    numbers, left = problem.numbers, problem.correction(x)
    problem.configure(changed)
    shift = problem.fields(problem.correction(x) - left).shift
    problem.configure(numbers)
    return float(np.abs(np.vecdot(shift.at(t), fields.surface.normal(t))).max())
