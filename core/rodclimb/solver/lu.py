"""The sparse direct solver: MUMPS through PETSc."""

import numpy as np
from petsc4py import PETSc

from rodclimb.pointwise import Array

PREFIX = "rodclimb_"
OPTIONS = {
    # Approximate minimum fill: half the work of the default ordering on these graded meshes.
    "mat_mumps_icntl_7": 2,
    # The zero pressure block delays many pivots, which takes more room than MUMPS predicts.
    "mat_mumps_icntl_14": 100,
}
_OUT_OF_WORKSPACE = (-8, -9, -17, -20)


class LU:
    """The factors of one matrix. They stay as they are until `factorise` is called again."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        options = PETSc.Options(PREFIX)
        for name, value in OPTIONS.items():
            if name not in options:
                options[name] = value
        self._matrix = matrix
        self._pc = PETSc.PC().create(matrix.comm)
        self._pc.setOptionsPrefix(PREFIX)
        self._pc.setType("lu")
        self._pc.setFactorSolverType("mumps")
        self._factors = PETSc.Mat()
        self._solution, self._load = matrix.createVecs()

    def factorise(self) -> bool:
        """False if the matrix is singular or holds values that are not numbers."""
        if not np.isfinite(self._matrix.norm()):
            return False
        for _ in range(4):
            self._pc.setOperators(self._matrix)
            self._pc.setUp()
            self._factors = self._pc.getFactorMatrix()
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
