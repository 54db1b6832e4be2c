"""The sparse direct solver: MUMPS through PETSc."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from petsc4py import PETSc

from rodclimb.aliases import Array
from rodclimb.errors import InstallationError
from rodclimb.installation import DOCTOR

# MUMPS's ICNTL settings.
CONTROLS = {
    # The zero pressure block delays many pivots, which takes more room than MUMPS predicts.
    14: 100,
}
SERIAL_CONTROLS = {
    # Approximate minimum fill: half the work of the default ordering on these graded meshes.
    7: 2,
    # One pass of row and column scaling does as well as the default's several.
    8: 4,
}
PARALLEL_CONTROLS = {
    # PORD's nested dissection gives the ranks like shares, and delays fewer pivots.
    7: 4,
    # On several ranks MUMPS has only its iterative scaling, which adds 40 % to the time. So we
    # scale, with factors that are found once.
    8: 0,
    # The last front is small in two dimensions, and ScaLAPACK is slower on it than one rank.
    13: 1,
}
_OUT_OF_WORKSPACE = (-8, -9, -11, -14, -17, -20)
_OUT_OF_MEMORY = (-5, -7, -13, -19)
_SINGULAR = (-6, -10)
_IN_A_LIBRARY = 76
"""PETSc's code for an error in MUMPS."""
_TRIES = 6


def _failure(status: int) -> Exception:
    if status in _OUT_OF_MEMORY + _OUT_OF_WORKSPACE:
        return MemoryError(f"MUMPS cannot allocate its arrays (INFOG(1) = {status})")
    return InstallationError(
        f"The linear solver MUMPS failed with INFOG(1) = {status}, which says nothing about the "
        f"case. Look for options of yours in PETSC_OPTIONS and ~/.petscrc. {DOCTOR}"
    )


class LU:
    """The factors of one matrix. They stay as they are until `factorise` is called again."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix = matrix
        self._controls = CONTROLS | (
            SERIAL_CONTROLS if matrix.comm.size == 1 else PARALLEL_CONTROLS
        )
        self._create()
        self._solution, self._load = matrix.createVecs()
        self._rows = self._columns = np.ones(self._load.local_size)
        self._scaled = False

    def _create(self) -> None:
        self._pc = PETSc.PC().create(self._matrix.comm)
        self._pc.setOperators(self._matrix)
        self._pc.setType("lu")
        self._pc.setFactorSolverType("mumps")
        self._pc.setFactorSetUpSolverType()
        self._factors = self._pc.getFactorMatrix()
        for index, value in self._controls.items():
            self._factors.setMumpsIcntl(index, value)

    def factorise(self) -> bool:
        """Factorise the matrix. Return False if it is singular or holds NaN. A MemoryError is
        raised, as that says nothing about the equations."""
        if not np.isfinite(self._matrix.norm()):
            return False
        if self._matrix.comm.size > 1:
            if not self._scaled:
                self._equilibrate()
            self._load.array[:], self._solution.array[:] = self._rows, self._columns
            self._matrix.diagonalScale(self._load, self._solution)
        for _ in range(_TRIES):
            with self._explained():
                self._pc.setUp()
            status = self._factors.getMumpsInfog(1)
            if status >= 0:
                return True
            # PETSc remembers a failure, and would never factorise again.
            self.release()
            if status in _OUT_OF_WORKSPACE:
                self._controls[14] = 2 * self._controls[14] + 20
            self._create()
            if status not in _OUT_OF_WORKSPACE:
                break
        if status in _SINGULAR:
            return False
        raise _failure(status)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn an error of MUMPS into ours. PETSc returns the status of a factorisation, but raises
        for that of the other phases."""
        try:
            yield
        except PETSc.Error as error:
            if error.ierr != _IN_A_LIBRARY:
                raise
            raise _failure(self._factors.getMumpsInfog(1)) from error

    def release(self) -> None:
        self._factors.destroy()
        self._pc.destroy()

    def solve(self, load: Array) -> Array:
        self._load.array[:] = self._rows * load
        with self._explained():
            self._factors.solve(self._load, self._solution)
        return self._columns * self._solution.array_r

    def _equilibrate(self) -> None:
        """Return scales that give each row a largest entry of 1, and then each column a sum of
        1."""
        matrix, tiny = self._matrix, 1e-100
        starts, columns, values = matrix.getValuesCSR()
        np.abs(values, out=values)
        self._rows = 1 / np.maximum(np.maximum.reduceat(values, starts[:-1]), tiny)
        values *= np.repeat(self._rows, np.diff(starts))
        sums = matrix.comm.tompi4py().allreduce(np.bincount(columns, values, matrix.size[1]))
        self._columns = 1 / np.maximum(sums[slice(*matrix.getOwnershipRange())], tiny)
        self._scaled = True
