"""How the steady surface answers a change of the case, from the factors at the solution."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.solution import second_order
from rodclimb.solution.fields import Fields
from rodclimb.solver import spread
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace


def derivatives(
    problem: Problem, x: Array, changes: Sequence[tuple[Numbers, Numbers, float]]
) -> list[Fields] | None:
    """dx/dp = −J⁻¹ ∂F/∂p for each (numbers below, numbers above, difference in p).

    Only the residual is differenced, so each parameter costs no solve: one back-substitution for
    each side that is not the problem's own numbers.
    None if the Jacobian is singular.
    """
    numbers = problem.numbers
    problem.anchor(x)
    slopes = []
    with problem.exactly():
        if not problem.factorise(x):
            return None
        own = problem.correction(x)
        for below, above, difference in changes:
            steps = []
            for changed in (below, above):
                problem.configure(changed)
                steps.append(own if changed == numbers else problem.correction(x))
            slopes.append(problem.fields((steps[1] - steps[0]) / difference))
    problem.configure(numbers)
    return slopes


def across(
    workspace: Workspace, problem: Problem, x: Array, sides: Sequence[quantities.Side]
) -> list[Fields] | None:
    """The derivatives between the cases of each side. They may differ in the tank's shape too."""
    changes = [(Scaling(a).numbers, Scaling(b).numbers, size) for a, b, size in sides]
    shapes = [(spread.shape(a), spread.shape(b)) for a, b, _ in sides]
    if (slopes := derivatives(problem, x, changes)) is None:
        return None
    if all(below == above for below, above in shapes):
        return slopes
    fields, numbers, scheme = problem.fields(x), problem.numbers, problem.system.scheme
    with problem.exactly():
        left = problem.fields(problem.correction(x)).displacement
    for n, (below, above) in enumerate(shapes):
        if below != above:
            moved = replace(fields, mesh=spread.stretched(fields.mesh, below, above))
            other = workspace.problem_of(moved, scheme)
            other.configure(numbers)
            other.anchor(y := other.unknowns.from_fields(moved))
            with other.exactly():
                if not other.factorise(y):
                    return None
                change = other.fields(other.correction(y)).displacement - left
            slopes[n] = replace(
                slopes[n], displacement=slopes[n].displacement + change / sides[n][2]
            )
    return slopes


def errors(
    case: Case, fields: Fields, workspace: Workspace
) -> tuple[Array | None, dict[str, float]]:
    """One standard error across the surface at its samples, from the fitted covariance and the
    temperature; and the standard error of the height from each source."""
    (names, parts), law = quantities.sources(case), quantities.of_the_law_itself(case)
    if not names:
        return None, {}
    scaling, covariance = Scaling(case), np.sum([*parts.values()], axis=0)
    problem = workspace.problem_of(fields, scaling.scheme)
    problem.configure(scaling.numbers)
    sides = list(map(partial(quantities.side, case), names, np.sqrt(np.diag(covariance))))
    sides += [quantities.stiffer(case)] * bool(law)
    if (slopes := across(workspace, problem, problem.unknowns.from_fields(fields), sides)) is None:
        raise ConvergenceError("The problem is singular here, so the height has no error bar.")
    t = fields.surface.samples
    normal = fields.surface.normal(t)
    moves = np.array([np.vecdot(slope.shift.at(t), normal) for slope in slopes])
    rises = moves[:, 0] / normal[0, 1]
    rise = second_order.by_psi2(case, rises[-1], 1.0) if law and not case.pinned else 0
    of_the_law = {quantities.LAW: law * float(abs(rise))} if law else {}
    material = np.isin(names, [*quantities.fitted(case), "temperature"])
    band = spread.band(moves[: len(names)] * material[:, None], covariance)
    return band if material.any() else None, spread.budget(rises[: len(names)], parts, of_the_law)
