"""From the derivatives of a surface to its standard errors, steady or in time."""

import numpy as np

from rodclimb.aliases import Array


def budget(rises: Array, parts: dict[str, Array], others: dict[str, float]) -> dict[str, float]:
    """The height's standard error from each part of the covariance, with the largest first."""
    errors = {name: float(np.sqrt(max(rises @ part @ rises, 0))) for name, part in parts.items()}
    return dict(sorted((errors | others).items(), key=lambda item: -item[1]))


def band(moves: Array, covariance: Array) -> Array:
    """One standard error at each place, from a row of `moves` for each quantity."""
    return np.sqrt(np.maximum(np.einsum("it,ij,jt->t", moves, covariance, moves), 0))
