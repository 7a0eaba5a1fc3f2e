"""Compiling hot loops with Numba, cached on disk."""

import hashlib
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeVar

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from bkrige_cli.core.compute.cache_folder import PACKAGE, cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])


@cache
def _kernel_folder() -> Path | None:
    # Numba misses edits to a kernel's callees and constants in other files, and a cluster's nodes may differ in CPU.
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.binding.get_host_cpu_features().flatten()}".encode())
    sources = {path: path.read_text("utf-8") for path in PACKAGE.glob("core/**/*.py")}
    compiled = [path for path, source in sources.items() if "compute.jit import" in source]
    imported = (re.findall(r"from bkrige_cli\.(core\S+) import", sources[path]) for path in compiled)
    for path in sorted({*compiled, *(PACKAGE / f"{name.replace('.', '/')}.py" for name in chain(*imported))}):
        digest.update(sources.get(path, "").encode())
    return cache_folder(f"kernels-{digest.hexdigest()[:16]}")


def has_compiled() -> bool:
    """Whether any kernel is stored, or none can be."""
    folder = _kernel_folder()
    return folder is None or any(folder.rglob("*.nbi"))


@contextmanager
def _alone_in(folder: Path | None) -> Iterator[None]:
    """Two processes that stored one kernel for different types at once would give both the same file."""
    with open(Path(folder or "", "lock"), "w") as lock:
        with suppress(ImportError, OSError):  # on a system with no such locks
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX)
        yield


class _QuickCache(FunctionCache):
    """Numba's disk cache, less two habits that hurt a short-lived command."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Numba first loads its whole compiler, for a third of a second; stored code needs only the runtime.
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # a damaged entry, or a Numba with other internals: compile afresh
            with suppress(Exception):
                self.flush()  # a damaged index would also keep the fresh code from being stored
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception), _alone_in(_kernel_folder()):  # a full disk costs only the next start's speed
            super().save_overload(signature, compiled)


def _compile(function: Function, **options: Any) -> Function:
    compiled = numba.njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(function)
    if folder := _kernel_folder():
        # A cache takes its folder from Numba's global setting, at the moment when it is made.
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            compiled._cache = _QuickCache(function)
        finally:
            numba.config.CACHE_DIR = users_folder
    return compiled


def kernel(function: Function) -> Function:
    """Compile, releasing the GIL.

    There is no fastmath: with it, a fresh and a cached build can round differently. Hot loops call `fused` instead.
    """
    return _compile(function)


def inlined(function: Function) -> Function:
    """Compile a scalar helper into its callers, so that their loops vectorise."""
    return _compile(function, forceinline=True)
