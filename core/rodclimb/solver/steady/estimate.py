"""The solution on one mesh, and its error from the solution on a coarser one."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.geometry.grading import RING_RATIO
from rodclimb.notices import ResultWarning
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.steady.discretisation import CREASE_MARGIN, RESOLVING_RINGS, Discretisation

_RADIUS_STEP = 0.1
"""The relative change of a rounded tip's radius in a finite difference. It is small because the
equations are far from linear in that radius."""
_BY_A_RING, _SLOWEST_DECLINE = math.sqrt(RING_RATIO), 0.8
"""A ring multiplies a sheet's width by the first factor, and at best its error too. The second is
taken if the changes from ring to ring hardly fall, or grow."""
_RESOLVED_WEISSENBERG = 8.0
"""At this Weissenberg number `RESOLVING_RINGS` give a sheet of 0.018 R. Thinner ones change the
height smoothly and in proportion to their width."""


@dataclass(frozen=True)
class Solution:
    """A steady solution in the solver's scales. Its errors are in rod radii."""

    mesh: Discretisation
    fields: Fields
    reactions: Reactions
    dofs: int
    error: float = math.inf
    damped: float | None = None
    """The error that the diffusion below the rod may cause."""
    rounded: float = 0.0
    """How far the surface would move without the rounding of a crease, to first order."""
    warnings: tuple[ResultWarning, ...] = ()

    def with_regularisation_errors(
        self, problem: Problem, allowed: float, has_a_sheet: bool
    ) -> "Solution":
        """Return this solution with `damped` and `rounded` computed.

        `allowed` is the error that the tolerance permits, in rod radii. `has_a_sheet` says whether
        the liquid may have a sheet of stress below the rod.
        """
        fields = self.fields
        if not (problem.diffuses or fields.crease):
            return replace(self, damped=0.0)
        x = problem.unknowns.from_fields(fields)
        width = sheet_width(self.mesh, problem.numbers) if has_a_sheet else 0.0
        problem.anchor(x)
        # An old factorisation may be off severalfold. It can only show that the diffusion is
        # negligible.
        if problem.factorised and not fields.crease:
            rough = diffusion_effect(problem, x, fields).error(width)
            if rough < allowed / 20:
                return replace(self, damped=rough)
        if not problem.factorise(x):
            return replace(self, damped=math.inf)
        rounded = 0.0
        if fields.crease:
            sharper = replace(problem.numbers, rounding=1 - _RADIUS_STEP)
            load = _load(problem, x, sharper)
            rounded = float(np.abs(_motion(problem, load, fields)).max())
        damped = diffusion_effect(problem, x, fields).error(width)
        return replace(self, damped=damped, rounded=rounded / _RADIUS_STEP)

    def against(self, *coarser: "Solution") -> "Solution":
        """Return this solution with its error estimated from the furthest of some coarser ones.

        If each level at least halves the error, the distance between the two surfaces is at least
        the error of the finer one.

        The effects of the diffusion and of the rounding may cancel in that distance, so they are
        also counted by themselves. A crease's kink converges more slowly than its radius in a
        shear-thinning liquid, which the factor on the distance allows for.
        """
        distance = max(self.fields.distance(other.fields) for other in coarser)
        damped = self.damped or 0
        if tip := self.fields.crease:
            first_order = 2 * self.rounded + damped
            return replace(self, error=max(CREASE_MARGIN * distance, first_order, tip.radius))
        return replace(self, error=max(distance, damped))

    def checked_by(self, finer: "Solution") -> "Solution":
        """Return this solution with an error that allows for a finer one.

        A refinement removes about half of the error, so the error is twice the distance or more.
        Nor can more diffusion cause a smaller error than less diffusion does.
        """
        damped = (finer.damped or 0) if finer.mesh.rings > self.mesh.rings else 0
        return replace(self, error=max(self.error, 2 * self.fields.distance(finer.fields), damped))


class DiffusionEffect(NamedTuple):
    """How far the surface would move without the diffusion below the rod, to first order."""

    net: float
    gross: float
    """The sum of the distances for each component of B by itself, in which nothing cancels."""

    def error(self, width: float) -> float:
        """Return the error that the diffusion may cause, for this `sheet_width`.

        The error from a sheet of stress is proportional to its width, which is the square root of
        the diffusivity. It is therefore twice the net effect. A sheet that is still too wide may
        lie in the wrong place, and then the net effect can vanish. The gross effect does not, so it
        is counted for each multiple of the resolving width by which the sheet is too wide.
        """
        return 2 * self.net + max(width - 1, 0) * self.gross


def still_to_come(last: float, before: float) -> float:
    """Return how far all further rings may move the surface, from the last two such changes.

    This is the sum of a geometric series. It falls more slowly than the sheet's width if the
    polymer has a finite length, which a thinner sheet comes closer to. The last change may be small
    by chance, where the height turns, so it counts as no less than the one before predicts.
    """
    ratio = min(max(last / before, _BY_A_RING), _SLOWEST_DECLINE) if before else _BY_A_RING
    return max(last, _BY_A_RING * before) * ratio / (1 - ratio)


def sheet_width(mesh: Discretisation, numbers: Numbers) -> float:
    """Return the width √(ντ) that the diffusion gives a sheet, over the width that resolves it."""
    weissenberg = numbers.drive / numbers.slowest_rate
    diffusivity = RING_RATIO ** (mesh.rings - RESOLVING_RINGS)
    return math.sqrt(diffusivity * weissenberg / _RESOLVED_WEISSENBERG)


def diffusion_effect(problem: Problem, x: Array, fields: Fields) -> DiffusionEffect:
    """Return the effect on the solution x, from one back-substitution for each component of B."""
    load, count = _load(problem, x, replace(problem.numbers, damping=0.0)), fields.width
    component = np.full(len(load), count)  # The last part is that of the momentum equation.
    for part in problem.unknowns.conformations:
        component[part] = np.arange(part.stop - part.start) % count
    loads = (np.where(component == n, load, 0) for n in range(count + 1))
    motions = np.array([_motion(problem, each, fields) for each in loads])
    net, gross = np.abs(motions.sum(axis=0)), np.abs(motions).sum(axis=0)
    return DiffusionEffect(float(net.max()), float(gross.max()))


def _load(problem: Problem, x: Array, changed: Numbers) -> Array:
    """Return the change of the residual at x if the coefficients were `changed`."""
    numbers, baseline = problem.numbers, problem.residual(x)
    problem.configure(changed)
    load = problem.residual(x) - baseline
    problem.configure(numbers)
    return load


def _motion(problem: Problem, load: Array, fields: Fields) -> Array:
    """Return the normal motion of the surface that balances this load, but for a rounded tip."""
    t = fields.surface.samples[fields.clear_of_crease(*fields.profile)]
    change = problem.solve(load)
    shift = problem.fields(problem.holding_line(change) if problem.stuck else change).shift
    return np.vecdot(shift.at(t), fields.surface.normal(t))
