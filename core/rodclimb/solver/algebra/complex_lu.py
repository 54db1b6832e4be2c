"""The factors of complex matrices, from a PETSc that is real."""

import numpy as np
from petsc4py import PETSc
from scipy import sparse

from rodclimb.aliases import Array
from rodclimb.solver.algebra.lu import LU


class ComplexLU:
    """For all matrices with the pattern of the first, which share MUMPS's analysis. Unless that one
    is real, each entry a + ib becomes the block [[a, −b], [b, a]]."""

    def __init__(self, first: sparse.csr_array) -> None:
        self._starts, self._columns = starts, columns = first.indptr, first.indices
        self._real = not first.data.imag.any()
        if not self._real:
            lengths = np.diff(starts)
            upper = np.arange(first.nnz) + np.repeat(starts[:-1], lengths)
            self._places = upper, upper + np.repeat(lengths, lengths)
            pairs = np.empty((2 * first.nnz, 2), PETSc.IntType)
            for places in self._places:
                pairs[places] = 2 * columns[:, None] + [0, 1]
            starts, columns = np.append(0, np.cumsum(2 * lengths.repeat(2))), pairs.ravel()
        self._values = np.zeros(len(columns))
        arrays = starts.astype(PETSc.IntType), columns.astype(PETSc.IntType), self._values
        self._matrix = PETSc.Mat().createAIJWithArrays(
            len(starts) - 1, arrays, comm=PETSc.COMM_SELF
        )
        self._lu = LU(self._matrix)

    def suits(self, matrix: sparse.csr_array) -> bool:
        same = np.array_equal(matrix.indices, self._columns) and np.array_equal(
            matrix.indptr, self._starts
        )
        return same and self._real != matrix.data.imag.any()

    def factorise(self, matrix: sparse.csr_array) -> bool:
        """False if it is singular."""
        if self._real:
            self._values[:] = matrix.data.real
        else:
            pairs, (upper, lower) = self._values.view(complex), self._places
            pairs[upper], pairs[lower] = matrix.data.conj(), 1j * matrix.data.conj()
        self._matrix.assemble()  # PETSc learns from this that the values are new.
        return self._lu.factorise()

    def solve(self, load: Array) -> Array:
        if not self._real:
            return self._lu.solve(load.view(float)).view(complex)
        imaginary = 1j * self._lu.solve(load.imag) if load.imag.any() else 0j
        return self._lu.solve(load.real) + imaginary

    def release(self) -> None:
        self._lu.release()
        self._matrix.destroy()
