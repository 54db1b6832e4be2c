"""Lagrange polynomials on a triangle, with equally spaced nodes."""

from functools import cache

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from rodclimb.aliases import Array, Indices


@cache
def _lattice(degree: int) -> NDArray[np.int_]:
    return np.array(
        [(degree - i - j, i, j) for j in range(degree + 1) for i in range(degree + 1 - j)]
    )


def nodes(degree: int) -> Array:
    """Return the barycentric coordinates of the nodes, in the shape (n, 3)."""
    return _lattice(degree) / degree


def degree_for(count: int) -> int:
    """Return the degree that has this many nodes."""
    return round(((8 * count + 1) ** 0.5 - 3) / 2)


def basis(degree: int, points: Array) -> Array:
    """Evaluate the n basis functions at barycentric points (..., 3). The result is (..., n)."""
    factors = np.ones((*points.shape, degree + 1), dtype=points.dtype)
    for k in range(degree):
        factors[..., k + 1] = factors[..., k] * (degree * points - k) / (k + 1)
    a, b, c = _lattice(degree).T
    return factors[..., 0, a] * factors[..., 1, b] * factors[..., 2, c]


def basis_gradient(degree: int, points: Array) -> Array:
    """Return the basis functions' derivatives along the edges from vertex 0 to vertices 1 and 2.

    The result has the shape (..., n, 2).
    """
    step = 1e-30  # The complex step has no cancellation, so this is exact.
    directions = np.array([[-1, 1, 0], [-1, 0, 1]])
    slopes = [basis(degree, points + 1j * step * d).imag / step for d in directions]
    return np.stack(slopes, axis=-1)


def bubbles(degree: int, start: Indices, stop: Indices, sags: Array) -> Array:
    """Return displacements of cells' nodes that bend one edge of each, and vanish on the other two.

    The edges run from the corners `start` to `stop`. `sags` has the displacements of their inner
    nodes, in the shape (edges, degree − 1, 2). Each is extended smoothly into its cell, to keep the
    elements' order of convergence.
    """
    along, powers = np.linspace(0, 1, degree + 1)[1:-1], degree - 2
    a, b = nodes(degree).T[start], nodes(degree).T[stop]
    blend = polynomial.polyvander((1 + b - a) / 2, powers) @ np.linalg.inv(
        polynomial.polyvander(along, powers)
    )
    return (a * b)[..., None] * (blend @ (sags / (along * (1 - along))[:, None]))


@cache
def subtriangles(degree: int) -> NDArray[np.int_]:
    """Return the node numbers of the degree² small triangles between the nodes."""
    index = {(i, j): n for n, (_, i, j) in enumerate(_lattice(degree))}
    shapes = [((0, 0), (1, 0), (0, 1)), ((1, 0), (1, 1), (0, 1))]
    corners = [[(i + di, j + dj) for di, dj in shape] for i, j in index for shape in shapes]
    return np.array([[index[c] for c in small] for small in corners if set(small) <= index.keys()])
