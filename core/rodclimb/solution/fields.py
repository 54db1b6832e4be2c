"""A solution as plain arrays: one polynomial per cell, independent of Firedrake and of MPI."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rodclimb.aliases import Array, Indices
from rodclimb.cases.scaling import Scaling
from rodclimb.fluids.components import unpack
from rodclimb.geometry import lagrange
from rodclimb.geometry.crease import WINDOW, Crease
from rodclimb.geometry.surface import Profile, Surface
from rodclimb.geometry.triangulation import Triangulation

NAMES = ("velocity", "pressure", "conformation", "displacement")


@dataclass(frozen=True, eq=False)
class Fields:
    """Each field has shape (cells, nodes, components), at the nodes of `lagrange.nodes`."""

    mesh: Triangulation
    velocity: Array
    """The components r, φ and z."""
    pressure: Array
    """The pressure without its hydrostatic part."""
    conformation: Array
    """The components rr, φφ, zz, rφ, rz and φz of B, and then those of the model's own fields.
    These `width` components are repeated for each mode."""
    displacement: Array
    """The mesh's displacement in r and z, in rod radii."""
    width: int = 6

    @classmethod
    def zero(cls, mesh: Triangulation, degree: int) -> "Fields":
        shapes = [(degree, 3), (degree - 1, 1), (degree - 1, 6), (degree, 2)]
        v, p, B, u = (np.zeros((len(mesh.cells), len(lagrange.nodes(p)), n)) for p, n in shapes)
        return cls(mesh, v, p, B, u)

    def on(self, mesh: Triangulation, degree: int) -> "Fields":
        """Interpolate the fields to another mesh of the same undeformed shape."""
        degrees = (degree, degree - 1, degree - 1, degree)
        v, pressure, B, u = [
            self.in_cells(name, mesh.corners, lagrange.nodes(p))
            for name, p in zip(NAMES, degrees, strict=True)
        ]
        return Fields(mesh, v, pressure, B, u, self.width)

    def in_cells(self, name: str, corners: Array, points: Array) -> Array:
        """Evaluate a field at barycentric points of any triangles, given by their corners.

        A point on an edge takes its value from the inside of its triangle.
        """
        cells = self.mesh.locate((points + 1e-5 * (1 / 3 - points)) @ corners)
        return self.at(name, cells, points @ corners)

    def to_si(self, scaling: Scaling) -> "Fields":
        """Convert to velocity in m/s, pressure in Pa, and B from S = (B − B at rest)/We."""
        rest, tau = _offset_and_scale(scaling)
        materials = scaling.liquid.modes
        matched = self.with_modes(len(materials), materials[0].layout.width)
        return replace(
            matched,
            velocity=self.velocity * scaling.velocity,
            pressure=self.pressure * scaling.stress,
            conformation=rest + tau * matched.conformation,
        )

    def scaled(self, scaling: Scaling) -> "Fields":
        """Convert to the solver's scales. This is the inverse of `to_si`."""
        rest, tau = _offset_and_scale(scaling)
        strain = (self.conformation - rest) / tau
        return replace(
            self,
            velocity=self.velocity / scaling.velocity,
            pressure=self.pressure / scaling.stress,
            conformation=strain if scaling.numbers.elastic else np.zeros_like(strain),
        )

    @property
    def modes(self) -> int:
        return self.conformation.shape[-1] // self.width

    def with_modes(self, count: int, width: int) -> "Fields":
        """Adapt scaled fields as a guess for `count` modes of `width` components each.

        If the number of modes changes, all copy the first, because in slow flow the modes are
        alike. If the width changes, the model's own fields start at rest.
        """
        if (count, width) == (self.modes, self.width):
            return self
        per_mode = np.split(self.conformation, self.modes, axis=-1)
        per_mode = per_mode if count == self.modes else per_mode[:1] * count
        if width != self.width:
            per_mode = [np.pad(x[..., :6], [(0, 0), (0, 0), (0, width - 6)]) for x in per_mode]
        return replace(self, conformation=np.concatenate(per_mode, axis=-1), width=width)

    def states(self, points: Array) -> Array:
        """Return all components at k barycentric points, in the shape (modes, cells, k, width)."""
        return np.array(np.split(self.sample("conformation", points), self.modes, axis=-1))

    def tensors(self, points: Array) -> Array:
        """Return B at k barycentric points, in the shape (modes, cells, k, 3, 3)."""
        return unpack(self.states(points)[..., :6])

    @property
    def degree(self) -> int:
        return lagrange.degree_for(self.velocity.shape[1])

    def at(self, name: str, cells: Indices, points: Array) -> Array:
        """Evaluate a field at points (..., 2) of the undeformed mesh, in the given cells (...)."""
        values = getattr(self, name)
        degree = lagrange.degree_for(values.shape[1])
        basis = lagrange.basis(degree, self.mesh.barycentric(cells, points))
        return np.einsum("...n,...nc->...c", basis, values[cells])

    def sample(self, name: str, points: Array) -> Array:
        """Evaluate a field at the same barycentric points (k, 3) of every cell.

        The result has the shape (cells, k, components).
        """
        values = getattr(self, name)
        return lagrange.basis(lagrange.degree_for(values.shape[1]), points) @ values

    @cached_property
    def offset(self) -> Array:
        """The nodes' offset from the straight cells: the displacement plus the bend at curved
        walls."""
        curved = self.mesh.turns is not None
        return self.displacement + self.mesh.bend(self.degree) if curved else self.displacement

    def positions(self, points: Array) -> Array:
        """Return where these barycentric points of every cell lie in the deformed tank."""
        return points @ self.mesh.corners + self.sample("offset", points)

    def reference_gradient(self, name: str, points: Array) -> Array:
        """Return the gradient on the straight cells, in the shape (cells, k, components, 2)."""
        values = getattr(self, name)
        basis = lagrange.basis_gradient(lagrange.degree_for(values.shape[1]), points)
        return (
            np.tensordot(values, basis, (1, 1)).transpose(0, 2, 1, 3)
            @ self.mesh.inverse_maps[:, None]
        )

    def deformation_gradient(self, points: Array) -> Array:
        return np.eye(2) + self.reference_gradient("offset", points)

    @cached_property
    def surface(self) -> Surface:
        return Surface(self._on_surface(self.positions(lagrange.nodes(self.degree))))

    @cached_property
    def shift(self) -> Surface:
        """The displacement along the surface. If the fields are a derivative, this is its
        motion."""
        return Surface(self._on_surface(self.displacement))

    def _on_surface(self, values: Array) -> Array:
        cells, start, stop = self.mesh.surface
        t = np.linspace(0, 1, self.degree + 1)[:, None]
        points = (1 - t) * np.eye(3)[start, None] + t * np.eye(3)[stop, None]
        nearest = np.abs(points[..., None, :] - lagrange.nodes(self.degree)).sum(-1).argmin(-1)
        return values[cells[:, None], nearest]

    def surface_height(self, r: Array) -> Array:
        """Return h at these radii. The surface must not overhang."""
        return self.surface.at(self.surface.above(r))[..., 1]

    @property
    def profile(self) -> Profile:
        return self.surface.profile

    @property
    def height(self) -> float:
        return float(self.surface.points[0, 0, 1])

    @property
    def deflection(self) -> float:
        """The largest |h|."""
        return float(np.abs(self.profile.h_over_R).max())

    @cached_property
    def crease(self) -> Crease | None:
        """The current place of the rounded tip. `mesh.crease` is its place when the mesh was
        made."""
        return self.mesh.crease and Crease.on(self.surface, self.mesh.crease.radius)

    def clear_of_crease(self, r: Array, z: Array) -> NDArray[np.bool_]:
        """Return a mask of the points at which the rounding does not itself reshape the surface."""
        if not self.crease:
            return np.ones(len(r), dtype=bool)
        return self.crease.distance(r, z) > 2 * WINDOW * self.crease.radius

    def distance(self, other: "Fields") -> float:
        """Return the largest difference between two surfaces.

        It is measured in h if both meshes move vertically, and otherwise along the normal. The
        rounded tip of a crease is left out.
        """
        if self.mesh.flat and other.mesh.flat:
            r = np.concatenate([self.profile.r_over_R, other.profile.r_over_R])
            return float(np.abs(self.surface_height(r) - other.surface_height(r)).max())
        across = []
        for one, two in [(self, other), (other, self)]:
            clear = self.clear_of_crease(*two.profile) & other.clear_of_crease(*two.profile)
            across.append(np.abs(one.surface.offsets(np.transpose(two.profile)[clear])).max())
        return float(max(*across, abs(self.height - other.height)))

    def volume_error(self) -> float:
        """Return the relative change of the liquid's volume, integrated over the deformed cells."""
        x, w = np.polynomial.legendre.leggauss(2 * self.degree)
        s, t = (grid.ravel() for grid in np.meshgrid((x + 1) / 2, (x + 1) / 2))
        points = np.stack([(1 - s) * (1 - t), s * (1 - t), t], axis=-1)
        weights = np.outer(
            1 / np.linalg.det(self.mesh.inverse_maps), np.outer(w, w).ravel() * (1 - t) / 4
        )
        before, after = (
            fields.positions(points)[..., 0] * np.linalg.det(fields.deformation_gradient(points))
            for fields in (Fields.zero(self.mesh, self.degree), self)
        )
        chords = Surface(self.surface.points - self.shift.points).volume()
        return float(abs(np.sum(weights * (after - before)) + chords) / np.sum(weights * before))


def _offset_and_scale(scaling: Scaling) -> tuple[Array, Array]:
    modes, layout = scaling.numbers.modes, scaling.liquid.modes[0].layout
    rest = np.concatenate([layout.at_rest(mode.rest) for mode in modes])
    return rest, np.repeat([mode.tau for mode in modes], layout.width)
