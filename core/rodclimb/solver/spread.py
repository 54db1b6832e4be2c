"""From the derivatives of a surface to its standard errors, steady or in time."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from rodclimb.aliases import Array
from rodclimb.cases.case import Case, tank_of
from rodclimb.geometry.triangulation import Triangulation


def budget(rises: Array, parts: dict[str, Array], others: dict[str, float]) -> dict[str, float]:
    """The height's standard error from each part of the covariance, with the largest first."""
    errors = {name: float(np.sqrt(max(rises @ part @ rises, 0))) for name, part in parts.items()}
    return dict(sorted((errors | others).items(), key=lambda item: -item[1]))


def band(moves: Array, covariance: Array) -> Array:
    """One standard error at each place, from a row of `moves` for each quantity."""
    return np.sqrt(np.maximum(np.einsum("it,ij,jt->t", moves, covariance, moves), 0))


def shape(case: Case) -> tuple[float, float, float]:
    tank = tank_of(case)
    return tank.radius, tank.fill, tank.gap


@lru_cache(maxsize=4)
def stretched(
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
