"""SciPy's LAPACK, callable from cached kernels and free of the GIL.

Matrices are C-ordered with their lower triangle filled, which LAPACK sees as the upper one.

SciPy may be built with 32-bit or 64-bit LAPACK integers. Each is passed here as a zeroed 64-bit one, whose first four
bytes are the 32-bit one on a little-endian machine, so the same code serves both.
"""

import sys
from typing import Any

import llvmlite.binding
import numpy as np
from numba import types
from numba.extending import get_cython_function_address

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.errors import BkrigeError

if sys.byteorder != "little":
    raise BkrigeError("bkrige's calls to LAPACK need a little-endian machine, such as x86-64 or ARM.")


def _routine(library: str, name: str, n_arguments: int) -> Any:
    # Linking by name keeps the address, which changes between runs, out of the cached code.
    symbol = f"bkrige_{name}"
    llvmlite.binding.add_symbol(symbol, get_cython_function_address(f"scipy.linalg.cython_{library}", name))
    return types.ExternalFunction(symbol, types.void(*[types.voidptr] * n_arguments))


_dpotrf = _routine("lapack", "dpotrf", 5)
_dpstrf = _routine("lapack", "dpstrf", 9)
_dtrtri = _routine("lapack", "dtrtri", 6)
_dlauum = _routine("lapack", "dlauum", 5)
_dsyrk = _routine("blas", "dsyrk", 10)
_dtrsm = _routine("blas", "dtrsm", 11)
# Fortran takes every argument by its address, so letters and numbers are passed as the starts of arrays.
_LETTERS = np.frombuffer(b"URNT", dtype=np.uint8).copy()
_UPPER, _RIGHT, _NO, _TRANSPOSE = range(4)
WIDE = 16  # columns; with fewer, plain loops beat a call of BLAS
_LEAST_PIVOT = 1e-15  # a variance at which the pivoted factorisation stops


@kernel
def cholesky(matrix: Floats) -> bool:
    """Overwrite the lower triangle with its Cholesky factor L; False if it is not positive definite."""
    numbers = np.zeros(2, np.int64)
    numbers[0] = len(matrix)
    size = numbers.ctypes
    status = numbers[1:].ctypes
    _dpotrf(_LETTERS[_UPPER:].ctypes, size, matrix.ctypes, size, status)
    return numbers[1] == 0


@kernel
def cholesky_of_each(matrices: Floats) -> Floats:
    """The factors of matrices (k, n, n), with zeros above their diagonals; NaN for one that has none."""
    factors = matrices.copy()
    for factor in factors:
        is_whole = cholesky(factor)
        for i in range(len(factor)):
            factor[i, i + 1 :] = 0.0
        if not is_whole:
            factor[:] = np.nan
    return factors


@kernel
def add_cross_products(columns: Floats, gram: Floats) -> None:
    """Add columns' columns to the symmetric matrix `gram`."""
    n, width = columns.shape
    if width <= WIDE:
        for i in range(n):
            for a in range(width):
                for b in range(width):
                    gram[a, b] += columns[i, a] * columns[i, b]
        return
    sizes = np.array([width, n], np.int64)
    one = np.ones(1)
    order = sizes.ctypes
    triangle = _LETTERS[_UPPER:].ctypes
    operation = _LETTERS[_NO:].ctypes
    _dsyrk(
        triangle, operation, order, sizes[1:].ctypes, one.ctypes, columns.ctypes, order, one.ctypes, gram.ctypes, order
    )
    for a in range(width):
        for b in range(a):
            gram[b, a] = gram[a, b]


@kernel
def invert_lower(factor: Floats) -> None:
    """Overwrite the lower triangle L with L^-1."""
    numbers = np.zeros(2, np.int64)
    numbers[0] = len(factor)
    size = numbers.ctypes
    status = numbers[1:].ctypes
    _dtrtri(_LETTERS[_UPPER:].ctypes, _LETTERS[_NO:].ctypes, size, factor.ctypes, size, status)


@kernel
def lower_gram(factor: Floats) -> None:
    """Overwrite the lower triangle L with that of L' L."""
    numbers = np.zeros(2, np.int64)
    numbers[0] = len(factor)
    size = numbers.ctypes
    status = numbers[1:].ctypes
    _dlauum(_LETTERS[_UPPER:].ctypes, size, factor.ctypes, size, status)


@kernel
def solve_lower(factor: Floats, columns: Floats, transposed: bool) -> None:
    """Overwrite `columns` (n, k) with L^-1 columns, or with L^-T columns."""
    sizes = np.zeros(2, np.int64)
    sizes[0] = columns.shape[1]
    sizes[1] = columns.shape[0]
    one = np.empty(1)
    one[0] = 1.0
    k = sizes.ctypes
    n = sizes[1:].ctypes
    side = _LETTERS[_RIGHT:].ctypes
    triangle = _LETTERS[_UPPER:].ctypes
    unit = _LETTERS[_NO:].ctypes
    operation = _LETTERS[_TRANSPOSE if transposed else _NO :].ctypes
    _dtrsm(side, triangle, operation, unit, k, n, one.ctypes, factor.ctypes, n, columns.ctypes, k)


@kernel
def correlated_noise(matrix: Floats, noise: Floats) -> Floats:
    """Give standard normal columns (n, k) the covariance `matrix`, which may be singular and is overwritten.

    The result is P L noise, from the pivoted Cholesky factorisation matrix = P L L' P', with L cut at the rank.
    """
    n = len(matrix)
    numbers = np.zeros(3, np.int64)
    numbers[0] = n
    pivots = np.zeros(n, np.int64)
    work = np.empty(2 * n + 1)  # the tolerance, and then LAPACK's own space
    work[0] = _LEAST_PIVOT
    size = numbers.ctypes
    rank = numbers[1:].ctypes
    status = numbers[2:].ctypes
    upper = _LETTERS[_UPPER:].ctypes
    _dpstrf(upper, size, matrix.ctypes, size, pivots.ctypes, rank, work.ctypes, work[1:].ctypes, status)
    halves = pivots.view(np.int32)
    stride = 1 if halves[1] else 2  # no pivot is zero, but the upper half of a 64-bit one is
    result = np.zeros(noise.shape)
    for i in range(n):
        for j in range(min(i + 1, numbers[1])):
            for k in range(noise.shape[1]):
                result[halves[stride * i] - 1, k] += matrix[i, j] * noise[j, k]
    return result
