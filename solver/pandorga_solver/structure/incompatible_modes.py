"""First-order quadrilaterals and hexahedra that bend without locking.

Each cell has one more function along each of its axes, 1 - ξ², whose amplitudes are solved for inside it (Wilson and
others 1973). Their gradients are taken with the Jacobian at the centre and scaled by its determinant over the local
one, so that a distorted patch carries a constant stress exactly (Taylor, Beresford and Wilson 1976).
"""

import numpy as np

from pandorga_solver.fem.lagrange import Lagrange
from pandorga_solver.kernels import allocating_kernel, inlined, zeros
from pandorga_solver.structure.hyperelastic import LINEAR, Elastic, respond
from pandorga_solver.structure.total_lagrangian import add_stiffness

_MOST_ITERATIONS = 20


def enriched_slopes(basis: Lagrange, places: np.ndarray, at: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The gradients (cells, points, corners + dimension, dimension) at reference points, and the determinants."""
    reference = basis.gradients(np.vstack([at, basis.nodes.mean(axis=0)]))
    jacobians = np.einsum("cai,qaj->cqij", places, reference)
    inverses, determinants = np.linalg.inv(jacobians), np.linalg.det(jacobians)
    modes = (4 - 8 * at)[:, :, None] * inverses[:, -1:] * (determinants[:, -1:] / determinants[:, :-1])[..., None, None]
    return np.concatenate([(reference @ inverses)[:, :-1], modes], axis=2), determinants[:, :-1]


@inlined
def _condense(matrix: np.ndarray, forces: np.ndarray, first: int, kept: int) -> None:
    """Gauss-Jordan elimination of the unknowns from `kept` on, from the rows and columns from `first` on."""
    for pivot in range(kept, len(forces)):
        for row in range(first, len(forces)):
            if row != pivot:
                share = matrix[row, pivot] / matrix[pivot, pivot]
                forces[row] -= share * forces[pivot]
                for column in range(first, len(forces)):
                    matrix[row, column] -= share * matrix[pivot, column]


@allocating_kernel
def incompatible_modes(
    first: int,
    vectors: np.ndarray,
    matrices: np.ndarray,
    axes: tuple[int, ...],
    solid: Elastic,
    slopes: np.ndarray,
    volumes: np.ndarray,
    values: np.ndarray,
) -> None:
    """`values` (cells, corners + dimension, dimension) has the nodes' displacements, and gets the modes' amplitudes."""
    dim, functions = len(axes), slopes.shape[2]
    size, kept = functions * dim, (functions - dim) * dim
    forces, matrix = np.zeros(size), np.zeros((size, size))
    for row in range(len(vectors)):
        cell, last = first + row, False
        own = values[cell]
        for iteration in range(_MOST_ITERATIONS + 1):
            start = 0 if last and len(matrices) else kept
            forces[:], matrix[:] = 0.0, 0.0
            for q in range(slopes.shape[1]):
                gradient, stress, moduli = zeros(axes, axes), zeros(axes, axes), zeros(axes, axes, axes, axes)
                at = slopes[cell, q]
                for a in range(functions):
                    for i in range(dim):
                        for j in range(dim):
                            gradient[i, j] += own[a, i] * at[a, j]
                respond(axes, solid, gradient, start == 0 or not last, stress, moduli)
                for a in range(functions):
                    for i in range(dim):
                        for j in range(dim):
                            forces[a * dim + i] += volumes[cell, q] * at[a, j] * stress[i, j]
                if start == 0 or not last:
                    add_stiffness(axes, at[start // dim :], moduli, volumes[cell, q], matrix[start:, start:])
            if last:
                break
            _condense(matrix, forces, kept, kept)
            change = amplitude = 0.0
            for k in range(kept, size):
                own[k // dim, k % dim] -= forces[k] / matrix[k, k]
                change, amplitude = change + abs(forces[k] / matrix[k, k]), amplitude + abs(own[k // dim, k % dim])
            last = solid.law == LINEAR or change <= 1e-6 * amplitude + 1e-14 * volumes[cell, 0] ** (1 / dim)
            if not last and iteration == _MOST_ITERATIONS - 1:
                own[-1, -1], last = np.nan, True  # the cell has no equilibrium near here
        if len(matrices):
            _condense(matrix, forces, 0, kept)
        for a in range(kept):
            vectors[row, a] = forces[a]
            for b in range(kept if len(matrices) else 0):
                matrices[row, a, b] += matrix[a, b]
