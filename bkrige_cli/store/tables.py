"""Writing CSV files, and reading our own back."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import spans
from bkrige_cli.store.atomic import replacing


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running the user's text as a formula."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_csv(path: Path, columns: Mapping[str, Any], digits: int = 15) -> None:
    arrays = [np.asarray(values) for values in columns.values()]
    with replacing(path) as partial, open(partial, "w", encoding="utf-8", newline="") as stream:
        writer = csv.writer(stream, lineterminator="\n")
        writer.writerow(map(as_text, columns))
        if any(array.dtype.kind == "U" for array in arrays):
            rows = zip(*(array.tolist() for array in arrays))
            writer.writerows([as_text(c) if isinstance(c, str) else f"{c:.{digits}g}" for c in row] for row in rows)
            return
        row_format = ",".join([f"%.{digits}g"] * len(arrays)) + "\n"
        for rows_span in spans(len(arrays[0]), 20_000):
            block = np.column_stack([array[rows_span] for array in arrays])
            stream.write(row_format * len(block) % tuple(block.ravel().tolist()))


def read_csv(path: Path) -> dict[str, Floats]:
    """A table of numbers that write_csv wrote."""
    with open(path, encoding="utf-8", newline="") as stream:
        names = next(csv.reader([stream.readline()]))
        return dict(zip(names, np.loadtxt(stream, delimiter=",", ndmin=2).T))
