"""The shortcuts in the linear algebra give what the long ways do."""

import numpy as np
import pytest
from scipy import sparse


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize("diagonal", [3, 0], ids=["on the diagonal", "with rows exchanged"])
def test_a_matrix_is_solved_for_a_complex_load(dtype, diagonal):
    from rodclimb.solver.algebra.complex_lu import ACCURACY, ComplexLU

    random = np.random.default_rng(0)
    matrix = sparse.random_array((40, 40), density=0.2, rng=random, dtype=dtype).toarray()
    np.fill_diagonal(matrix, diagonal)
    matrix *= 10 ** random.uniform(-6, 6, (40, 1))
    x = random.standard_normal(80).view(complex)
    found = ComplexLU(sparse.csc_array(matrix + 0j)).solve(matrix @ x)
    assert np.abs(found - x).max() < ACCURACY


@pytest.mark.parametrize("last", [[0, 0], [1, 1], [1, np.nan]])
def test_a_singular_matrix_has_no_factors(last):
    from rodclimb.solver.algebra.complex_lu import ComplexLU

    with pytest.raises(np.linalg.LinAlgError):
        ComplexLU(sparse.csc_array(1j * np.array([[1, 1], last])))
