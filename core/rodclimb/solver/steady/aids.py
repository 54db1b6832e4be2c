"""How far the numerical aids that change the equations have moved the surface, to first order."""

from dataclasses import replace

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.geometry.surface import Surface
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.problem import Problem

_NUDGE = 0.1


def by_damping(problem: Problem, x: Array, fields: Fields) -> float:
    """At the rod's end. It takes one back-substitution, with the factors as they are."""
    t = fields.surface.samples[fields.clear_of_crease(*fields.profile)]
    return _moved(problem, x, fields.surface, t, replace(problem.numbers, damping=0.0))


def by_rounding(problem: Problem, x: Array, fields: Fields) -> float:
    """Of a crease, at the top of the bulge. The tip's radius is changed only a little, as the
    equations are far from linear in it."""
    changed = replace(problem.numbers, rounding=1 - _NUDGE)
    return _moved(problem, x, fields.surface, fields.surface.peak, changed) / _NUDGE


def _moved(problem: Problem, x: Array, surface: Surface, t: Array, changed: Numbers) -> float:
    numbers = problem.numbers
    problem.configure(changed)
    shift = problem.fields(problem.correction(x)).shift
    problem.configure(numbers)
    return float(np.abs(np.vecdot(shift.at(t), surface.normal(t))).max())
