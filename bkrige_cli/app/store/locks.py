"""Locks that the operating system drops when their holder dies, on whichever node that was."""

import errno
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bkrige_cli.app.store.atomic import write_error
from bkrige_cli.errors import InputError

GRACE_SECONDS = 1.0  # a killed holder takes a moment to go
RETRY_SECONDS = 0.05
HOLDER_BYTES = 256  # the holder's line is padded to this, to cover the last one's


@contextmanager
def hold(path: Path, step: str, warn: Callable[[str], None], shared: bool = False) -> Iterator[None]:
    """Lock a file in a run folder's state/, and write in it who holds it.

    The file is never removed: a lock on a deleted file would exclude nobody.
    """
    run_folder = path.parent.parent
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise write_error(run_folder, error) from None
    try:
        if _acquire(descriptor, run_folder, shared):
            line = _holder(step).ljust(HOLDER_BYTES - 1) + "\n"
            with suppress(OSError):
                os.write(descriptor, line.encode())
        else:
            warn(f"{run_folder} is on a file system without locks. Start only one writer at a time on it.")
        yield
    finally:
        os.close(descriptor)


def _holder(step: str) -> str:
    job = f", SLURM job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
    return f"`bkrige {step}` (process {os.getpid()} on {socket.gethostname()}{job}, since {time.strftime('%F %T')})"


def _acquire(descriptor: int, run_folder: Path, shared: bool) -> bool:
    """False if there are no locks here. Raises if another process keeps this one."""
    try:
        import fcntl
    except ImportError:
        return False
    deadline = time.monotonic() + GRACE_SECONDS
    while True:
        try:
            fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
            return True
        except OSError as error:
            if error.errno not in (errno.EWOULDBLOCK, errno.EACCES):
                return False
        if time.monotonic() > deadline:
            holder = os.read(descriptor, HOLDER_BYTES).decode(errors="replace").strip() or "another bkrige"
            raise InputError(
                f"{run_folder} is in use, locked by {holder}. Wait for it or stop it, or choose another --output."
            )
        time.sleep(RETRY_SECONDS)
