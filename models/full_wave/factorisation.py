"""The factors of a large complex symmetric matrix: by PARDISO from the `mkl` wheel, or without it by SuperLU."""

import ctypes
import weakref
from collections.abc import Callable
from functools import cache
from importlib import metadata

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from analysis.arrays import Complex

Solve = Callable[[Complex], Complex]

# PARDISO's own codes.
_COMPLEX_SYMMETRIC = 6
_FACTORISE, _SOLVE, _RELEASE = 12, 33, -1
_OUT_OF_MEMORY = (-2, -9)
_SETTINGS = {
    0: 1,  # these settings, and zero for all others
    1: 2,  # order by nested dissection
    9: 16,  # replace only a pivot that is under 1e-16
    20: 1,  # pivot in blocks of 1 and 2
    34: 1,  # indices start at 0
}


@cache
def mkl() -> ctypes.CDLL | None:
    """Intel's library, from its wheel's list of files. None if there is none that loads."""
    try:
        files = metadata.files("mkl") or []
        return next((ctypes.CDLL(str(file.locate())) for file in files if "mkl_rt" in file.name), None)
    except (metadata.PackageNotFoundError, OSError):
        return None


def factorised(matrix: sparse.csr_array) -> Solve:
    """A function that solves with a complex symmetric matrix."""
    # The cells' sizes and conductivities span many decades; a unit diagonal takes them out of the pivots.
    scale = 1 / np.sqrt(np.abs(matrix.diagonal()))
    scaled = sparse.diags_array(scale) @ matrix @ sparse.diags_array(scale)
    library = mkl()
    solve = _Pardiso(library, scaled).solve if library else _super_lu(scaled)
    return lambda right_side: scale * solve(scale * right_side)


def _super_lu(matrix: sparse.csr_array) -> Solve:
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve


class _Pardiso:
    """PARDISO's factors of one matrix. NGSolve's own wrapper takes only the matrices that NGSolve has assembled."""

    def __init__(self, library: ctypes.CDLL, matrix: sparse.csr_array) -> None:
        upper = sparse.triu(matrix, format="csr")
        upper.sort_indices()
        size = upper.shape[0]
        handle = np.zeros(64, dtype=np.int64)
        settings = np.zeros(64, dtype=np.int32)
        settings[list(_SETTINGS)] = list(_SETTINGS.values())
        entries = (upper.data, upper.indptr.astype(np.int32), upper.indices.astype(np.int32))

        def call(phase: int, given: Complex) -> Complex:
            found = np.zeros_like(given)
            one, kind, step, count, zero, error = np.array([1, _COMPLEX_SYMMETRIC, phase, size, 0, 0], np.int32)[
                :, None
            ]
            arguments = (handle, one, one, kind, step, count, *entries, zero, one, settings, zero, given, found, error)
            library.pardiso(*(ctypes.c_void_p(array.ctypes.data) for array in arguments))
            if error[0] in _OUT_OF_MEMORY:
                raise MemoryError
            if error[0]:
                raise RuntimeError(f"PARDISO failed with the error {error[0]}")
            return found

        self._call = call
        nothing = np.zeros(1, dtype=complex)
        weakref.finalize(self, call, _RELEASE, nothing)
        call(_FACTORISE, nothing)

    def solve(self, right_side: Complex) -> Complex:
        return self._call(_SOLVE, np.ascontiguousarray(right_side, dtype=complex))
