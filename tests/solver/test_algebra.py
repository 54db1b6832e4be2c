"""The shortcuts in the linear algebra give what the long ways do."""

import numpy as np
from scipy import sparse
from support import small

from rodclimb.cases.scaling import Scaling
from rodclimb.solver import backend


def test_counting_pairs_of_nodes_gives_the_rows_that_the_matrix_has():
    result = small()
    scheme = Scaling(result.case).scheme
    with backend.workspace(alone=True) as workspace:
        from rodclimb.solver import assemblers

        system = workspace.problem_of(result.fields, scheme).system
        for form in (system.jacobian, system.mesh_matrix):
            pattern = assemblers.MatrixAssembler(form, mat_type="aij").allocate().M.sparsity
            ours, theirs = assemblers.row_lengths(pattern), assemblers._count_by_insertion(pattern)
            assert np.array_equal(ours, theirs)


def test_complex_matrices_of_one_pattern_are_solved_one_after_another():
    from rodclimb.solver.algebra.complex_lu import ComplexLU

    random = np.random.default_rng(0)
    J = sparse.random_array((40, 40), density=0.2, rng=random, dtype=complex).tocsr()
    matrices = [(J + shift * sparse.eye_array(40)).tocsr() for shift in (3 + 1j, 2 - 4j)]
    load, factors = random.standard_normal(80).view(complex), ComplexLU(matrices[0])
    for matrix in matrices:
        assert factors.suits(matrix) and factors.factorise(matrix)
        assert np.abs(matrix @ factors.solve(load) - load).max() < 1e-12
    assert not factors.suits(matrices[0].real)
