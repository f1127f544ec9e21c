import numpy as np
import pytest
from scipy import sparse

from pandorga_solver.linalg.direct import installed, linear_solver
from pandorga_solver.linalg.reduction import Reduction


@pytest.mark.parametrize("name", installed())
def test_saddle_point_systems_of_one_pattern_are_solved_in_turn(name):
    random = np.random.default_rng(3)
    constraint = sparse.random_array((20, 60), density=0.1, rng=random) + sparse.eye_array(20, 60)
    block = sparse.random_array((60, 60), density=0.1, rng=random) + 5 * sparse.eye_array(60)
    matrix = sparse.block_array([[block, constraint.T], [constraint, None]], format="csr")
    solver = linear_solver(name, 80)
    for _ in range(3):
        matrix.data = matrix.data * random.uniform(0.5, 2, matrix.nnz)
        x = random.standard_normal(80)
        solver.factorise(matrix)
        np.testing.assert_allclose(solver.solve(matrix @ x), x, atol=1e-9)


def test_a_reduced_matrix_keeps_its_pattern_when_entries_vanish():
    random = np.random.default_rng(4)
    matrix = sparse.random_array((400, 400), density=0.02, rng=random, format="csr")
    free = sparse.random_array((400, 350), density=0.005, rng=random, format="csr")
    reduction = Reduction(matrix, free)
    matrix.data[::2] = 0
    reduced = reduction.matrix(reduction.entries(matrix.data))
    np.testing.assert_allclose(reduced.toarray(), (free.T @ matrix @ free).toarray(), atol=1e-14)
    assert reduced.nnz > (free.T @ matrix @ free).nnz


@pytest.mark.skipif("pardiso" not in installed(), reason="MKL is not installed")
def test_a_long_run_does_without_matching_until_the_pivots_need_it():
    random = np.random.default_rng(5)
    others = sparse.diags_array([1, 0.1, 0.2, 1], offsets=[-150, -1, 1, 150], shape=(300, 300))
    solver, x = linear_solver("pardiso", 300), random.standard_normal(300)
    for diagonal, matching in [(9.0, True)] * 7 + [(9.0, False)] * 2 + [(1e-11, True), (9.0, True)]:
        matrix = sparse.csr_array(others + diagonal * sparse.eye_array(300))
        solver.factorise(matrix)
        assert solver.matching == matching
        np.testing.assert_allclose(solver.solve(matrix @ x), x, atol=1e-7)
