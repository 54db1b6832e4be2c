"""Deform a mesh from one rig to a very similar one, for derivatives by the rig's dimensions."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from rodclimb.aliases import Array
from rodclimb.errors import ConvergenceError
from rodclimb.geometry.triangulation import Triangulation
from rodclimb.rig.outline import Outline
from rodclimb.rig.pieces import Boundary, Piece, in_plane, in_rows


@lru_cache(maxsize=4)
def stretched(mesh: Triangulation, below: Outline, above: Outline) -> Triangulation:
    """Return the mesh moved by the difference of two outlines. The surface near the rod stays."""
    if below == above:
        return mesh
    points, moves = in_plane(mesh.vertices), np.zeros(len(mesh.vertices), dtype=complex)
    old, new = (
        outline.reaching(in_plane(mesh.contact_point), complex(outline.radius, mesh.rim[1]))
        for outline in (below, above)
    )
    for part, pieces in old.items():
        if len(pieces) != len(new[part]):
            raise ConvergenceError(
                "The rig's outline changes its form within the errors of its sizes, so the height "
                "has no error bar."
            )
        on = np.unique(mesh.boundary(part))
        if part is Boundary.SURFACE:
            outer = [(1 + below.radius) / 2, mesh.rim[0]]
            moves[on] = np.interp(points[on].real, outer, [0, above.radius - below.radius])
        else:
            moves[on] = _boundary_moves(points[on], pieces, new[part])
    return replace(mesh, vertices=in_rows(points + _extended_inwards(mesh, moves)))


def _boundary_moves(points: Array, old: tuple[Piece, ...], new: tuple[Piece, ...]) -> Array:
    """Return the moves that keep each point at the same relative position on its piece."""
    shares = [piece.nearest(points) for piece in old]
    moves = np.array([b.at(t) - a.at(t) for a, b, t in zip(old, new, shares, strict=True)])
    nearest = np.argmin([piece.distance(points) for piece in old], axis=0)
    return moves[nearest, np.arange(len(points))]


def _extended_inwards(mesh: Triangulation, moves: Array) -> Array:
    """Extend the boundary's moves to all vertices, by springs that are stiffer the shorter they
    are."""
    tails, heads = mesh.cells.ravel(), np.roll(mesh.cells, 1, axis=1).ravel()
    stiffness = 1 / np.linalg.norm(mesh.vertices[tails] - mesh.vertices[heads], axis=1)
    springs = sparse.csr_array((stiffness, (tails, heads)))
    matrix = sparse.diags_array(springs.sum(axis=1)) - springs
    inner, extended = np.setdiff1d(np.arange(len(moves)), mesh.facets), moves.copy()
    extended[inner] = spsolve(matrix[inner][:, inner].astype(complex), -(matrix @ moves)[inner])
    return extended
