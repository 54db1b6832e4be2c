"""How the steady surface answers a change of the case, from the factors at the solution."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases import quantities
from rodclimb.cases.case import Case, tank_of
from rodclimb.cases.scaling import Numbers, Scaling
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.solution import second_order
from rodclimb.solution.fields import Fields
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
    shapes = [(_shape(a), _shape(b)) for a, b, _ in sides]
    if (slopes := derivatives(problem, x, changes)) is None:
        return None
    if all(below == above for below, above in shapes):
        return slopes
    fields, numbers, scheme = problem.fields(x), problem.numbers, problem.system.scheme
    with problem.exactly():
        left = problem.fields(problem.correction(x)).displacement
    for n, (below, above) in enumerate(shapes):
        if below != above:
            moved = replace(fields, mesh=_stretched(fields.mesh, below, above))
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


def _shape(case: Case) -> tuple[float, float, float]:
    tank = tank_of(case)
    return tank.radius, tank.fill, tank.gap


@lru_cache(maxsize=4)
def _stretched(
    mesh: Triangulation, below: tuple[float, ...], above: tuple[float, ...]
) -> Triangulation:
    """With the wall, the bottom and the rod's end moved, and the surface near the rod left."""
    (radius, fill, gap), (wider, deeper, higher) = below, np.subtract(above, below)
    r, z = mesh.vertices.T
    outwards = np.interp(r, [(1 + radius) / 2, radius], [0, wider])
    end = gap - fill
    # The rod's end and all of its face move as one, although `below` is not quite this mesh's.
    levels = [-fill + gap / 1e3, end - gap / 1e3, end * (1 - 1e-3), end / 2]
    upwards = np.interp(z, levels, [-deeper, higher - deeper, higher - deeper, 0])
    return replace(mesh, vertices=np.column_stack([r + outwards, z + upwards]))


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
    own = rises[: len(names)]
    budget = {name: float(np.sqrt(max(own @ part @ own, 0))) for name, part in parts.items()}
    if law:
        rise = 0 if case.pinned else second_order.by_psi2(case, rises[-1], 1.0)
        budget[quantities.LAW] = law * float(abs(rise))
    material = np.isin(names, [*quantities.fitted(case), "temperature"])
    moves = moves[: len(names)] * material[:, None]
    band = np.sqrt(np.maximum(np.einsum("it,ij,jt->t", moves, covariance, moves), 0))
    return band if material.any() else None, dict(sorted(budget.items(), key=lambda x: -x[1]))
