"""Models that keep det B or tr B constant, as Leonov's keeps det B = 1.

Such a model has no term that restores that quantity, so its steady equations are singular. The core
adds a restoring term, which vanishes on every true solution.
"""

from dataclasses import replace

import numpy as np
import ufl

from rodclimb.aliases import Array
from rodclimb.plugin import Expr, State

DETERMINANT, TRACE = "det B", "tr B"


def restored(s: State, invariant: str | None, rest: Expr) -> State:
    """Return the state to give the model, so that the invariant relaxes to its value at rest.

    At rest B is `rest` times the identity.
    """
    if invariant is None:
        return s
    excess = ufl.det(s.B / rest) - 1 if invariant == DETERMINANT else ufl.tr(s.B / rest) - 3
    # The term is bounded, because polynomials overshoot where B has thin layers.
    return replace(s, B_dot=s.B_dot + excess / ufl.sqrt(9 + excess**2) * s.B / s.tau)


def projected(B: Array, invariant: str | None, rest: float) -> Array:
    """Return the multiple of each B for which the invariant has its value at rest."""
    if invariant is None:
        return B
    mean_eigenvalue = (
        np.cbrt(np.linalg.det(B)) if invariant == DETERMINANT else np.linalg.trace(B) / 3
    )
    return B * (rest / mean_eigenvalue)[..., None, None]


def drift(B: Array, B_dot: Array, invariant: str) -> Array:
    """Return how fast the invariant changes, relative to the magnitude of B_dot."""
    change = np.linalg.solve(B, B_dot) if invariant == DETERMINANT else B_dot
    return np.abs(np.linalg.trace(change)) / np.abs(change).max(axis=(-2, -1))
