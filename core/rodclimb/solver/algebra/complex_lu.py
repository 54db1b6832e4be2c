"""The factors of a complex matrix, by SuperLU. MUMPS is at hand only for real ones."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from rodclimb.aliases import Array

ACCURACY = 1e-5
"""The relative accuracy of a solution."""
_LEAST_PIVOT = 1e-8
"""This pivot replaces the zeros on the pressure's diagonal. A larger one changes the solution more,
and a smaller one amplifies rounding errors."""
_MOST_SWEEPS = 3


class ComplexLU:
    """Pivots on the diagonal leave a quarter of the fill. A trial shows how many sweeps of
    iterative refinement they need, and rows are exchanged only if those are too many.

    Raises LinAlgError if the matrix is singular.
    """

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._real = not matrix.data.imag.any()
        self._rows, self._columns, self._matrix = _scaled(matrix.real if self._real else matrix)
        self._lu, self._sweeps = _on_the_diagonal(self._matrix) or (_pivoted(self._matrix), 1)

    def solve(self, load: Array) -> Array:
        if not self._real:
            return self._refined(load)
        return self._refined(load.real) + (1j * self._refined(load.imag) if load.imag.any() else 0j)

    def _refined(self, load: Array) -> Array:
        load = self._rows * load
        x = self._lu.solve(load)
        for _ in range(self._sweeps - 1):
            x += self._lu.solve(load - self._matrix @ x)
        return self._columns * x


def _scaled(matrix: sparse.csc_array) -> tuple[Array, Array, sparse.csc_array]:
    """Return the factors that give each row, and then each column, a sum of 1, and the scaled
    matrix."""
    sizes = abs(matrix)
    with np.errstate(all="ignore"):
        rows = 1 / sizes.sum(axis=1)
        columns = 1 / (rows @ sizes)
    if not (np.isfinite(rows).all() and np.isfinite(columns).all()):
        raise np.linalg.LinAlgError("a row or a column is empty, or holds what is not a number")
    values = matrix.data * (rows[matrix.indices] * columns.repeat(np.diff(matrix.indptr)))
    return rows, columns, sparse.csc_array((values, matrix.indices, matrix.indptr), matrix.shape)


def _on_the_diagonal(matrix: sparse.csc_array) -> tuple[SuperLU, int] | None:
    small = np.abs(matrix.diagonal()) < _LEAST_PIVOT
    raised = matrix + sparse.diags_array(_LEAST_PIVOT * small, format="csc")
    try:
        lu = splu(raised, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:
        return None
    load = np.random.default_rng(0).standard_normal(len(small)) * ~small
    x = lu.solve(load)
    for sweeps in range(1, _MOST_SWEEPS + 1):
        error = lu.solve(load - matrix @ x)
        x += error
        if np.linalg.norm(error) < ACCURACY * np.linalg.norm(x):
            return lu, sweeps
    return None


def _pivoted(matrix: sparse.csc_array) -> SuperLU:
    try:
        return splu(matrix, diag_pivot_thresh=0.1)
    except RuntimeError as error:
        if "singular" in str(error):
            raise np.linalg.LinAlgError(str(error)) from error
        raise MemoryError(f"SuperLU cannot allocate its arrays ({error})") from error
