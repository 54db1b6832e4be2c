"""How the steady surface answers a change of the case, from the factors at the solution."""

from collections.abc import Sequence

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.problem import Problem
from rodclimb.solver.algebra.workspace import Workspace


def derivatives(
    problem: Problem, x: Array, changes: Sequence[tuple[Numbers, Numbers, float]]
) -> list[Fields] | None:
    """dx/dp = −J⁻¹ ∂F/∂p for each (numbers below, numbers above, difference in p).

    Only the residual is differenced, so each parameter costs two back-substitutions and no solve.
    None if the Jacobian is singular.
    """
    numbers = problem.numbers
    problem.anchor(x)
    slopes = []
    with problem.exactly():
        if not problem.factorise(x):
            return None
        for below, above, difference in changes:
            steps = []
            for changed in (below, above):
                problem.configure(changed)
                steps.append(problem.correction(x))
            slopes.append(problem.fields((steps[1] - steps[0]) / difference))
    problem.configure(numbers)
    return slopes


def band(case: Case, fields: Fields, workspace: Workspace) -> Array | None:
    """One standard error across the surface at its samples, from the covariance that the case
    carries."""
    names, covariance = quantities.uncertain(case)
    if not names:
        return None
    scaling, errors = Scaling(case), np.sqrt(np.diag(covariance))
    problem = workspace.problem_of(fields, scaling.scheme)
    problem.configure(scaling.numbers)
    sides = (quantities.side(case, name, error) for name, error in zip(names, errors, strict=True))
    changes = [(Scaling(a).numbers, Scaling(b).numbers, size) for a, b, size in sides]
    slopes = derivatives(problem, problem.unknowns.from_fields(fields), changes)
    if slopes is None:
        raise ConvergenceError("The problem is singular here, so the height has no error bar.")
    t = fields.surface.samples
    across = np.array([np.vecdot(slope.shift.at(t), fields.surface.normal(t)) for slope in slopes])
    return np.sqrt(np.maximum(np.einsum("it,ij,jt->t", across, covariance, across), 0))
