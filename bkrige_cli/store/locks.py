"""Locks that the operating system drops when their holder dies, on whichever node that was."""

import errno
import os
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bkrige_cli.errors import InputError
from bkrige_cli.store.atomic import write_error

GRACE_SECONDS = 1.0  # a killed holder takes a moment to go


@contextmanager
def hold(path: Path, step: str, warn: Callable[[str], None], shared: bool = False) -> Iterator[None]:
    """The file is never removed: a lock on a deleted file would exclude nobody."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise write_error(path.parent.parent, error) from None
    try:
        if _acquire(descriptor, path, shared):
            job = f", SLURM job {os.environ['SLURM_JOB_ID']}" if "SLURM_JOB_ID" in os.environ else ""
            holder = (
                f"`bkrige {step}` (process {os.getpid()} on {socket.gethostname()}{job}, since "
                f"{time.strftime('%F %T')})"
            )
            with suppress(OSError):
                os.write(descriptor, holder.ljust(255).encode() + b"\n")
        else:
            warn(f"{path.parent.parent} is on a file system without locks. Start only one writer at a time on it.")
        yield
    finally:
        os.close(descriptor)


def _acquire(descriptor: int, path: Path, shared: bool) -> bool:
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
            holder = os.read(descriptor, 256).decode(errors="replace").strip() or "another bkrige"
            raise InputError(
                f"{path.parent.parent} is in use, locked by {holder}. Wait for it or stop it, or choose "
                "another --output."
            )
        time.sleep(0.05)
