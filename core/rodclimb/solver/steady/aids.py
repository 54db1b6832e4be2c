"""How far the numerical aids that change the equations have moved the surface, to first order."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.problem import Problem

_NUDGE = 0.1


def by_damping(problem: Problem, x: Array, fields: Fields) -> float:
    """At the rod's end. It takes one back-substitution, with the factors as they are."""
    return _moved(problem, x, fields, replace(problem.numbers, damping=0.0))


def by_rounding(problem: Problem, x: Array, fields: Fields) -> float:
    """Of a crease. The equations are far from linear in its radius, so that changes a little."""
    return _moved(problem, x, fields, replace(problem.numbers, rounding=1 - _NUDGE)) / _NUDGE


def _moved(problem: Problem, x: Array, fields: Fields, changed: Numbers) -> float:
    numbers, t = problem.numbers, fields.surface.samples
    problem.configure(changed)
    shift = problem.fields(problem.correction(x)).shift
    problem.configure(numbers)
    across = np.vecdot(shift.at(t), fields.surface.normal(t))
    return float(np.abs(across[fields.clear_of_crease(*fields.profile)]).max())
