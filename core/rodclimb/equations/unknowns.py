"""The layout of the solution vector, and its conversion to and from `Fields`."""

from functools import cached_property
from typing import Any

import numpy as np

from rodclimb.aliases import Array, Indices
from rodclimb.cases.scaling import Numbers
from rodclimb.equations.mesh import nodes_of
from rodclimb.equations.system import CONFORMATION, DISPLACEMENT, PRESSURE, VELOCITY, System
from rodclimb.geometry import lagrange
from rodclimb.rig.conditions import PHI, Body, Conditions, Z
from rodclimb.rig.pieces import Boundary
from rodclimb.solution import transfer
from rodclimb.solution.fields import NAMES, Fields


class Unknowns:
    """Vectors here hold the entries that this rank owns, one field after another.

    The system's own function has one mode. The conformations of further modes follow it.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.comm = system.mesh.comm
        self.spaces = dict(zip(system.fields, system.space, strict=True))
        """The space of each field. A liquid without memory has none for the conformation."""
        owned = {field: x.dof_dset.size * x.block_size for field, x in self.spaces.items()}
        sizes = [owned.get(field, 0) for field in range(len(NAMES))]
        self.own = sum(sizes)
        """The number of entries in the system's function, which excludes further modes."""
        sizes += [sizes[CONFORMATION]] * (system.scheme.modes - 1)
        ends = np.cumsum(sizes)
        self.slices = [slice(end - size, end) for size, end in zip(sizes, ends, strict=True)]
        self.size = int(ends[-1])
        self.conformations = [self.slices[CONFORMATION], *self.slices[len(NAMES) :]]
        self._corners = system.corners
        self._nodes = {field: nodes_of(space) for field, space in self.spaces.items()}
        self._turning: dict[object, Array] = {}

    def of_mode(self, x: Array, mode: int) -> Array:
        """Return the entries of the system's function for one mode. Only the first has the
        pressure."""
        part = x[: self.own].copy()
        if mode:
            part[self.slices[PRESSURE]] = 0
            part[self.slices[CONFORMATION]] = x[self.conformations[mode]]
        return part

    def _owned(self, field: int, per_cell: Array) -> Array:
        """Convert values at each cell's nodes to values at this rank's nodes."""
        space = self.spaces[field]
        values = np.zeros((space.node_count, per_cell.shape[-1]))
        values[space.cell_node_map().values_with_halo] = per_cell
        return values[: space.dof_dset.size]

    def _boundary_nodes(self, field: int, *parts: Boundary) -> Indices:
        space = self.spaces[field]
        present = [part.value for part in parts if part in self.system.triangulation.parts]
        nodes = np.unique(np.concatenate([np.zeros(0, int), *map(space.boundary_nodes, present)]))
        return nodes[nodes < space.dof_dset.size]

    def _velocity(self, component: int, nodes: Indices) -> Indices:
        return self.slices[VELOCITY].start + 3 * nodes + component

    def _displacements(self, *parts: Boundary) -> Indices:
        """Return the displacements' indices on these parts, as (nodes, components) with z last."""
        count = self.spaces[DISPLACEMENT].block_size
        first = self.slices[DISPLACEMENT].start + count * self._boundary_nodes(DISPLACEMENT, *parts)
        return first[:, None] + np.arange(count)

    @cached_property
    def surface(self) -> Indices:
        """The indices of the free surface's displacements, in the shape (nodes, components)."""
        return self._displacements(Boundary.SURFACE)

    @cached_property
    def contact_velocity(self) -> Indices:
        """The index of v_z at the rod's contact line. It is empty on all ranks but one."""
        return self._line_velocity(Boundary.MANTLE)

    def _line_velocity(self, part: Boundary) -> Indices:
        solid, surface = (
            self._boundary_nodes(VELOCITY, boundary) for boundary in (part, Boundary.SURFACE)
        )
        return self._velocity(Z, np.intersect1d(solid, surface))

    @cached_property
    def contact_height(self) -> Indices:
        """The index of the displacement in z at the rod's contact line."""
        return np.intersect1d(self._displacements(Boundary.MANTLE)[:, -1], self.surface)

    def turning(self, conditions: Conditions, body: Body) -> Array:
        """Return the state with this body turning at unit speed and all else zero.

        A node that the rod and the cup share belongs to the rod.
        """
        parts = [
            tuple(part for part, condition in conditions.by_part.items() if condition.body is owner)
            for owner in (body, Body.ROD)
        ]
        if (key := (body, *parts)) not in self._turning:
            nodes, rod_nodes = (self._boundary_nodes(VELOCITY, *walls) for walls in parts)
            nodes = nodes if body is Body.ROD else np.setdiff1d(nodes, rod_nodes)
            self._turning[key] = state = np.zeros(self.size)
            state[self._velocity(PHI, nodes)] = self._radii[nodes]
        return self._turning[key]

    def rising(self, body: Body) -> Array:
        """Return the state with this body moving upwards at unit speed and all else zero.

        A node that the rod and the cup share belongs to the cup, whose bottom holds it in z.
        """
        nodes = self._boundary_nodes(VELOCITY, Boundary.WALL, Boundary.BOTTOM)
        if body is Body.ROD:
            on_the_rod = self._boundary_nodes(VELOCITY, Boundary.MANTLE, Boundary.ROD_END)
            nodes = np.setdiff1d(on_the_rod, nodes)
        state = np.zeros(self.size)
        state[self._velocity(Z, nodes)] = 1
        return state

    def driven(self, numbers: Numbers) -> Array:
        """Return the state with the bodies at their speeds and all else zero."""
        states = [numbers.spin_of(body) * self.turning(numbers.conditions, body) for body in Body]
        return np.sum(states, axis=0)

    @cached_property
    def _radii(self) -> Array:
        """The radius of each velocity node."""
        mesh, nodes = self.system.triangulation, self._nodes[VELOCITY]
        return self._owned(VELOCITY, mesh.places(self._corners, nodes, self.system.degree))[:, 0]

    def on_axis(self) -> Indices:
        """Return the indices of the velocities on the axis, in the shape (nodes, 3)."""
        return self._velocity(0, self._boundary_nodes(VELOCITY, Boundary.AXIS))[
            :, None
        ] + np.arange(3)

    def at_the_axis_ends(self) -> Indices:
        """Return the indices of v_r where the axis meets the rod and the bottom."""
        ends = (
            self._boundary_nodes(VELOCITY, Boundary.ROD_END),
            self._boundary_nodes(VELOCITY, Boundary.BOTTOM),
        )
        axis = self._boundary_nodes(VELOCITY, Boundary.AXIS)
        return self._velocity(0, np.concatenate([np.intersect1d(axis, end) for end in ends]))

    def held(self, numbers: Numbers) -> Indices:
        """Return the indices of the entries that boundary conditions prescribe."""
        mask = np.zeros(self.size, dtype=bool)
        conditions = numbers.conditions.by_part
        for part, condition in conditions.items():
            for component in condition.held:
                mask[self._velocity(component, self._boundary_nodes(VELOCITY, part))] = True
            mask[self._displacements(part)[:, : -1 if condition.line_moves else None]] = True
        # The balance of forces on a contact line sets its angle, so that equation stays even
        # without slip. The kinematic condition keeps the liquid there at rest.
        for part in (part for part, condition in conditions.items() if condition.line_moves):
            mask[self._line_velocity(part)] = False
        # Without a polymer stress, B acts on nothing and is not solved for.
        mask[self.slices[CONFORMATION]] = not numbers.elastic
        return np.flatnonzero(mask)

    def floors(self, numbers: Numbers) -> list[float]:
        """Return, for each field, the magnitude below which its errors are measured absolutely.

        Stresses are derivatives, so in tiny cells they magnify rounding errors. They get little
        weight, because any error in them that matters also shows in the velocity.
        """
        raised = self.system.triangulation.relief
        height = raised + 1e-6 / (numbers.gravity + numbers.tension)
        return [1.0, np.inf, 300.0, height] + [300.0] * len(numbers.further)

    def from_fields(self, fields: Fields) -> Array:
        """Return the vector for fields on any mesh of this tank. For this mesh, that is exact."""
        mesh = self.system.triangulation
        if fields.mesh is not mesh and not (mesh.flat and fields.mesh.flat):
            fields = transfer.carried(fields, mesh, self.system.degree)
        fields = fields.with_modes(len(self.conformations), self.system.layout.width)
        v, p, *S, u = (
            self._owned(field, fields.in_cells(NAMES[field], self._corners, nodes))
            for field, nodes in self._nodes.items()
        )
        first, *further = np.split(S[0], fields.modes, axis=1) if S else [np.zeros(0)]
        u = u[:, -self.spaces[DISPLACEMENT].block_size :]
        return np.concatenate([part.ravel() for part in (v, p, first, u, *further)])

    @cached_property
    def _export(self) -> tuple[dict[int, Array], Indices]:
        """Each cell's matrices from Firedrake's nodes to ours, and the order of all cells."""
        mesh = self.system.triangulation
        corners = self._corners[: self.system.mesh.cell_set.size]
        cells = mesh.locate(corners.mean(axis=1))
        # Firedrake orders a cell's vertices its own way.
        reorder = np.rint(mesh.barycentric(cells[:, None], corners))
        inverses = {
            field: np.linalg.inv(lagrange.basis(lagrange.degree_for(len(nodes)), nodes @ reorder))
            for field, nodes in self._nodes.items()
        }
        order = np.argsort(np.concatenate(self.comm.allgather(cells)))
        return inverses, order

    def to_fields(self, x: Array) -> Fields:
        """Return the whole solution, on every rank."""
        self.store(x, self.system.state)
        arrays = {field: self._gathered(field) for field in self.spaces}
        arrays.setdefault(CONFORMATION, np.zeros((*arrays[PRESSURE].shape[:2], 6)))
        for mode in range(1, len(self.conformations)):
            self.store(x, self.system.state, mode)
            arrays[CONFORMATION] = np.dstack([arrays[CONFORMATION], self._gathered(CONFORMATION)])
        if not self.system.fitted:
            arrays[DISPLACEMENT] = arrays[DISPLACEMENT] * [0, 1]
        v, p, S, u = (arrays[field] for field in range(len(NAMES)))
        return Fields(self.system.triangulation, v, p, S, u, self.system.layout.width)

    def store(self, x: Array, function: Any, mode: int = 0) -> None:
        with function.dat.vec_wo as vector:
            vector.array[:] = self.of_mode(x, mode)

    def _gathered(self, field: int) -> Array:
        space, (matrices, order) = self.spaces[field], self._export
        part, matrix = (
            self.system.state.subfunctions[self.system.fields.index(field)],
            matrices[field],
        )
        values = part.dat.data_ro_with_halos[space.cell_node_map().values]
        values = matrix @ values.reshape(*matrix.shape[:2], space.block_size)
        return np.concatenate(self.comm.allgather(values))[order]
