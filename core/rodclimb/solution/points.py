"""A solution's values at points of the liquid, in SI."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.cases.case import Case
from rodclimb.cases.scaling import Scaling, liquid_of
from rodclimb.fluids import definition
from rodclimb.fluids.components import I
from rodclimb.fluids.material import Material
from rodclimb.geometry import lagrange
from rodclimb.solution.fields import Fields

_ON_THE_AXIS = 1e-12


@dataclass(frozen=True, eq=False)
class Points:
    """The flow at some points. Each array has a row for each point, and is computed when it is
    first used. The components are r, φ and z."""

    _case: Case = field(repr=False)
    _fields: Fields = field(repr=False)
    _cells: Indices = field(repr=False)
    _coordinates: Array = field(repr=False)
    """The barycentric coordinates: the same (k, 3) in each cell, or (cells, k, 3)."""
    normal: Array | None = field(default=None, repr=False)
    """On a boundary, the unit normal that points out of the liquid."""

    def _values(self, name: str) -> Array:
        nodal = getattr(self._fields, name)[self._cells]
        basis = lagrange.basis(lagrange.degree_for(nodal.shape[1]), self._coordinates)
        return (basis @ nodal).reshape(-1, nodal.shape[-1])

    def _slopes(self, name: str) -> Array:
        """Return a field's gradient on the straight cells, in the shape (points, components, 2)."""
        nodal = getattr(self._fields, name)[self._cells]
        along_edges = nodal.mT[:, None] @ self._basis_gradient
        slopes = along_edges @ self._fields.mesh.inverse_maps[self._cells, None]
        return slopes.reshape(-1, nodal.shape[-1], 2)

    @cached_property
    def _basis_gradient(self) -> Array:
        return lagrange.basis_gradient(self._fields.degree, self._coordinates)

    @cached_property
    def deformation_gradient(self) -> Array:
        """The derivative of a point's r and z by its place in the undeformed, straight cell."""
        return np.eye(2) + self._slopes("offset")

    @cached_property
    def _places(self) -> Array:
        straight = (self._coordinates @ self._fields.mesh.corners[self._cells]).reshape(-1, 2)
        return self._case.rod_radius * (straight + self._values("offset"))

    @property
    def r(self) -> Array:
        return self._places[:, 0]

    @property
    def z(self) -> Array:
        """The height above the fill level."""
        return self._places[:, 1]

    @cached_property
    def velocity(self) -> Array:
        return self._values("velocity")

    @cached_property
    def velocity_gradient(self) -> Array:
        """L, with L[:, i, j] = ∂v_i/∂x_j."""
        radius, r = self._case.rod_radius, self.r[:, None]
        in_plane = self._slopes("velocity") @ np.linalg.inv(self.deformation_gradient) / radius
        by_r, by_z = in_plane[..., 0], in_plane[..., 1]
        over_r = np.divide(self.velocity, r, out=by_r.copy(), where=r > _ON_THE_AXIS * radius)
        by_phi = np.stack([-over_r[:, 1], over_r[:, 0], np.zeros(len(r))], axis=-1)
        return np.stack([by_r, by_phi, by_z], axis=-1)

    @cached_property
    def _strain_rate(self) -> Array:
        return (self.velocity_gradient + self.velocity_gradient.mT) / 2

    @cached_property
    def shear_rate(self) -> Array:
        """√(2 D:D), with D the rate of strain."""
        return np.sqrt(2 * np.square(self._strain_rate).sum(axis=(1, 2)))

    @cached_property
    def pressure(self) -> Array:
        """The pressure above the air's, with its hydrostatic part."""
        return self._values("pressure")[:, 0] - self._case.density * self._case.gravity * self.z

    @cached_property
    def _modes(self) -> list[tuple[Material, Array]]:
        """Each mode's material, and its states at the points."""
        states = np.split(self._values("conformation"), self._fields.modes, axis=-1)
        return list(zip(liquid_of(self._case).modes, states, strict=True))

    @cached_property
    def _scaling(self) -> Scaling:
        return Scaling(self._case)

    @property
    def _elastic_modes(self) -> list[tuple[Material, Array]]:
        return self._modes if self._scaling.numbers.elastic else []

    @property
    def has_memory(self) -> bool:
        """Whether the model has a conformation tensor."""
        return definition.has_memory(self._case.model_class)

    @cached_property
    def yielded(self) -> Array:
        """Whether the material flows at each point. A liquid does everywhere."""
        flowing = [mode.flows(x) for mode, x in self._modes if mode.is_solid_at_rest]
        return np.all([np.ones(len(self.r), bool), *flowing], axis=0)

    @property
    def conformation(self) -> Array:
        """B, in the shape (points, modes, 3, 3)."""
        return np.stack([mode.layout.parts[0].of(x) for mode, x in self._modes], axis=1)

    @property
    def fields(self) -> dict[str, Array]:
        """The model's own fields by name, in the shape (points, modes) or (points, modes, 3, 3)."""
        parts = self._modes[0][0].layout.fields
        return {p.name: np.stack([p.of(x) for _, x in self._modes], axis=1) for p in parts}

    def states_by_name(self, taken: Collection[str]) -> dict[str, Array]:
        """Return B and the fields of each mode, as `conformation` or else `conformation_1` and so
        on. A field whose name is `taken` gets the prefix `field_`."""
        states = {"conformation": self.conformation} if self.has_memory else {}
        for name, values in self.fields.items():
            states[f"field_{name}" if name in (*taken, "conformation") else name] = values
        count = self._fields.modes
        return {
            f"{name}_{n + 1}" if count > 1 else name: values[:, n]
            for name, values in states.items()
            for n in range(count)
        }

    @cached_property
    def extra_stress(self) -> Array:
        """The stress of the solvent and the polymer."""
        solvent = self._scaling.numbers.solvent * self._scaling.case.viscosity
        instantaneous = self._modes[0][0].instantaneous_stress(self.velocity_gradient, solvent)
        polymer = sum(mode.stress(x, self.velocity_gradient) for mode, x in self._elastic_modes)
        return instantaneous + polymer

    @cached_property
    def stress(self) -> Array:
        """Cauchy's stress."""
        return self.extra_stress - self.pressure[:, None, None] * I

    @cached_property
    def stress_power(self) -> Array:
        """T:D, the work that the stress does per volume and time."""
        return (self.extra_stress * self._strain_rate).sum(axis=(1, 2))

    @cached_property
    def dissipation(self) -> Array | None:
        """The stress power less what is stored, or None if the model declares no free energy."""
        if not self._modes[0][0].has_free_energy:
            return None
        L = self.velocity_gradient
        with np.errstate(all="ignore"):
            stored = sum(mode.storing(x, L).sum(axis=-1) for mode, x in self._elastic_modes)
        return self.stress_power - stored
