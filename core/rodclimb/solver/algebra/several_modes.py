"""Linear solves with several modes, at a cost that grows only with their number.

Modes see only the flow, so the Jacobian is [[A, B₁ … Bₙ], [Cᵢ, diagonal Dᵢ]]. Each Dᵢ has its own
factors, and GMRES solves for the flow with A − Σ Bᵢ Dᵢ⁻¹ Cᵢ. Its preconditioner is the LU of a
one-mode problem, in which the changes of all modes are fixed multiples of one field.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
from petsc4py import PETSc

from rodclimb.aliases import Array, Indices
from rodclimb.cases.scaling import Numbers
from rodclimb.equations.system import CONFORMATION, DISPLACEMENT, VELOCITY
from rodclimb.equations.unknowns import Unknowns
from rodclimb.solver.algebra.lu import LU

ROUGH, EXACT = 0.03, 1e-6
"""GMRES's relative tolerances."""
MAX_ITERATIONS = 80
_SAME = PETSc.Mat.Structure.SAME_NONZERO_PATTERN


class _Block:
    """Some rows and columns of a matrix, which act on arrays."""

    def __init__(self, whole: PETSc.Mat, rows: PETSc.IS, columns: PETSc.IS) -> None:
        self._source = whole, rows, columns
        self.matrix = whole.createSubMatrix(rows, columns)
        self._vector, self._product = self.matrix.createVecs()

    def renew(self) -> None:
        whole, rows, columns = self._source
        whole.createSubMatrix(rows, columns, submat=self.matrix)

    def __matmul__(self, x: Array) -> Array:
        self._vector.array[:] = x
        self.matrix.mult(self._vector, self._product)
        return np.array(self._product.array_r)


@dataclass(frozen=True)
class _Mode:
    B: _Block
    C: _Block
    D: _Block
    factors: LU


