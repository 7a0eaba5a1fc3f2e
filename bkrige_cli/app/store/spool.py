"""Columns of results on disk, so that a large grid's need not be in memory."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.summaries import Columns

_VALUE_BYTES = 8


@dataclass(frozen=True)
class SpooledColumn:
    file: BinaryIO
    first: int  # of the file's values
    length: int

    def __getitem__(self, span: slice) -> Floats:
        start, stop, _ = span.indices(self.length)
        values = np.empty(stop - start)
        self.file.seek(_VALUE_BYTES * (self.first + start))
        self.file.readinto(values.data)  # type: ignore[attr-defined]
        return values

    def __setitem__(self, span: slice, values: Floats) -> None:
        self.file.seek(_VALUE_BYTES * (self.first + span.start))
        self.file.write(np.ascontiguousarray(values, float).data)


class Spool(dict[str, SpooledColumn]):
    def __init__(self, file: BinaryIO, n_rows: int) -> None:
        self._file = file
        self._n_rows = n_rows

    def put(self, span: slice, columns: Columns) -> None:
        for name, values in columns.items():
            self.setdefault(name, SpooledColumn(self._file, len(self) * self._n_rows, self._n_rows))[span] = values

    def whole(self) -> Columns:
        return {name: column[:] for name, column in self.items()}


@contextmanager
def spooling(folder: Path, n_rows: int) -> Iterator[Spool]:
    """Its file has no name, so a kill leaves nothing behind. A cluster's own temporary folder may be in memory."""
    with tempfile.TemporaryFile(dir=folder) as file:
        yield Spool(file, n_rows)
