"""The sparse direct solver: MUMPS through PETSc."""

import numpy as np
from petsc4py import PETSc

from rodclimb.pointwise import Array

CONTROLS = {
    # Approximate minimum fill: half the work of the default ordering on these graded meshes.
    7: 2,
    # The zero pressure block delays many pivots, which takes more room than MUMPS predicts.
    14: 100,
}
"""MUMPS's ICNTL settings."""
SERIAL_CONTROLS = {
    # One pass of row and column scaling does as well as the default's several.
    8: 4,
}
_OUT_OF_WORKSPACE = (-8, -9, -17, -20)


class LU:
    """The factors of one matrix. They stay as they are until `factorise` is called again."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self._pc = PETSc.PC().create(matrix.comm)
        self._pc.setOperators(matrix)
        self._pc.setType("lu")
        self._pc.setFactorSolverType("mumps")
        self._pc.setFactorSetUpSolverType()
        self._factors = self._pc.getFactorMatrix()
        for index, value in (CONTROLS | (SERIAL_CONTROLS if matrix.comm.size == 1 else {})).items():
            self._factors.setMumpsIcntl(index, value)
        self._solution, self._load = matrix.createVecs()

    def factorise(self) -> bool:
        """False if the matrix is singular or holds values that are not numbers."""
        if not np.isfinite(self._matrix.norm()):
            return False
        for _ in range(4):
            self._pc.setUp()
            status = self._factors.getMumpsInfog(1)
            if status not in _OUT_OF_WORKSPACE:
                break
            self._factors.setMumpsIcntl(14, 2 * self._factors.getMumpsIcntl(14))
            self._matrix.stateIncrease()
        return status >= 0

    def release(self) -> None:
        self._factors.destroy()
        self._pc.destroy()

    def solve(self, load: Array) -> Array:
        self._load.array[:] = load
        self._factors.solve(self._load, self._solution)
        return np.array(self._solution.array_r)