class SeveralModes:
    """Stands in for an `LU` of the whole Jacobian. Each mode's part is assembled into `matrix`."""

    def __init__(self, matrix: PETSc.Mat, unknowns: Unknowns) -> None:
        self._matrix, self._unknowns, self._lu = matrix, unknowns, LU(matrix)
        self._v, self._S = (unknowns.slices[field] for field in (VELOCITY, CONFORMATION))
        entries = np.arange(unknowns.own, dtype=PETSc.IntType)
        self._motion = np.concatenate([entries[self._v], entries[unknowns.slices[DISPLACEMENT]]])
        self._flow = np.delete(entries, self._S)
        first = matrix.getOwnershipRange()[0]
        parts = {
            "v": entries[self._v],
            "S": entries[self._S],
            "motion": self._motion,
            "flow": self._flow,
        }
        self._sets = {
            name: PETSc.IS().createGeneral(first + part, comm=matrix.comm)
            for name, part in parts.items()
        }
        self._modes: dict[int, _Mode] = {}
        self._sum: PETSc.Mat | None = None
        self._A: _Block | None = None
        self._tolerance = ROUGH
        self._last: tuple[Array, Array] | None = None
        sizes = (len(self._flow), PETSc.DECIDE)
        operator = PETSc.Mat().createPython((sizes, sizes), self, comm=matrix.comm)
        operator.setUp()
        self._ksp = PETSc.KSP().create(matrix.comm)
        self._ksp.setOperators(operator)
        self._ksp.setType("gmres")
        self._ksp.setGMRESRestart(MAX_ITERATIONS)
        self._ksp.getPC().setType("none")
        self._answer, self._load = operator.createVecs()

    def take(self, index: int, numbers: Numbers, inverse_step: float) -> None:
        """Copy out this mode's blocks from the matrix. Mode 0 comes last, and leaves in the matrix
        the one-mode problem that serves as the preconditioner."""
        matrix, sets = self._matrix, self._sets
        if mode := self._modes.get(index):
            for block in (mode.B, mode.C, mode.D):
                block.renew()
        else:
            B, C, D = (
                _Block(matrix, sets[i], sets[j])
                for i, j in [("v", "S"), ("S", "motion"), ("S", "S")]
            )
            self._modes[index] = _Mode(B, C, D, LU(D.matrix))
        # A mode that remembers for long answers less, in shear as in time.
        memory = 1 / numbers.relaxation_rate
        answer = 1 / (math.sqrt(1 + memory) + inverse_step * memory)
        columns, rows = matrix.createVecs()
        for vector, kept, factor in [
            (rows, self._v, numbers.G * numbers.tau * answer),
            (columns, self._motion, answer),
        ]:
            vector.set(index == 0)
            vector.array[kept], vector.array[self._S] = 1, factor
        matrix.diagonalScale(rows, columns)
        if self._sum is None:
            self._sum = matrix.copy()
        elif index == len(self._unknowns.conformations) - 1:
            matrix.copy(self._sum, _SAME)
        elif index:
            self._sum.axpy(1.0, matrix, _SAME)
        else:
            matrix.axpy(1.0, self._sum, _SAME)

    def prepare(self, fixed: Indices, weights: Array) -> None:
        """Set the rows that boundary conditions have replaced, and the weights of the error."""
        self._free = np.ones(self._unknowns.own)
        self._free[fixed] = 0
        self._weights = np.clip(weights[self._flow], 1e-3, 1e3)

    def factorise(self) -> bool:
        if self._A:
            self._A.renew()
        else:
            self._A = _Block(self._matrix, self._sets["flow"], self._sets["flow"])
        self._last = None
        return (
            all(mode.factors.factorise() for mode in self._modes.values()) and self._lu.factorise()
        )

    @contextmanager
    def exactly(self) -> Iterator[None]:
        self._tolerance, self._last = EXACT, None
        try:
            yield
        finally:
            self._tolerance = ROUGH

    def solve(self, load: Array) -> Array:
        """Solve for a load. One that is close to the last is solved as a change from it, so that
        the difference of the two solutions is accurate."""
        comm, last = self._unknowns.comm, self._last
        if last and comm.allreduce(np.sum((load - last[0]) ** 2) - load @ load / 4) < 0:
            found = last[1] + self._solve(load - last[0])
        else:
            found = self._solve(load)
        self._last = load.copy(), found.copy()
        return found

    def release(self) -> None:
        self._lu.release()
        self._ksp.getOperators()[0].destroy()
        self._ksp.destroy()
        for mode in self._modes.values():
            mode.factors.release()
            for block in (mode.B, mode.C, mode.D):
                block.matrix.destroy()
        if self._sum and self._A:
            self._sum.destroy()
            self._A.matrix.destroy()

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """PETSc calls this for the preconditioned and weighted operator."""
        assert self._A
        change = self._whole(x.array_r / self._weights)
        drives = {index: mode.C @ change[self._motion] for index, mode in self._modes.items()}
        y.array[:] = self._preconditioned(self._whole(self._A @ change[self._flow]), drives)

    def _solve(self, load: Array) -> Array:
        parts, own = self._unknowns.conformations, self._unknowns.own
        loads = {index: load[parts[index]] for index in self._modes}
        self._load.array[:] = self._preconditioned(self._whole(load[self._flow]), loads)
        self._ksp.setTolerances(rtol=self._tolerance, atol=0, max_it=MAX_ITERATIONS)
        self._ksp.solve(self._load, self._answer)
        if self._ksp.getConvergedReason() < 0:
            return np.full_like(load, np.nan)
        found = np.empty_like(load)
        found[:own] = self._whole(self._answer.array_r / self._weights)
        for index, mode in self._modes.items():
            found[parts[index]] = mode.factors.solve(loads[index] - mode.C @ found[self._motion])
        return found

    def _whole(self, flow: Array) -> Array:
        whole = np.zeros(self._unknowns.own)
        whole[self._flow] = flow
        return whole

    def _preconditioned(self, forces: Array, drives: dict[int, Array]) -> Array:
        for index, mode in self._modes.items():
            forces[self._v] -= self._free[self._v] * (mode.B @ mode.factors.solve(drives[index]))
        return self._weights * self._lu.solve(forces)[self._flow]
