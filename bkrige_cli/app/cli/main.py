"""The `bkrige` process: its exit codes and signals."""

import atexit
import contextlib
import gc
import importlib.util
import os
import signal
import sys
from types import FrameType

import click

from bkrige_cli.app.cli.commands import bkrige
from bkrige_cli.errors import BkrigeError

FAULT = 1  # the exit code for a fault of the machine or of bkrige
SIGNALLED = 128  # plus the signal's number is the exit code, as in a shell
STDERR = 2  # its file descriptor
SHOW_CURSOR = "\x1b[?25h"  # the progress bar hides it
GC_THRESHOLD = 200_000  # allocations between two collections
UNUSED_IN_NUMPY = ("f2py", "testing")
THREAD_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "OMP_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


def _stop(number: int, _: FrameType | None) -> None:
    # Every file is written whole or not at all, so there is nothing to unwind and no task to wait for.
    with contextlib.suppress(OSError):
        message = f"Stopped by {signal.Signals(number).name}. Run the same command to continue.\n"
        if os.isatty(STDERR):
            message = f"{SHOW_CURSOR}\n{message}"
        os.write(STDERR, message.encode())
    os._exit(SIGNALLED + number)


def _defer_unused_modules() -> None:
    """SciPy's start imports every part of NumPy. These take a tenth of a second, and now wait until they are used."""
    import numpy

    for name in UNUSED_IN_NUMPY:
        spec = importlib.util.find_spec(f"numpy.{name}")
        if spec and spec.loader and spec.name not in sys.modules:
            spec.loader = importlib.util.LazyLoader(spec.loader)
            sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(module)
            setattr(numpy, name, module)


def main() -> None:
    """Set up the process, then run the command."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _stop)
    # Before NumPy loads: its BLAS would otherwise start a thread for every core of the node.
    for name in THREAD_VARIABLES:
        os.environ[name] = "1"
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # Collecting garbage during the imports, and tearing them down at exit, would be a fifth of a short run.
    gc.set_threshold(GC_THRESHOLD)
    atexit.register(gc.freeze)
    if "--help" not in sys.argv and len(sys.argv) > 2:
        _defer_unused_modules()
    run_command(sys.argv[1:])


def run_command(arguments: list[str]) -> None:
    """Ends in SystemExit, after one message for whatever went wrong."""
    try:
        bkrige(arguments, prog_name="bkrige")
    except BkrigeError as error:
        _fail(str(error), error.exit_code)
    except MemoryError:
        _fail("Out of memory. Use fewer --workers or a coarser grid, or ask for more memory; finished work is kept.")
    except OSError as error:
        _fail(f"{error}. Check the disk and its permissions, then run the same command again; finished work is kept.")
    except Exception as error:
        if os.environ.get("BKRIGE_DEBUG"):
            raise
        _fail(f"A fault in bkrige: {error!r}. Please report it, with the output under BKRIGE_DEBUG=1.")


def _fail(message: str, code: int = FAULT) -> None:
    click.echo(f"Error: {message}", err=True)
    sys.exit(code)
