"""The derivatives of a steady surface by the case's quantities, and its standard errors.

They reuse the factorisation of the Jacobian at the solution.
"""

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
from rodclimb.solver import standard_errors
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace


def across(
    workspace: Workspace, problem: Problem, x: Array, sides: Sequence[quantities.Side]
) -> list[Fields] | None:
    """Return dx/dp = −J⁻¹ ∂F/∂p for each parameter p, or None if the Jacobian is singular.

    Each of the `sides` has two cases on either side of a parameter's value, and their distance.
    Only the residual is differenced, so a parameter costs two back-substitutions at most. One that
    changes the tank's shape costs a factorisation too.
    """
    numbers, derivatives = problem.numbers, []
    problem.anchor(x)
    with problem.exactly():
        if not problem.factorise(x):
            return None
        baseline = problem.correction(x)
        for lower, upper, distance in sides:
            steps = []
            for changed in (Scaling(lower).numbers, Scaling(upper).numbers):
                problem.configure(changed)
                steps.append(baseline if changed == numbers else problem.correction(x))
            derivatives.append(problem.fields((steps[1] - steps[0]) / distance))
    problem.configure(numbers)
    fields, baseline_displacement = problem.fields(x), problem.fields(baseline).displacement
    for n, (lower, upper, distance) in enumerate(sides):
        if (below := tank_of(lower).outline) != (above := tank_of(upper).outline):
            moved = replace(fields, mesh=stretched(fields.mesh, below, above))
            moved_problem = workspace.problem_of(moved, problem.system.scheme)
            moved_problem.configure(numbers)
            moved_problem.anchor(y := moved_problem.unknowns.from_fields(moved))
            with moved_problem.exactly():
                if not moved_problem.factorise(y):
                    return None
                change = (
                    moved_problem.fields(moved_problem.correction(y)).displacement
                    - baseline_displacement
                )
            derivatives[n] = replace(
                derivatives[n], displacement=derivatives[n].displacement + change / distance
            )
    return derivatives


def errors(case: Case, fields: Fields, workspace: Workspace) -> standard_errors.Errors:
    """Propagate the uncertainty of the case's quantities and the rod's heating to the surface."""
    names, parts = quantities.sources(case)
    psi2_uncertainty = quantities.psi2_discrepancy(case)
    if heating.applies(case) and (kelvins := heating.error(case)):
        names = list(dict.fromkeys([*names, TEMPERATURE]))
        parts = standard_errors.with_heating(parts, len(names), names.index(TEMPERATURE), kelvins)
    if not names:
        return standard_errors.Errors()
    scaling, covariance = Scaling(case), np.sum([*parts.values()], axis=0)
    problem = workspace.problem_of(fields, scaling.scheme)
    problem.configure(scaling.numbers)
    sides = list(map(partial(quantities.side, case), names, np.sqrt(np.diag(covariance))))
    wanted = [*sides, quantities.stiffer(case)] if psi2_uncertainty else sides
    derivatives = across(workspace, problem, problem.unknowns.from_fields(fields), wanted)
    if derivatives is None:
        raise ConvergenceError("The problem is singular here, so the height has no error bar.")
    t = fields.surface.samples
    normal = fields.surface.normal(t)
    moves = np.array([np.vecdot(derivative.shift.at(t), normal) for derivative in derivatives])
    model_error = None
    if psi2_uncertainty:
        elastic = moves[-1, 0] / normal[0, 1]
        model_error = (
            0.0
            if case.pinned
            else psi2_uncertainty * abs(float(second_order.by_psi2(case, elastic, 1.0)))
        )
    moves, peak = moves[: len(names)], fields.profile.h_over_R.argmax()
    rises = moves[:, 0] / normal[0, 1], moves[:, peak] / normal[peak, 1]
    band = standard_errors.band(
        moves, parts, np.isin(names, [*quantities.fitted(case), TEMPERATURE])
    )
    return standard_errors.errors(case, fields, sides, rises, parts, model_error, band)
