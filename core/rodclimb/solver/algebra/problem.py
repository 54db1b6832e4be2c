"""The discrete problem as algebra: a residual, and a factorised Jacobian to solve with."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from firedrake import Cofunction
from firedrake.assemble import FormAssembler, get_assembler
from mpi4py import MPI
from petsc4py import PETSc
from scipy import sparse

from rodclimb import deadline
from rodclimb.aliases import Array, Indices
from rodclimb.cases.scaling import Numbers
from rodclimb.equations.system import CONFORMATION, DISPLACEMENT, VELOCITY, System
from rodclimb.equations.unknowns import Unknowns
from rodclimb.rig.conditions import Body
from rodclimb.rig.pieces import Boundary
from rodclimb.solution.fields import Fields
from rodclimb.solution.flow import Reactions
from rodclimb.solver.algebra.lu import LU
from rodclimb.solver.algebra.several_modes import SeveralModes

_ON_THE_SPOT = 1e-6


def _assembler(form: Any, **options: Any) -> FormAssembler:
    """Return an assembler that can be called again and again. `assemble` would expand the form's
    derivatives on every call, only to find the cached kernels."""
    return get_assembler(form, is_base_form_preprocessed=True, **options)


@dataclass
class Upkeep:
    """How well the present factors have served."""

    fewest: int | None = None
    """The fewest iterations that a solve has taken with them."""
    wasted: int = 0
    """The sum of the iterations that solves have taken beyond the fewest."""


class Problem:
    """Vectors are NumPy arrays of this rank's entries.

    The steady equations hold at any fill level, so they are singular, and one kinematic equation
    follows from the others. That equation gives way to the constraint on the volume. The
    constraint's row is dense, so it is kept out of the factors: they are those of the problem
    with one point of the surface held, and a second solution, with that point raised, is added in
    the amount that restores the volume.

    A contact line that sticks is treated alike. The factors are those of a free line, and the
    answer to a pull on it is added in the amount that holds it, as far as its angle allows.
    """

    def __init__(self, system: System) -> None:
        self.system = system
        self.unknowns = Unknowns(system)
        self.comm = self.unknowns.comm
        self.dofs: int = self.comm.allreduce(self.unknowns.size)
        self.upkeep = Upkeep()
        self.recent: deque[tuple[dict[str, Any], Array]] = deque(maxlen=3)
        """The latest steady solutions on this mesh, each with the options of its case."""
        self._inverse_step = self._factorised_step = 0.0
        self._residual = _assembler(system.residual)
        self._jacobian = _assembler(system.jacobian, mat_type="aij")
        self._vector = Cofunction(system.space.dual())
        self._matrix = self._jacobian.allocate()
        self._matrix.petscmat.setOption(PETSc.Mat.Option.KEEP_NONZERO_PATTERN, True)
        self._first_row = self._matrix.petscmat.getOwnershipRange()[0]
        self._lu: LU | SeveralModes = (
            SeveralModes(self._matrix.petscmat, self.unknowns)
            if system.scheme.modes > 1
            else LU(self._matrix.petscmat)
        )
        self._work = self._matrix.petscmat.createVecs()
        self._volume_slope = _assembler(system.volume)
        self._volume = self._assemble(self._volume_slope)
        self._relaxed = self._previous = np.zeros(self.unknowns.size)
        self._held: Indices = np.array([], dtype=int)
        self._layout: tuple[object, ...] = ()
        self._frictions: dict[Boundary, tuple[FormAssembler, FormAssembler]] = {}
        self._raised = np.zeros(self.unknowns.size)
        self._pulled: Array | None = None
        self._line_before = 0.0
        self.factorised = False
        self.stuck = False
        """Whether the last correction held the contact line."""

    def configure(self, numbers: Numbers, inverse_step: float = 0.0) -> None:
        """Set the coefficients. The factors stay, as an approximation, wherever they can."""
        self.numbers, self._modes = numbers, numbers.modes
        self.system.assign(numbers, inverse_step)
        self._steady = inverse_step == 0
        if not 0.8 * self._factorised_step <= inverse_step <= 1.25 * self._factorised_step:
            self.factorised = False
        self._inverse_step = inverse_step
        layout = (numbers.conditions.constraints, numbers.elastic, self._steady)
        if layout != self._layout:
            self._layout, self.factorised = layout, False
            self._held = self.unknowns.held(numbers)
            self._gauge = self._choose_gauge() if self._steady else self._held[:0]

    def turn(self, spin: float) -> None:
        """Set the rod's angular speed, and leave all else as it is."""
        self.configure(replace(self.numbers, spin=spin), self._inverse_step)

    @property
    def diffuses(self) -> bool:
        """Whether B diffuses at the foot of the rod."""
        numbers, mesh = self.numbers, self.system.triangulation
        has_a_corner = Boundary.ROD_END in mesh.parts or numbers.conditions.bottom.holds_the_swirl
        return bool(self.system.scheme.stabilised and numbers.drive and has_a_corner)

    def spin_in(self, x: Array) -> float:
        """Return the angular speed that the rod has in the state x."""
        turning = self.unknowns.turning(self.numbers.conditions, Body.ROD)
        return self.dot(turning, x) / self.dot(turning, turning)

    def set_previous(self, x: Array) -> None:
        """Set the state from which an implicit Euler step starts."""
        self._previous, self._line_before = x, self._line(x)

    def anchor(self, x: Array) -> None:
        """Make a fitted mesh free of stress as it is in x, and let it slide along the surface
        there."""
        if self.system.fitted:
            self.unknowns.store(x, self.system.state)
            self._replaced.destroy()
            del self._replaced
            self._relaxed = self._mesh_forces(x)

    @contextmanager
    def exactly(self) -> Iterator[None]:
        """Make `solve` accurate within this context. With several modes it is otherwise only good
        enough for a Newton step."""
        with self._lu.exactly() if isinstance(self._lu, SeveralModes) else nullcontext():
            yield

    def dot(self, a: Array, b: Array) -> float:
        return float(self.comm.allreduce(float(a @ b)))

    def weights(self, x: Array) -> Array:
        """Return factors that make a change of x relative to the size of its field."""
        weights = np.empty_like(x)
        for part, floor in zip(
            self.unknowns.slices, self.unknowns.floors(self.numbers), strict=True
        ):
            weights[part] = 1 / max(self.largest(x[part]), floor)
        return weights

    def largest(self, x: Array) -> float:
        """Return the maximum norm, which is infinite if any entry is NaN."""
        local = float(np.abs(x).max(initial=0))
        return float(self.comm.allreduce(np.inf if np.isnan(local) else local, op=MPI.MAX))

    def forces(self, x: Array) -> Array:
        """Return the residual without boundary conditions. At a constrained entry it is the
        reaction."""
        return self._residual_at(x, self._previous, self._inverse_step)

    def _residual_at(
        self, x: Array, previous: Array, inverse_step: float, friction: bool = True
    ) -> Array:
        total, slices = self._mesh_forces(x) - self._relaxed, self.unknowns.slices
        for mode, part in enumerate(self.unknowns.conformations):
            self._load(x, previous, inverse_step, mode)
            found = self._assemble(self._residual)
            for assembler, _ in self._rubbed(mode) if friction else ():
                found += self._assemble(assembler)
            if mode:
                total[slices[VELOCITY]] += found[slices[VELOCITY]]
                total[part] += found[slices[CONFORMATION]]
            else:
                total += found
        return total

    def _mesh_forces(self, x: Array) -> Array:
        return self._times(self._mesh_matrix, x) - self._times(self._replaced, x)

    def _jacobian_at(self, x: Array, previous: Array, inverse_step: float, mode: int) -> PETSc.Mat:
        self._load(x, previous, inverse_step, mode)
        self._jacobian.assemble(tensor=self._matrix)
        for _, friction in self._rubbed(mode):
            friction.assemble(tensor=self._matrix)
        return self._matrix.petscmat

    def _rubbed(self, mode: int) -> Iterator[tuple[FormAssembler, FormAssembler]]:
        """Yield the assemblers of the friction and of its Jacobian for each wall that slips, with
        that wall's coefficients set."""
        for part in self._modes[mode].friction:
            if part not in self._frictions:
                form, jacobian = self.system.friction(part)
                added = _assembler(jacobian, mat_type="aij", needs_zeroing=False)
                self._frictions[part] = _assembler(form), added
            self.system.set_friction(self._modes[mode], part)
            yield self._frictions[part]

    def _load(self, x: Array, previous: Array, inverse_step: float, mode: int) -> None:
        self.system.assign(self._modes[mode], inverse_step)
        self.unknowns.store(x, self.system.state, mode)
        self.unknowns.store(previous, self.system.previous, mode)

    def factorise(self, x: Array) -> bool:
        """Factorise the Jacobian at x. Return False if it is singular."""
        deadline.check(self.comm)
        PETSc.garbage_cleanup(self.comm)  # In parallel, old objects are freed only on request.
        for mode in reversed(range(len(self._modes))):
            matrix = self._jacobian_at(x, self._previous, self._inverse_step, mode)
            if isinstance(self._lu, SeveralModes):
                self._lu.take(mode, self._modes[mode], self._inverse_step)
        matrix.axpy(-1.0, self._replaced, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
        fixed = np.concatenate([self._held, self._gauge])
        matrix.zeroRows(self._rows(fixed), diag=1.0)
        if isinstance(self._lu, SeveralModes):
            self._lu.prepare(fixed, self.weights(x))
        self._factorised_step, self.upkeep = self._inverse_step, Upkeep()
        self.factorised, self._pulled = self._lu.factorise(), None
        if self.factorised and self._steady:
            if self.system.fitted:
                self._volume = self._assemble(self._volume_slope)
            unit = np.zeros_like(x)
            unit[self._gauge] = 1
            raised = self._lu.solve(unit)
            self._raised = raised / self.dot(self._volume, raised)
        return self.factorised

    def linearised(self, x: Array, inverse_step: float = 0.0) -> sparse.csr_array:
        """Return the Jacobian of all modes at x, without boundary conditions. This needs a single
        rank."""

        def array(matrix: PETSc.Mat) -> sparse.coo_array:
            return sparse.csr_array(matrix.getValuesCSR()[::-1], shape=matrix.size).tocoo()

        unknowns, parts = self.unknowns, [-array(self._replaced)]
        for mode, numbers in enumerate(self._modes):
            part = array(self._jacobian_at(x, x, inverse_step, mode))
            if numbers is not self.numbers:
                # The place of each entry in the whole vector, or 0 if the mode has no such entry.
                columns = unknowns.of_mode(np.arange(1, unknowns.size + 1), mode)
                rows = columns.copy()
                rows[unknowns.slices[DISPLACEMENT]] = 0
                i, j = rows[part.row] - 1, columns[part.col] - 1
                kept = (i >= 0) & (j >= 0)
                part = sparse.coo_array((part.data[kept], (i[kept], j[kept])))
            parts.append(part)
        for part in parts:
            part.resize(unknowns.size, unknowns.size)
        return sum(part.tocsr() for part in parts)

    @property
    def volume_constraint(self) -> tuple[int, Array]:
        """Return the row that the volume constraint replaces, and the volume's derivative at the
        anchored state."""
        return int(self._gauge[0]), self._assemble(self._volume_slope)

    def residual(self, x: Array) -> Array:
        """Return the residual with the boundary conditions."""
        residual, held = self.forces(x), self._held
        residual[held] = x[held] - self.unknowns.driven(self.numbers)[held]
        return residual

    def correction(self, x: Array) -> Array:
        """Return the Newton step from x, with the factors as they are."""
        residual, excess = self.residual(x), 0.0
        if self._steady:
            excess = self._excess.assemble() if self.system.fitted else self.dot(self._volume, x)
        step, self.stuck = -self.solve(residual, excess), False
        return self._sticking(x, step, *self.numbers.sticking) if self.numbers.sticking else step

    def _sticking(self, x: Array, step: Array, least: float, most: float) -> Array:
        """Return the step with the wetting force that holds the contact line in place, or with the
        nearest force that its contact angles allow."""
        place = self._line_before
        if self._steady:
            place = self.numbers.resting_height - self.system.triangulation.contact_point[1]
        pulled, offset = self.numbers.tension * self._pull(), self._line(x) - place
        give = self._line(pulled)
        needed = -(offset + self._line(step)) / give
        if give < 0 and abs(offset) > _ON_THE_SPOT and math.isfinite(most):
            # Past a fold a pull lowers the line, but it still has the angle that it moved with.
            needed = math.copysign(math.inf, -offset)
        self.stuck = least < needed < most
        return step + min(max(needed, least), most) * pulled

    def holding_line(self, change: Array) -> Array:
        """Return a result of `solve`, corrected so that the contact line does not move."""
        return change - self._line(change) / self._line(self._pull()) * self._pull()

    def _pull(self) -> Array:
        """Return the response to a unit force upwards on the contact line."""
        if self._pulled is None:
            force = np.zeros(self.unknowns.size)
            force[self.unknowns.contact_velocity] = 1
            self._pulled = self.solve(force)
        return self._pulled

    def _line(self, x: Array) -> float:
        return float(self.comm.allreduce(x[self.unknowns.contact_height].sum()))

    def solve(self, load: Array, volume: float = 0.0) -> Array:
        """Return the change that balances this load and, in a steady state, adds this volume."""
        deadline.check(self.comm)
        if not self._steady:
            return self._lu.solve(load)
        load = load.copy()
        load[self._gauge] = 0
        change = self._lu.solve(load)
        return change + (volume - self.dot(self._volume, change)) * self._raised

    def inertia(self, x: Array) -> Callable[[Array], Array]:
        """Return a function that multiplies by the mass matrix at x. The residual is affine in the
        rates, unless the stress depends on them or the scheme is stabilised, as it always is with a
        crease. The rates are then kept small."""

        def forces(rate: Array, scale: float) -> Array:
            found = self._residual_at(x, x - rate, scale)
            found[self._held] = 0
            return found

        scheme = self.system.scheme
        still = forces(0 * x, 1.0)
        stabilised = scheme.stabilised or self.system.triangulation.crease
        small = 1e-6 if stabilised or scheme.stress_has_rates else 1.0

        def times(rate: Array) -> Array:
            size = self.largest(rate) or 1.0
            return (forces(rate / size, small) - still) * size / small

        return times

    def reactions(self, x: Array) -> Reactions:
        """Return the scaled loads between the liquid and the two bodies.

        Without the walls' friction, the residual at a wall's nodes is the wall's force on the
        liquid.
        """
        forces = self._residual_at(x, self._previous, self._inverse_step, friction=False)
        unknowns, numbers = self.unknowns, self.numbers
        torques = [self.dot(forces, unknowns.turning(numbers.conditions, body)) for body in Body]
        on_rod, on_cup = (-self.dot(forces, unknowns.rising(body)) for body in Body)
        # The rod's pull on the contact line is a term of the residual, and so no part of that.
        on_rod -= numbers.tension * numbers.wetting
        return Reactions(*(2 * np.pi * load for load in (*torques, on_rod, on_cup)))

    def fields(self, x: Array) -> Fields:
        return self.unknowns.to_fields(x)

    def release(self) -> None:
        """Free the factors and the matrix now. Firedrake's caches keep the rest alive for long."""
        self._lu.release()
        self._matrix.petscmat.destroy()

    def _assemble(self, assembler: FormAssembler) -> Array:
        with assembler.assemble(tensor=self._vector).dat.vec_ro as vector:
            return self._padded(vector.array_r)

    def _padded(self, own: Array) -> Array:
        return np.concatenate([own, np.zeros(self.unknowns.size - len(own))])

    def _rows(self, entries: Indices) -> Indices:
        return (self._first_row + entries).astype(PETSc.IntType)

    def _times(self, matrix: PETSc.Mat, x: Array) -> Array:
        vector, product = self._work
        vector.array[:] = x[: self.unknowns.own]
        matrix.mult(vector, product)
        return self._padded(product.array_r)

    @cached_property
    def _excess(self) -> FormAssembler:
        return _assembler(self.system.excess_volume)

    @cached_property
    def _mesh_matrix(self) -> PETSc.Mat:
        return _assembler(self.system.mesh_matrix, mat_type="aij").assemble().petscmat

    @cached_property
    def _replaced(self) -> PETSc.Mat:
        """What is taken from the mesh equation's rows at the surface.

        The z rows give way to the kinematic condition. In a fitted mesh the r rows become those
        along the surface, so that its nodes slide without friction.
        """
        surface, size = self.unknowns.surface, self.unknowns.own
        heights = surface[:, -1]
        entries = [(heights, heights, np.ones(len(heights)))]
        if self.system.fitted:
            normals = self._assemble(self._volume_slope)[surface]
            n_r, n_z = (normals / np.linalg.norm(normals, axis=1, keepdims=True)).T
            entries += [(surface[:, 0], surface[:, 0], 1 - n_z), (surface[:, 0], heights, n_r)]
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        csr = sparse.csr_array((values, (rows, columns)), shape=(size, size))
        arrays = csr.indptr.astype(PETSc.IntType), self._rows(csr.indices), csr.data
        choice = PETSc.Mat().createAIJ(
            self._mesh_matrix.sizes, csr=arrays, comm=self._mesh_matrix.comm
        )
        replaced = choice.matMult(self._mesh_matrix)
        choice.destroy()
        return replaced

    def _choose_gauge(self) -> Indices:
        """Return the free point of the surface that has the largest share of the volume, if this
        rank owns it."""
        share, heights = np.zeros_like(self._volume), self.unknowns.surface[:, -1]
        share[heights] = self._volume[heights]
        share[self._held] = 0
        _, owner = self.comm.allreduce((share.max(initial=0), self.comm.rank), op=MPI.MAXLOC)
        return np.array([share.argmax()] if owner == self.comm.rank else [], dtype=int)
