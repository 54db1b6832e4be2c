"""The solution on one mesh, and its error from the solution on a coarser one."""

import math
from dataclasses import dataclass, replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.notices import ResultWarning
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.steady.discretisation import Discretisation

_RADIUS_STEP = 0.1
"""The relative change of a rounded tip's radius in a finite difference. It is small because the
equations are far from linear in that radius."""


@dataclass(frozen=True)
class Solution:
    """A steady solution in the solver's scales. Its errors are in rod radii."""

    mesh: Discretisation
    fields: Fields
    reactions: Reactions
    dofs: int
    error: float = math.inf
    damped: float | None = None
    """How far the surface would move without the damping at the rod's end, to first order."""
    rounded: float = 0.0
    """How far the surface would move without the rounding of a crease, to first order."""
    warnings: tuple[ResultWarning, ...] = ()

    def is_bounded(self, hardly_thins: bool) -> bool:
        """Return whether the estimate is a bound on the error.

        It is not if the damping causes too much of it, because the damping's effect may grow while
        the damping itself is reduced.
        """
        if self.fields.crease:
            allowed_share = 0.5
        elif hardly_thins:
            allowed_share = 0.1
        else:
            allowed_share = 1.0
        return 2 * (self.damped or 0) <= allowed_share * self.error

    def with_regularisation_errors(self, problem: Problem, allowed: float) -> "Solution":
        """Return this solution with `damped` and `rounded` computed.

        `allowed` is the error that the tolerance permits, in rod radii.
        """
        fields = self.fields
        is_damped = problem.system.scheme.stabilised and problem.numbers.drive
        if not (is_damped or fields.crease):
            return replace(self, damped=0.0)
        x = problem.unknowns.from_fields(fields)
        problem.anchor(x)
        # An old factorisation may be off severalfold. It can only show that the damping is
        # negligible.
        if problem.factorised and not fields.crease:
            rough = damping_effect(problem, x, fields)
            if rough < allowed / 20:
                return replace(self, damped=rough)
        if not problem.factorise(x):
            return replace(self, damped=math.inf)
        rounded = 0.0
        if fields.crease:
            sharper = replace(problem.numbers, rounding=1 - _RADIUS_STEP)
            rounded = _surface_change(problem, x, fields, fields.surface.peak, sharper)
        damped = damping_effect(problem, x, fields)
        return replace(self, damped=damped, rounded=rounded / _RADIUS_STEP)

    def against(self, coarser: "Solution") -> "Solution":
        """Return this solution with its error estimated from a coarser one.

        If each level at least halves the error, the distance between the two surfaces is at least
        the error of the finer one.

        The damping's effect may be hidden in that distance, or may grow while the damping is
        reduced, so it is counted separately. So is the rounding of a crease, because the crease's
        kink converges more slowly in a shear-thinning liquid.
        """
        distance, damped = self.fields.distance(coarser.fields), 2 * (self.damped or 0)
        if tip := self.fields.crease:
            return replace(self, error=max(1.5 * distance, 2 * self.rounded, tip.radius) + damped)
        return replace(self, error=max(distance, damped))


def damping_effect(problem: Problem, x: Array, fields: Fields) -> float:
    """Return how far the surface would move without the damping at the rod's end, to first
    order."""
    t = fields.surface.samples[fields.clear_of_crease(*fields.profile)]
    return _surface_change(problem, x, fields, t, replace(problem.numbers, damping=0.0))


def _surface_change(
    problem: Problem, x: Array, fields: Fields, t: Array, changed: Numbers
) -> float:
    """Return the largest normal motion of the surface at `t` if the coefficients were `changed`."""
    numbers, baseline = problem.numbers, problem.correction(x)
    problem.configure(changed)
    shift = problem.fields(problem.correction(x) - baseline).shift
    problem.configure(numbers)
    return float(np.abs(np.vecdot(shift.at(t), fields.surface.normal(t))).max())
