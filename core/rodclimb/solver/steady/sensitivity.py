"""How the steady surface answers a change of the case, from the factors at the solution."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.quantities import TEMPERATURE
from rodclimb.cases.scaling import Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.stretching import stretched
from rodclimb.solution import heating, second_order
from rodclimb.solution.fields import Fields
from rodclimb.solver import spread
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace


def across(
    workspace: Workspace, problem: Problem, x: Array, sides: Sequence[quantities.Side]
) -> list[Fields] | None:
    """dx/dp = −J⁻¹ ∂F/∂p between the cases of each side. None if the Jacobian is singular.

    Only the residual is differenced, so a side costs two back-substitutions at most. A change of
    the tank's shape costs a factorisation too.
    """
    numbers, slopes = problem.numbers, []
    problem.anchor(x)
    with problem.exactly():
        if not problem.factorise(x):
            return None
        own = problem.correction(x)
        for one, another, size in sides:
            steps = []
            for changed in (Scaling(one).numbers, Scaling(another).numbers):
                problem.configure(changed)
                steps.append(own if changed == numbers else problem.correction(x))
            slopes.append(problem.fields((steps[1] - steps[0]) / size))
    problem.configure(numbers)
    fields, left = problem.fields(x), problem.fields(own).displacement
    for n, (one, another, size) in enumerate(sides):
        if (below := tank_of(one).outline) != (above := tank_of(another).outline):
            moved = replace(fields, mesh=stretched(fields.mesh, below, above))
            other = workspace.problem_of(moved, problem.system.scheme)
            other.configure(numbers)
            other.anchor(y := other.unknowns.from_fields(moved))
            with other.exactly():
                if not other.factorise(y):
                    return None
                change = other.fields(other.correction(y)).displacement - left
            slopes[n] = replace(slopes[n], displacement=slopes[n].displacement + change / size)
    return slopes


def errors(case: Case, fields: Fields, workspace: Workspace) -> spread.Errors:
    """Return what the errors of the case's quantities and the rod's heat do to this solution."""
    (names, parts), law = quantities.sources(case), quantities.of_the_law_itself(case)
    if heating.counts(case) and (kelvins := heating.error(case)):
        names = list(dict.fromkeys([*names, TEMPERATURE]))
        parts = spread.with_heating(parts, len(names), names.index(TEMPERATURE), kelvins)
    if not names:
        return spread.Errors()
    scaling, covariance = Scaling(case), np.sum([*parts.values()], axis=0)
    problem = workspace.problem_of(fields, scaling.scheme)
    problem.configure(scaling.numbers)
    sides = list(map(partial(quantities.side, case), names, np.sqrt(np.diag(covariance))))
    wanted = [*sides, quantities.stiffer(case)] if law else sides
    if (slopes := across(workspace, problem, problem.unknowns.from_fields(fields), wanted)) is None:
        raise ConvergenceError("The problem is singular here, so the height has no error bar.")
    t = fields.surface.samples
    normal = fields.surface.normal(t)
    moves = np.array([np.vecdot(slope.shift.at(t), normal) for slope in slopes])
    of_the_law = None
    if law:
        elastic = moves[-1, 0] / normal[0, 1]
        of_the_law = (
            0.0 if case.pinned else law * abs(float(second_order.by_psi2(case, elastic, 1.0)))
        )
    moves, peak = moves[: len(names)], fields.profile.h_over_R.argmax()
    rises = moves[:, 0] / normal[0, 1], moves[:, peak] / normal[peak, 1]
    band = spread.band(moves, parts, np.isin(names, [*quantities.fitted(case), TEMPERATURE]))
    return spread.errors(case, fields, sides, rises, parts, of_the_law, band)
