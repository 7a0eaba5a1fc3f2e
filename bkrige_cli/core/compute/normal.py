"""SciPy's log of the normal distribution function, and its inverse, callable from cached kernels."""

import ctypes
from typing import Any

import llvmlite.binding
from numba import types
from numba.extending import get_cython_function_address
from scipy.special import cython_special

from bkrige_cli.core.compute.jit import inlined


def _routine(name: str) -> Any:
    """Cython exports a function of several types under numbered names, which only their signatures tell apart."""
    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    matches = [
        key
        for key, capsule in cython_special.__pyx_capi__.items()
        if key.removeprefix("__pyx_fuse_").lstrip("0123456789") == name
        and signature_of(capsule).startswith(b"double (")
    ]
    (exported,) = matches
    llvmlite.binding.add_symbol(f"bkrige_{name}", get_cython_function_address(cython_special.__name__, exported))
    return types.ExternalFunction(f"bkrige_{name}", types.float64(types.float64, types.intc))


# The second argument of each is Cython's own flag, `skip_dispatch`.
_log_ndtr = _routine("log_ndtr")
_ndtri_exp = _routine("ndtri_exp")


@inlined
def log_ndtr(x: float) -> float:
    """log Phi(x)."""
    return _log_ndtr(x, 0)


@inlined
def ndtri_exp(log_probability: float) -> float:
    """The x at which log Phi(x) = log_probability."""
    return _ndtri_exp(log_probability, 0)
