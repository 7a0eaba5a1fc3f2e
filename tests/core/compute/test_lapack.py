import subprocess
import sys

WIDE_LAPACK = """
import ctypes, numba.extending, numpy as np, threadpoolctl
(path,) = [found["filepath"] for found in threadpoolctl.threadpool_info() if "64_" in found["filepath"]]
routine = lambda _, name: ctypes.cast(getattr(ctypes.CDLL(path), f"scipy_{name}_64_"), ctypes.c_void_p).value
numba.extending.get_cython_function_address = routine
from bkrige_cli.core.compute.lapack import cholesky, correlated_noise, solve_lower
matrix = np.cov(np.random.default_rng(0).normal(size=(7, 30)))
factor, inverse, root = matrix.copy(), np.eye(7), correlated_noise(matrix.copy(), np.eye(7))
assert cholesky(factor) and not cholesky(-matrix)
solve_lower(factor, inverse, False)
print(np.allclose(inverse.T @ inverse, np.linalg.inv(matrix)), np.allclose(root @ root.T, matrix))
"""


def test_lapack_with_64_bit_integers():
    # NumPy's wheels carry such a build.
    assert subprocess.check_output([sys.executable, "-c", WIDE_LAPACK], text=True).split() == ["True", "True"]
