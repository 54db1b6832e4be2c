"""A solution as plain arrays: one polynomial per cell, independent of Firedrake and of MPI."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rodclimb import lagrange
from rodclimb.pointwise import Array
from rodclimb.triangulation import Indices, Triangulation

NAMES = ("velocity", "pressure", "conformation", "displacement")

_PROFILE_POINTS = 600


class Profile(NamedTuple):
    """Points along the free surface from the rod outwards, in rod radii."""

    r_over_R: Array
    h_over_R: Array


@dataclass(frozen=True, eq=False)
class Fields:
    """Each field has shape (cells, nodes, components), at the nodes of `lagrange.nodes`."""

    mesh: Triangulation
    velocity: Array
    """Components r, φ, z."""
    pressure: Array
    """Less the hydrostatic pressure."""
    conformation: Array
    """Components rr, φφ, zz, rφ, rz, φz."""
    displacement: Array
    """Of the mesh, in r and z, in rod radii."""

    @classmethod
    def zero(cls, mesh: Triangulation, degree: int) -> "Fields":
        shapes = [(degree, 3), (degree - 1, 1), (degree - 1, 6), (degree, 2)]
        return cls(
            mesh, *(np.zeros((len(mesh.cells), len(lagrange.nodes(p)), n)) for p, n in shapes)
        )

    def on(self, mesh: Triangulation, degree: int) -> "Fields":
        """Interpolated to another mesh of the same tank."""
        degrees = (degree, degree - 1, degree - 1, degree)
        values = [
            self.in_cells(name, mesh.corners, lagrange.nodes(p))
            for name, p in zip(NAMES, degrees, strict=True)
        ]
        return Fields(mesh, *values)

    def in_cells(self, name: str, corners: Array, points: Array) -> Array:
        """A field at barycentric points of any triangles. A point on an edge counts as inside."""
        cells = self.mesh.locate((points + 1e-5 * (1 / 3 - points)) @ corners)
        return self.at(name, cells, points @ corners)

    @property
    def degree(self) -> int:
        return lagrange.degree_for(self.velocity.shape[1])

    def at(self, name: str, cells: Indices, points: Array) -> Array:
        """A field at points (..., 2) of the undeformed mesh, taken from the given cells (...)."""
        values = getattr(self, name)
        degree = lagrange.degree_for(values.shape[1])
        basis = lagrange.basis(degree, self.mesh.barycentric(cells, points))
        return np.einsum("...n,...nc->...c", basis, values[cells])

    def sample(self, name: str, points: Array) -> Array:
        """A field at the same barycentric points (k, 3) of every cell: (cells, k, components)."""
        values = getattr(self, name)
        return lagrange.basis(lagrange.degree_for(values.shape[1]), points) @ values

    def positions(self, points: Array) -> Array:
        """Where those points lie in the deformed tank."""
        return points @ self.mesh.corners + self.sample("displacement", points)

    def reference_gradient(self, name: str, points: Array) -> Array:
        """The gradient on the undeformed mesh, shape (cells, k, components, 2)."""
        values = getattr(self, name)
        basis = lagrange.basis_gradient(lagrange.degree_for(values.shape[1]), points)
        return (
            np.tensordot(values, basis, (1, 1)).transpose(0, 2, 1, 3)
            @ self.mesh.inverse_maps[:, None]
        )

    def deformation_gradient(self, points: Array) -> Array:
        return np.eye(2) + self.reference_gradient("displacement", points)

    def surface_radii(self, per_edge: int) -> Array:
        """Radii that cut each edge of the surface into equal parts."""
        radii = self.mesh.surface[0]
        steps = np.linspace(0, len(radii) - 1, per_edge * (len(radii) - 1) + 1)
        return np.interp(steps, np.arange(len(radii)), radii)

    def surface_height(self, r: Array) -> Array:
        radii, cells = self.mesh.surface
        edges = np.clip(np.searchsorted(radii, r) - 1, 0, len(cells) - 1)
        return self.at("displacement", cells[edges], np.stack([r, 0 * r], axis=-1))[..., 1]

    @cached_property
    def profile(self) -> Profile:
        """The surface, at enough points for straight lines between them to be accurate."""
        per_edge = max(4 * self.degree, _PROFILE_POINTS // len(self.mesh.surface[1]))
        r = self.surface_radii(per_edge)
        return Profile(r, self.surface_height(r))

    @property
    def height(self) -> float:
        return float(self.profile.h_over_R[0])

    @property
    def deflection(self) -> float:
        """The largest |h|."""
        return float(np.abs(self.profile.h_over_R).max())

    def steepest_slope(self) -> float:
        """In degrees."""
        r, h = self.profile
        return float(np.degrees(np.abs(np.arctan2(np.diff(h), np.diff(r))).max()))

    def distance(self, other: "Fields") -> float:
        """The largest difference between the two surfaces."""
        r = np.concatenate([self.profile.r_over_R, other.profile.r_over_R])
        return float(np.abs(self.surface_height(r) - other.surface_height(r)).max())

    def volume_error(self) -> float:
        """The relative change of the liquid's volume, integrated over the deformed cells."""
        x, w = np.polynomial.legendre.leggauss(2 * self.degree)
        s, t = (grid.ravel() for grid in np.meshgrid((x + 1) / 2, (x + 1) / 2))
        points = np.stack([(1 - s) * (1 - t), s * (1 - t), t], axis=-1)
        weights = np.outer(
            1 / np.linalg.det(self.mesh.inverse_maps), np.outer(w, w).ravel() * (1 - t)
        )
        before = (points @ self.mesh.corners)[..., 0]
        after = self.positions(points)[..., 0] * np.linalg.det(self.deformation_gradient(points))
        return float(abs(np.sum(weights * (after - before))) / np.sum(weights * before))
