"""Compiling hot loops with Numba, cached on disk."""

import hashlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba

from bkrige_cli.compute.cache_folder import PACKAGE, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _kernel_folder() -> Path | None:
    # Numba misses edits to a kernel's callees in other files, and a cluster's nodes may differ in CPU.
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_features().flatten()}".encode())
    for package in ("compute", "sampler", "spatial", "solvers", "fields"):
        for path in sorted((PACKAGE / package).glob("*.py")):
            if b"compute.jit" in (source := path.read_bytes()):
                digest.update(source)
    return cache_folder(f"kernels-{digest.hexdigest()[:16]}")


def _compile(function: Function, flags: set[str], **options: Any) -> Function:
    folder, users_folder = _kernel_folder(), numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder or "")
    try:
        jit = numba.njit(cache=folder is not None, nogil=True, fastmath=flags, error_model="numpy", **options)
        return jit(function)
    finally:
        numba.config.CACHE_DIR = users_folder


def kernel(function: Function) -> Function:
    """Compile, releasing the GIL. Arithmetic keeps its order, but may be fused."""
    return _compile(function, {"contract"})


def inlined(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops vectorise."""
    return _compile(function, {"contract"}, forceinline=True)


def reduction(function: Function) -> Function:
    """Compile a loop whose sums may be reordered, which lets them vectorise."""
    return _compile(function, {"contract", "reassoc", "nsz"})
