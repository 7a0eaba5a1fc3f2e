"""Writing CSV files, and reading our own back."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import spans
from bkrige_cli.store.atomic import Damaged, read_stored, replacing

_EXACT_POWERS = np.array([float(10**k) for k in range(23)])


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
        for rows_span in spans(len(arrays[0]), 4096):
            block = np.column_stack([array[rows_span] for array in arrays]).astype(float, order="C")
            stream.write(_lines(_rounded(block, digits)))


def _rounded(values: Floats, digits: int) -> Floats:
    """To significant digits, so that 0.1 + 0.2 prints as 0.3. Extreme values, and any at 17 digits, stay whole."""
    if digits > 15:
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        decimals = digits - 1 - np.floor(np.log10(np.abs(values)))
        in_reach = (decimals >= 0) & (decimals < len(_EXACT_POWERS))
        scale = _EXACT_POWERS[np.where(in_reach, decimals, 0).astype(int)]
        return np.where(in_reach, np.rint(values * scale) / scale, values)


def _lines(block: Floats) -> str:
    """Python's own formatting holds the GIL for several times as long, while every other worker waits."""
    text = orjson.dumps(block, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2].replace("],[", "\n") + "\n"
    if not (finite := np.isfinite(block)).all():  # JSON has one word for nan, inf and -inf
        text = text.replace("null", "%g") % tuple(block[~finite].tolist())
    return text.replace(".0,", ",").replace(".0\n", "\n")


def read_csv(path: Path) -> dict[str, Floats]:
    """A table of numbers that write_csv wrote. Raises Damaged if it is absent or is no longer one."""
    try:
        stream = io.StringIO(read_stored(path).decode(), newline="")
        names = next(csv.reader([stream.readline()]))
        return dict(zip(names, np.loadtxt(stream, delimiter=",", ndmin=2).T, strict=True))
    except (ValueError, csv.Error):
        raise Damaged(path) from None
