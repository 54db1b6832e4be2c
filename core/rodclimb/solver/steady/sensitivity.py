"""How the steady surface answers a change of the case, from the factors at the solution."""

from collections.abc import Sequence

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.solution.fields import Fields
from rodclimb.solver.algebra.problem import Problem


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
