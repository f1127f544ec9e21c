"""A matrix restricted to the unknowns that constraints leave free."""

import numpy as np
from scipy import sparse

from pandorga_solver.kernels import allocating_kernel, in_parallel

Rows = tuple[np.ndarray, np.ndarray, np.ndarray]


def _rows(matrix: sparse.csr_array, entries: np.ndarray) -> Rows:
    return np.asarray(matrix.indptr, np.int32), np.asarray(matrix.indices, np.int32), entries


def _places(matrix: sparse.csr_array) -> sparse.csr_array:
    """True at every stored entry, a stored zero too."""
    return sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), shape=matrix.shape)


@allocating_kernel
def _triple_product(start: int, stop: int, left: Rows, middle: Rows, right: Rows, product: Rows) -> None:
    place = np.empty(len(product[0]), np.int32)
    for row in range(start, stop):
        for k in range(product[0][row], product[0][row + 1]):
            place[product[1][k]] = k
        for a in range(left[0][row], left[0][row + 1]):
            i = left[1][a]
            for b in range(middle[0][i], middle[0][i + 1]):
                j = middle[1][b]
                for c in range(right[0][j], right[0][j + 1]):
                    product[2][place[right[1][c]]] += left[2][a] * middle[2][b] * right[2][c]


class Reduction:
    """Forms Tᵀ A T for matrices A of one pattern. SciPy's product would drop zeros, and so change the pattern."""

    def __init__(self, pattern: sparse.csr_array, free: sparse.csr_array) -> None:
        self.expand = free
        self.restrict = sparse.csr_array(free.T)
        self._full = pattern
        self.pattern = sparse.csr_array(_places(self.restrict) @ _places(pattern) @ _places(free))
        self.pattern.sort_indices()

    def entries(self, full: np.ndarray) -> np.ndarray:
        reduced = np.zeros(self.pattern.nnz)
        left, right = (_rows(matrix, matrix.data) for matrix in (self.restrict, self.expand))
        factors = (left, _rows(self._full, full), right, _rows(self.pattern, reduced))
        in_parallel(lambda start, stop: _triple_product(start, stop, *factors), self.pattern.shape[0])
        return reduced

    def matrix(self, reduced: np.ndarray) -> sparse.csr_array:
        return sparse.csr_array((reduced, self.pattern.indices, self.pattern.indptr), shape=self.pattern.shape)
