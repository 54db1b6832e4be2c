"""Small axisymmetric disturbances of a steady state grow as exp(λt), where J y + λ M y = 0.

J is the steady problem's Jacobian, and M is the mass matrix.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import ArpackError, ArpackNoConvergence, LinearOperator, eigs

from rodclimb.aliases import Array
from rodclimb.cases.scaling import Numbers
from rodclimb.errors import ConvergenceError
from rodclimb.solver.algebra.problem import Problem

COUNT = 4
"""The number of eigenvalues that each search asks for."""
REACH = 30.0
"""A search for growing disturbances keeps eigenvalues up to this multiple of its shift."""
_SHIFT_RATIO = 6.0
"""The ratio of two successive shifts. A λ far below the shift is mapped close to the many that
decay slowly, and is lost among them."""
_SAME_EIGENVALUE = 1e-2
_ARNOLDI_VECTORS = 60
_NO_EIGENVALUES = "The eigenvalues do not converge. Leave out --stability."


def leading(problem: Problem, numbers: Numbers, x: Array) -> tuple[Array, Array]:
    """Return the leading scaled eigenvalues λ and their vectors y.

    They are ordered by falling real part, with one of each conjugate pair. Shift-and-invert about 0
    finds the slowest. A disturbance that grows and oscillates fast is far from 0, so further
    searches use Cayley's transform, with shifts from the rod's angular speed down to those slowest
    eigenvalues.
    """
    problem.anchor(x)
    # Without slip no disturbance moves the contact line. At its limiting angle, some do.
    held = numbers.conditions.mantle.sticks or _is_stuck(problem, numbers, x)
    numbers = replace(numbers, conditions=numbers.conditions.for_disturbances)
    inverted, shapes = _largest(problem, _inverse(problem, numbers, x, 0.0, held), restarts=40)
    if not inverted.size:
        raise ConvergenceError(_NO_EIGENVALUES)
    eigenvalues = -1 / inverted
    covered = np.abs(eigenvalues).max()
    top = max(1.0, covered)
    for shift in top / _SHIFT_RATIO ** np.arange(
        max(math.log(top / covered / 1.5, _SHIFT_RATIO), 1)
    ):
        others, other_shapes = _growing(problem, _inverse(problem, numbers, x, shift, held), shift)
        # The constraints' λ are infinite, and the fill level's is 0.
        new = (np.abs(others) < REACH * shift) & (np.abs(others) > 1.001 * covered)
        new &= np.abs(others[:, None] / eigenvalues - 1).min(axis=1, initial=1) > _SAME_EIGENVALUE
        eigenvalues, shapes = (
            np.concatenate([eigenvalues, others[new]]),
            np.hstack([shapes, other_shapes[:, new]]),
        )
    values, places = np.unique(eigenvalues.real + 1j * np.abs(eigenvalues.imag), return_index=True)
    return values[::-1], shapes[:, places[::-1]]


def _growing(
    problem: Problem, inverse: Callable[[Array], Array], shift: float
) -> tuple[Array, Array]:
    """Return the growing eigenvalues near the shift, and their vectors.

    Cayley's transform maps all λ that grow, and no others, outside the unit circle.
    """
    mapped, shapes = _largest(problem, inverse, 2, lambda y, image: 2 * shift * image - y)
    values = shift * (mapped - 1) / (mapped + 1)
    return values[values.real > 0], shapes[:, values.real > 0]


def _is_stuck(problem: Problem, numbers: Numbers, x: Array) -> bool:
    if not numbers.sticking:
        return False
    problem.configure(numbers)
    if problem.factorise(x):
        problem.correction(x)
    return problem.stuck


def _inverse(
    problem: Problem, numbers: Numbers, x: Array, shift: float, held: bool
) -> Callable[[Array], Array]:
    """Return the operator (J + shift M)⁻¹ M, which has the eigenvalues 1/(shift − λ).

    If the contact line is `held`, the operator keeps it in place.
    """
    problem.configure(numbers, shift)
    problem.set_previous(x)
    if not problem.factorise(x):
        raise ConvergenceError("The Jacobian is singular, so there are no eigenvalues.")
    mass = problem.inertia(x)
    if held:
        return lambda y: problem.holding_line(problem.solve(mass(y)))
    return lambda y: problem.solve(mass(y))


def _largest(
    problem: Problem,
    inverse: Callable[[Array], Array],
    restarts: int,
    transform: Callable[[Array, Array], Array] = lambda y, image: image,
) -> tuple[Array, Array]:
    """Return those of the transformed operator's largest eigenpairs that ARPACK converges.

    Every rank runs ARPACK on the whole vector.
    """
    comm = problem.comm
    ends = np.cumsum([0, *comm.allgather(problem.unknowns.size)])
    owned = slice(ends[comm.rank], ends[comm.rank + 1])

    def whole(y: Array) -> Array:
        image = np.concatenate(comm.allgather(inverse(y[owned])))
        if not np.isfinite(image).all():  # The iterative solver for several modes has given up.
            raise ConvergenceError(_NO_EIGENVALUES)
        return image

    # Two applications remove the starting vector's components that violate a constraint.
    start = whole(whole(np.random.default_rng(0).standard_normal(ends[-1])))
    operator = LinearOperator((ends[-1],) * 2, lambda y: transform(y, whole(y)), dtype=float)
    try:
        values, vectors = eigs(
            operator, COUNT, v0=start, ncv=_ARNOLDI_VECTORS, maxiter=restarts, tol=1e-4
        )
    except ArpackNoConvergence as partial:
        values, vectors = partial.eigenvalues, partial.eigenvectors
    except ArpackError as error:
        raise ConvergenceError(f"{_NO_EIGENVALUES} ({str(error).partition('.')[0]})") from error
    return values, vectors[owned]
