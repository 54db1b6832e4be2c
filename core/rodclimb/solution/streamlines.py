"""The stream function of the secondary flow, on a fine mesh for drawing."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rodclimb.aliases import Array, Indices
from rodclimb.geometry import lagrange
from rodclimb.solution.fields import Fields


@dataclass(frozen=True)
class FineMesh:
    """A mesh whose cells are cut into small straight triangles, with shared points merged."""

    nodes: Array
    """The barycentric points of each cell."""
    chosen: Indices
    """For each merged point, one of the (cell, node) pairs that it stands for."""
    numbers: Indices
    """For each (cell, node) pair, its merged point."""
    triangles: Indices

    @classmethod
    def of(cls, fields: Fields, parts: int) -> "FineMesh":
        nodes = lagrange.nodes(parts)
        # A point is identified by the vertices that it lies between and its integer weights.
        weights = np.rint(nodes * parts).astype(int)
        keys = np.where(weights > 0, fields.mesh.cells[:, None] * (parts + 1) + weights, 0)
        keys = np.sort(keys.reshape(-1, 3), axis=1)
        base = keys.max() + 1
        _, chosen, number = np.unique(
            (keys[:, 0] * base + keys[:, 1]) * base + keys[:, 2],
            return_index=True,
            return_inverse=True,
        )
        numbers = number.reshape(-1, len(nodes))
        return cls(nodes, chosen, numbers, numbers[:, lagrange.subtriangles(parts)].reshape(-1, 3))

    def merged(self, per_cell: Array) -> Array:
        return per_cell.reshape(-1, *per_cell.shape[2:])[self.chosen]


def stream_function(fields: Fields, points: Array) -> Array:
    """Return the stream function ψ at barycentric points of each cell.

    It satisfies r v_z = ∂ψ/∂r and r v_r = −∂ψ/∂z, and is zero on the walls. The flux through each
    small edge, by Simpson's rule, is the difference of ψ between its ends. These equations are
    solved by least squares.
    """
    degree = fields.degree + 2
    fine = FineMesh.of(fields, degree)
    small = lagrange.subtriangles(degree)
    start, stop = fine.nodes[small.ravel()], fine.nodes[np.roll(small, -1, axis=1).ravel()]
    x = [fields.positions(points) for points in (start, (start + stop) / 2, stop)]
    v = [fields.sample("velocity", points) for points in (start, (start + stop) / 2, stop)]
    tangents = [4 * x[1] - 3 * x[0] - x[2], x[2] - x[0], 3 * x[2] + x[0] - 4 * x[1]]
    flux = sum(
        weight * p[..., 0] * (w[..., 2] * t[..., 0] - w[..., 0] * t[..., 1])
        for weight, p, w, t in zip((1 / 6, 4 / 6, 1 / 6), x, v, tangents, strict=True)
    )
    tails, heads = fine.triangles.ravel(), np.roll(fine.triangles, -1, axis=1).ravel()
    unit = sparse.identity(len(fine.chosen), format="csr")
    size, (cells, first, last) = len(fine.chosen), fields.mesh.surface
    on_surface = np.zeros(size, dtype=bool)
    on_surface[fine.numbers[cells][fine.nodes.T[3 - first - last] < 1e-9]] = True
    # An edge that only one triangle has lies on the boundary. Only the surface can be crossed.
    pairs = np.minimum(tails, heads) * size + np.maximum(tails, heads)
    _, edge, count = np.unique(pairs, return_inverse=True, return_counts=True)
    solid = (count[edge] == 1) & ~(on_surface[tails] & on_surface[heads])
    free = np.setdiff1d(np.arange(size), [tails[solid], heads[solid]])
    difference = (unit[heads] - unit[tails])[:, free]
    psi = np.zeros(size)
    psi[free] = spsolve((difference.T @ difference).tocsc(), difference.T @ np.ravel(flux))
    return psi[fine.numbers] @ lagrange.basis(degree, points).T
