"""Finding a writable place for caches, also where the install and the home folder are read-only."""

import os
import tempfile
from contextlib import suppress
from pathlib import Path

PACKAGE = Path(__file__).parents[2]


def cache_folder(name: str) -> Path | None:
    """The first writable of the places that docs/clusters.md lists, or None."""
    home_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    chosen = [Path(os.environ[key]) for key in ("BKRIGE_CACHE_DIR", "NUMBA_CACHE_DIR") if os.environ.get(key)]
    for parent in [*chosen, PACKAGE / "__pycache__", Path(home_cache) / "bkrige"]:
        if not parent.is_absolute() and parent not in chosen:  # such as "~/.cache", for a user with no home
            continue
        with suppress(OSError):
            return _writable(parent / name)
    try:
        return _writable(_private_temporary_folder() / name)
    except OSError:
        return None


def _private_temporary_folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir()) / f"bkrige-cache-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    if folder.lstat().st_uid != user:  # cached machine code is executed, so it must be our own
        raise PermissionError(folder)
    return folder


def _writable(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder
