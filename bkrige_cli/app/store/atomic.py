"""Files that appear whole or not at all."""

import io
import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.errors import BkrigeError

PARTIAL_SUFFIX = ".partial"
# What GDAL and QGIS keep beside a raster. They would go on showing its old pixels or statistics.
SIDECARS = (".ovr", ".aux.xml", ".ovr.aux.xml", ".msk", ".aux")


class Damaged(Exception):
    """A stored file is absent, or was read whole and is not what bkrige wrote. A failure to read is no such proof."""


def read_stored(path: Path) -> bytes:
    """Raises Damaged if the file is absent, and a user's error if it cannot be read."""
    try:
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        raise Damaged(path) from None
    except OSError as error:
        raise BkrigeError(
            f"Cannot read {path}: {error.strerror or error}. Nothing was changed. Check the disk and its permissions, "
            "then run the same command again."
        ) from None


def remove_sidecars(path: Path) -> None:
    if path.suffix in (".tif", ".asc", ".nc"):
        for sidecar in [path.with_suffix(".aux"), *(path.with_name(path.name + suffix) for suffix in SIDECARS)]:
            sidecar.unlink(missing_ok=True)


def write_error(path: Path, error: Exception) -> BkrigeError:
    reason = getattr(error, "strerror", None) or f"{error}; is the disk full?"
    return BkrigeError(
        f"Cannot write {path}: {reason}. Earlier results are intact. Free some space or check the folder's "
        "permissions (or choose another with --output), then run the same command again."
    )


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write; it takes the place of `path` once complete and on disk.

    The name is fixed, so what a killed writer leaves is overwritten by the next. Locks keep two from writing at once.
    """
    partial = path.with_name(f".{path.name}{PARTIAL_SUFFIX}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.unlink(missing_ok=True)
        yield partial
        with open(partial, "r+b") as written:
            os.fsync(written.fileno())
        remove_sidecars(path)
        os.replace(partial, path)
    except (OSError, RuntimeError) as error:  # NetCDF reports a full disk as a RuntimeError
        raise write_error(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_text(path: Path, text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(_finite(content), indent=1) + "\n")


def read_json(path: Path) -> dict[str, Any] | None:
    """None if the file is absent or damaged."""
    with suppress(Damaged, ValueError):
        content = json.loads(read_stored(path))
        if isinstance(content, dict):
            return content
    return None


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    buffer = io.BytesIO()  # on a full disk, some NumPy versions print a traceback as they clean up
    np.savez(buffer, **arrays)
    with replacing(path) as partial:
        partial.write_bytes(buffer.getbuffer())


def read_arrays(path: Path, names: Iterable[str] = ()) -> dict[str, Any]:
    """Raises Damaged if the file is absent, fails its checksums or lacks one of `names`."""
    content = io.BytesIO(read_stored(path))
    try:
        with np.load(content, allow_pickle=False) as archive:
            arrays = dict(archive)
    except MemoryError:
        raise
    except Exception:  # the bytes are in memory, so whatever the parser raises is about them
        raise Damaged(path) from None
    if not arrays.keys() >= set(names):
        raise Damaged(path)
    return arrays


def _finite(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, Mapping):
        return {name: _finite(item) for name, item in value.items()}
    if isinstance(value, list):
        return list(map(_finite, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value
