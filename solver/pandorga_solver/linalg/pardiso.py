"""Intel MKL's PARDISO, called phase by phase so that the analysis is kept and no solve is refined."""

import ctypes
import os
import weakref
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np
from scipy import sparse

from pandorga_solver.failure import SolutionFailed
from pandorga_solver.kernels import threads

_ANALYSE, _FACTORISE, _SOLVE, _RELEASE = 11, 22, 33, -1
_REAL_UNSYMMETRIC, _REAL_SYMMETRIC = 11, -2
_PERTURBED_PIVOTS, _NEGATIVE_PIVOTS = 13, 22
_SCALING_AND_MATCHING = [10, 12]
# Our own settings; METIS ordering; pivots perturbed below 1e-13; scaling; weighted matching; indices from zero.
_SETTINGS = {0: 1, 1: 2, 9: 13, 10: 1, 12: 1, 34: 1}
_LONG_RUN = 8  # factorisations, after which one that may be wasted is worth trying
_SHARE = 250_000  # entries of the matrix; with fewer, waking a further thread costs more than it saves
_BACKWARD_ERROR = 1e-9


@cache
def mkl_library() -> Path | None:
    try:
        files = metadata.files("mkl") or []
    except metadata.PackageNotFoundError:
        return None
    return next((Path(str(file.locate())) for file in files if "mkl_rt." in file.name), None)


@cache
def _mkl() -> ctypes.CDLL:
    # MKL's idle threads would otherwise spin for 200 ms on the cores that assembly needs next.
    os.environ.setdefault("KMP_BLOCKTIME", "0")
    return ctypes.CDLL(str(mkl_library()))


def _call(handle: np.ndarray, settings: np.ndarray, kind: int, phase: int, size: int, *arrays: np.ndarray) -> int:
    """`arrays` are the entries, row starts, columns, right side and solution."""

    def integer(value: int) -> object:
        return ctypes.byref(ctypes.c_int32(value))

    entries, starts, columns, right, solution = (array.ctypes for array in arrays)
    error = ctypes.c_int32()
    _mkl().MKL_Set_Num_Threads_Local(min(threads(), 1 + len(arrays[0]) // _SHARE))
    _mkl().pardiso(
        *(handle.ctypes, integer(1), integer(1), integer(kind), integer(phase), integer(size)),
        *(entries, starts, columns, None, integer(1), settings.ctypes, integer(0), right, solution),
        ctypes.byref(error),
    )
    return error.value


class Pardiso:
    """Matching makes the pivots safe, but spoils the pattern's symmetry, and the factors then cost a quarter more.

    So a long run does without it, for as long as the factors pass a test.
    """

    def __init__(self, symmetric: bool = False) -> None:
        self._kind = _REAL_SYMMETRIC if symmetric else _REAL_UNSYMMETRIC
        self._handle = np.zeros(64, np.int64)
        self._settings = np.zeros(64, np.int32)
        self._settings[list(_SETTINGS)] = list(_SETTINGS.values())
        self._matrix: tuple[np.ndarray, ...] = ()
        self._count = 0
        weakref.finalize(self, _call, self._handle, self._settings, self._kind, _RELEASE, 1, *[np.zeros(2)] * 5)

    def factorise(self, matrix: sparse.csr_array) -> None:
        if self._kind == _REAL_SYMMETRIC:
            matrix = sparse.triu(matrix, format="csr")
        self._matrix = (matrix.data, *(np.asarray(part, np.int32) for part in (matrix.indptr, matrix.indices)))
        nothing, self._count = np.zeros(matrix.shape[0]), self._count + 1
        if self._count == _LONG_RUN and self._kind == _REAL_UNSYMMETRIC:
            self._settings[_SCALING_AND_MATCHING] = 0
            self._run(_ANALYSE, nothing)
        if self._count > 1:
            self._run(_FACTORISE, nothing)
        # The analysis chose its pivots for the values it saw. When they no longer serve, it is done again.
        if self._count == 1 or self._settings[_PERTURBED_PIVOTS] or not (self.matching or self._accurate(matrix)):
            self._settings[_SCALING_AND_MATCHING] = 1
            self._run(_ANALYSE, nothing)
            self._run(_FACTORISE, nothing)

    @property
    def matching(self) -> bool:
        return bool(self._settings[_SCALING_AND_MATCHING].all())

    def _accurate(self, matrix: sparse.csr_array) -> bool:
        """By the backward error of each equation, which no scaling of rows or columns changes."""
        right = matrix @ np.cos(np.arange(matrix.shape[0]))
        found = self.solve(right)
        return bool((np.abs(matrix @ found - right) <= _BACKWARD_ERROR * (abs(matrix) @ np.abs(found))).all())

    @property
    def negative_pivots(self) -> int:
        return int(self._settings[_NEGATIVE_PIVOTS])

    def solve(self, right: np.ndarray) -> np.ndarray:
        return self._run(_SOLVE, np.ascontiguousarray(right, dtype=float))

    def _run(self, phase: int, right: np.ndarray) -> np.ndarray:
        solution = np.empty_like(right)
        error = _call(self._handle, self._settings, self._kind, phase, len(right), *self._matrix, right, solution)
        if error in (-2, -9):
            raise MemoryError(f"factorising {len(right):,} equations needs more memory than this machine has")
        if error:
            raise SolutionFailed(f"the equations could not be factorised (PARDISO error {error})", "Check the mesh.")
        return solution
