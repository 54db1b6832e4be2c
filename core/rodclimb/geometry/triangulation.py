"""A triangle mesh of the half plane as plain arrays."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.geometry import lagrange
from rodclimb.geometry.crease import Crease
from rodclimb.rig.pieces import Boundary, Piece, in_plane, in_rows


@dataclass(frozen=True, eq=False)
class Triangulation:
    """Vertices (r, z) in rod radii with z from the fill level, and anticlockwise cells.

    All methods treat the cells as straight, except `bend` and `places`.
    """

    vertices: Array
    cells: Indices
    facets: Indices
    """The boundary's edges, as pairs of vertices."""
    markers: Indices
    """The `Boundary` of each facet."""
    crease: Crease | None = None
    """The place where the equations on this mesh round the surface, if they do."""
    turns: Array | None = None
    """The angle through which each facet turns to the left, or None if no facet is an arc."""
    edges: tuple[int, ...] = ()
    """The vertices with rings of cells about them, besides the shaft's foot."""

    @cached_property
    def corners(self) -> Array:
        """Each cell's vertices, shape (cells, 3, 2)."""
        return self.vertices[self.cells]

    @cached_property
    def inverse_maps(self) -> Array:
        """For each cell, the derivative of barycentric coordinates 1 and 2 by (r, z)."""
        return np.linalg.inv((self.corners[:, 1:] - self.corners[:, :1]).transpose(0, 2, 1))

    def barycentric(self, cells: Indices, points: Array) -> Array:
        """Return the barycentric coordinates of points (..., 2) in the given cells (...)."""
        offset = points - self.corners[cells, 0]
        local = np.einsum("...ij,...j->...i", self.inverse_maps[cells], offset)
        return np.concatenate([1 - local.sum(-1, keepdims=True), local], axis=-1)

    def locate(self, points: Array) -> Indices:
        """Return the cell that holds each point (..., 2), or else the one that most nearly does."""
        from scipy.spatial import KDTree

        flat = points.reshape(-1, 2)
        tree = KDTree(self.corners.mean(axis=1))
        cells = np.zeros(len(flat), dtype=int)
        pending = np.arange(len(flat))
        for count in (3, 16, 256):
            count = min(count, len(self.cells))
            near = tree.query(flat[pending], count)[1].reshape(len(pending), count)
            inside = self.barycentric(near, flat[pending, None]).min(axis=-1)
            cells[pending] = near[np.arange(len(pending)), inside.argmax(axis=1)]
            pending = pending[inside.max(axis=1) < -1e-9]
            if not pending.size:
                break
        return cells.reshape(points.shape[:-1])

    def bend(self, degree: int) -> Array:
        """Return the displacement of each cell's nodes that makes its facets follow their arcs."""
        displacement = np.zeros((len(self.cells), len(lagrange.nodes(degree)), 2))
        along = np.linspace(0, 1, degree + 1)[1:-1]
        for cell, ends, turn in self._arcs:
            first, last = in_plane(self.corners[cell, ends])
            sags = Piece(first, last, turn).at(along) - Piece(first, last).at(along)
            displacement[cell] += lagrange.bubbles(degree, ends[:1], ends[1:], in_rows(sags)[None])[
                0
            ]
        return displacement

    @cached_property
    def _arcs(self) -> list[tuple[int, Indices, float]]:
        """For each curved facet: its cell, the two corners that it joins, and its turning angle."""
        if self.turns is None:
            return []
        arcs = []
        for facet, turn in zip(self.facets, self.turns.tolist(), strict=True):
            if turn:
                matches = self.cells[..., None] == facet
                cell = int(matches.sum(axis=(1, 2)).argmax())
                arcs.append((cell, matches[cell].argmax(axis=0), turn))
        return arcs

    def places(self, corners: Array, points: Array, degree: int) -> Array:
        """Return the positions of barycentric points in cells, after those are bent to the walls.

        The cells are given by their `corners`, in any order.
        """
        straight = points @ corners
        if self.turns is None:
            return straight
        cells = self.locate(corners.mean(axis=1))
        basis = lagrange.basis(degree, self.barycentric(cells[:, None], straight))
        return straight + basis @ self.bend(degree)[cells]

    def boundary(self, part: Boundary) -> Indices:
        """Return the facets of one part of the boundary."""
        return self.facets[self.markers == part]

    def sides(self, parts: tuple[Boundary, ...]) -> tuple[Indices, Indices]:
        """Return the cell of each facet of these parts, and the corner at which the cell's
        anticlockwise way along that facet starts."""
        count = len(self.vertices)
        facets = np.sort(self.facets[np.isin(self.markers, parts)]) @ [count, 1]
        sides = np.sort(np.stack([self.cells, np.roll(self.cells, -1, axis=1)], -1)) @ [count, 1]
        cells, corners = np.nonzero(np.isin(sides, facets))
        return cells, corners

    @cached_property
    def surface(self) -> tuple[Indices, Indices, Indices]:
        """For each edge of the surface from the rod outwards: its cell, and which of the cell's
        corners it starts and stops at."""
        edges = {frozenset(pair) for pair in self.boundary(Boundary.SURFACE).tolist()}
        # An anticlockwise cell runs along the surface towards the rod.
        starts = {
            cell[corner]: (number, corner, (corner - 1) % 3)
            for number, cell in enumerate(self.cells.tolist())
            for corner in range(3)
            if frozenset((cell[corner], cell[corner - 1])) in edges
        }
        vertex, chain = self._shared_vertex(Boundary.MANTLE, Boundary.SURFACE), []
        while vertex in starts:
            chain.append(starts.pop(vertex))
            vertex = self.cells[chain[-1][0], chain[-1][2]]
        cells, start, stop = np.transpose(chain)
        return cells, start, stop

    @cached_property
    def relief(self) -> float:
        """The largest |z| of the surface's vertices."""
        return float(np.abs(self.vertices[self.boundary(Boundary.SURFACE), 1]).max())

    @property
    def flat(self) -> bool:
        """Whether this is a mesh of the tank at rest, and not one made for a deformed surface."""
        return not self.relief

    def _shared_vertex(self, one: Boundary, other: Boundary) -> int:
        return int(np.intersect1d(self.boundary(one), self.boundary(other)).item())

    @cached_property
    def rod_edge(self) -> Array:
        """The shaft's foot: where it meets the rod's end, or the bottom if it stands there."""
        below = Boundary.ROD_END if Boundary.ROD_END in self.parts else Boundary.BOTTOM
        return self.vertices[self._shared_vertex(Boundary.MANTLE, below)]

    @cached_property
    def singular(self) -> Array:
        """The points at which the stress may be unbounded, starting with the shaft's foot."""
        return np.vstack([self.rod_edge, self.vertices[list(self.edges)]])

    @cached_property
    def shoulder(self) -> Array:
        """The largest r and the largest z of the rod's end."""
        end = self.vertices[self.boundary(Boundary.ROD_END).ravel()]
        return np.vstack([self.rod_edge, end]).max(axis=0)

    @cached_property
    def rim(self) -> Array:
        """The point where the surface meets the tank's wall."""
        return self.vertices[self._shared_vertex(Boundary.WALL, Boundary.SURFACE)]

    @cached_property
    def wall_angle(self) -> float:
        """The angle between the wall and the horizontal at the rim, in degrees."""
        rim = self._shared_vertex(Boundary.WALL, Boundary.SURFACE)
        (facet,) = np.flatnonzero(
            (self.facets == rim).any(axis=1) & (self.markers == Boundary.WALL)
        )
        below = self.vertices[self.facets[facet].sum() - rim]
        turn = 0 if self.turns is None else self.turns[facet]
        return float(np.degrees(np.angle(in_plane(self.rim - below)) + turn / 2))

    @cached_property
    def edge_size(self) -> float:
        """The distance from the rod's edge to the next vertex up the rod."""
        heights = np.unique(self.vertices[self.boundary(Boundary.MANTLE), 1])
        return float(heights[1] - heights[0])

    @cached_property
    def contact_point(self) -> Array:
        """The point where the surface meets the rod."""
        return self.vertices[self._shared_vertex(Boundary.MANTLE, Boundary.SURFACE)]

    @cached_property
    def parts(self) -> list[Boundary]:
        """The boundary's parts. Without a gap under the rod, there is no rod's end and no axis."""
        return [part for part in Boundary if part in self.markers]

    def split(self, chosen: Indices) -> "Triangulation":
        """Return the mesh with each chosen cell cut in three at its centroid."""
        centres = len(self.vertices) + np.arange(len(chosen))
        a, b, c = self.cells[chosen].T
        thirds = [np.stack([p, q, centres], axis=1) for p, q in [(a, b), (b, c), (c, a)]]
        return replace(
            self,
            vertices=np.concatenate([self.vertices, self.corners[chosen].mean(axis=1)]),
            cells=np.concatenate([np.delete(self.cells, chosen, axis=0), *thirds]),
        )

    @cached_property
    def angles(self) -> Array:
        """The angle at each corner of each cell."""
        sides = np.roll(self.corners, -1, axis=1) - self.corners
        ahead = sides[..., 0] + 1j * sides[..., 1]
        return np.angle(-np.roll(ahead, 1, axis=1) / ahead)

    def nonsingularity(self) -> Array:
        """Return, for each vertex, the largest |sin| of the sum of two neighbouring angles there.

        It is zero where all edges lie on two lines. Scott–Vogelius elements have a spurious
        pressure at such a singular vertex, and close to that configuration their stability is
        proportional to this number.
        """
        count = len(self.vertices)
        here = self.cells.ravel()
        first, last = (np.roll(self.cells, shift, axis=1).ravel() for shift in (-1, 1))
        # Going round a vertex, one cell's last edge is the next cell's first.
        _, before, after = np.intersect1d(
            here * count + last, here * count + first, return_indices=True
        )
        angles = self.angles.ravel()
        measure = np.zeros(count)
        np.maximum.at(measure, here[before], np.abs(np.sin(angles[before] + angles[after])))
        return measure
