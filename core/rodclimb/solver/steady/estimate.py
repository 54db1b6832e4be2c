"""The solution on one mesh, and its error from the solution on a coarser one."""

from dataclasses import dataclass, replace
from typing import NamedTuple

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
    """It is scaled."""

    mesh: Discretisation
    fields: Fields
    torque: float
    dofs: int
    warnings: tuple[str, ...] = ()


class Aids(NamedTuple):
    """How far the surface would move without the numerical aids, to first order."""

    damping: float = 0.0
    rounding: float = 0.0

    @classmethod
    def of(cls, problem: Problem, x: Array, fields: Fields, small: float) -> "Aids":
        """Old factors will do for a damping whose effect is below `small`."""
        damped = problem.system.scheme.stabilised and problem.numbers.spin
        if not fields.crease:
            if not damped:
                return cls()
            if problem.factorised and (moved := by_damping(problem, x, fields)) < small:
                return cls(moved)
        if not problem.factorise(x):
            return cls(np.inf)
        sharper = replace(problem.numbers, rounding=1 - _NUDGE)
        rounding = _moved(problem, x, fields, fields.surface.peak, sharper) if fields.crease else 0
        return cls(by_damping(problem, x, fields) if damped else 0.0, rounding / _NUDGE)


def error(fields: Fields, coarser: Fields, aids: Aids) -> float:
    """From the distance to the surface one level coarser.

    If a level at least halves the error, that is at least the error of the finer surface.
    The damping's effect may hide in that distance or grow as it fades, so it counts by itself.
    So does the rounding of a crease, whose kink in a thinning liquid converges more slowly.
    """
    distance, tip = fields.distance(coarser), fields.crease
    if not tip:
        return max(distance, 2 * aids.damping)
    return max(1.5 * distance, 2 * aids.rounding, tip.radius) + 2 * aids.damping


def by_damping(problem: Problem, x: Array, fields: Fields) -> float:
    t = fields.surface.samples[fields.clear_of_crease(*fields.profile)]
    return _moved(problem, x, fields, t, replace(problem.numbers, damping=0.0))


def _moved(problem: Problem, x: Array, fields: Fields, t: Array, changed: Numbers) -> float:
    numbers, left = problem.numbers, problem.correction(x)
    problem.configure(changed)
    shift = problem.fields(problem.correction(x) - left).shift
    problem.configure(numbers)
    return float(np.abs(np.vecdot(shift.at(t), fields.surface.normal(t))).max())
