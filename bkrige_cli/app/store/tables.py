"""Writing CSV files, and reading our own back."""

import io
import itertools
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from bkrige_cli.app.store.atomic import Damaged, read_stored, replacing
from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.quantity import Legend

ROWS_AT_ONCE = 4096
SURE_DIGITS = 15  # any decimal of this many significant digits survives as a double
_NEEDS_QUOTES = re.compile('[",\r\n]')
_EXACT_POWERS = np.array([float(10**k) for k in range(23)])  # a double holds no higher power of ten exactly


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running the user's text as a formula."""
    return "'" + cell if cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_csv(path: Path, columns: Mapping[str, Any], digits: int = SURE_DIGITS) -> None:
    """Numbers are rounded to `digits` significant digits. A column of objects may mix numbers and text."""
    write_csv_in_parts(path, [columns], digits)


def write_csv_in_parts(path: Path, parts: Iterable[Mapping[str, Any]], digits: int = SURE_DIGITS) -> None:
    """Each part has the next rows."""
    with replacing(path) as partial, open(partial, "wb") as stream:
        for number, columns in enumerate(parts):
            if number == 0:
                stream.write(",".join(map(_quoted, columns)).encode() + b"\n")
            arrays = [np.asarray(values) for values in columns.values()]
            for rows in spans(len(arrays[0]), ROWS_AT_ONCE):
                stream.write(_csv_lines([array[rows] for array in arrays], digits))


def _csv_lines(arrays: list[Any], digits: int) -> bytes:
    """Neighbouring columns of numbers are formatted together."""
    if not any(map(_is_text, arrays)):
        return _lines(arrays, digits)
    pieces = []  # each has a part of every line
    for is_text, run in itertools.groupby(arrays, _is_text):
        if is_text:
            pieces += [list(map(_quoted, array.tolist())) for array in run]
        else:
            pieces.append(_lines(list(run), digits).decode().splitlines())
    return ("\n".join(map(",".join, zip(*pieces))) + "\n").encode()


def _is_text(array: Any) -> bool:
    return array.dtype.kind in "UO"


def _quoted(cell: str | float) -> str:
    if not isinstance(cell, str):
        return f"{cell:.{SURE_DIGITS}g}"
    text = as_text(cell)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _rounded(values: Floats, digits: int) -> Floats:
    """To significant digits, so that 0.1 + 0.2 prints as 0.3. Extreme values, and any at 17 digits, stay whole."""
    if digits > SURE_DIGITS:
        return values
    with np.errstate(divide="ignore", invalid="ignore"):
        decimals = digits - 1 - np.floor(np.log10(np.abs(values)))
        in_reach = (decimals >= 0) & (decimals < len(_EXACT_POWERS))
        scale = _EXACT_POWERS[np.where(in_reach, decimals, 0).astype(int)]
        return np.where(in_reach, np.rint(values * scale) / scale, values)


def _lines(columns: list[Floats], digits: int) -> bytes:
    """As lines of CSV, by way of JSON.

    Python's own formatting holds the GIL for several times as long, while every other worker waits.
    """
    numbers = _rounded(np.column_stack(columns).astype(float, order="C", copy=False), digits)
    json = orjson.dumps(numbers.ravel(), option=orjson.OPT_SERIALIZE_NUMPY)  # [1.0,2.5,3.0,null]
    characters = np.frombuffer(json, np.uint8)[1:].copy()
    ends = np.append(np.flatnonzero(characters == ord(",")), len(characters) - 1)
    characters[ends[len(columns) - 1 :: len(columns)]] = ord("\n")
    whole_ends = ends[(characters[ends - 2] == ord(".")) & (characters[ends - 1] == ord("0"))]
    characters[whole_ends - 2] = characters[whole_ends - 1] = 0
    text = characters.tobytes().replace(b"\0", b"") if len(whole_ends) else characters.tobytes()
    is_finite = np.isfinite(numbers)
    if not is_finite.all():  # JSON has one word for nan, inf and -inf
        text = text.replace(b"null", b"%g") % tuple(numbers[~is_finite].tolist())
    return text


def read_csv(path: Path, text_columns: Iterable[str | int] = (), needs: str = "mean") -> dict[str, Floats]:
    """A table that write_csv wrote. Raises Damaged if it is absent, or lacks the column of numbers that it `needs`."""
    import pandas as pd

    try:
        table = pd.read_csv(
            io.BytesIO(read_stored(path)),
            keep_default_na=False,
            na_values="nan",
            low_memory=False,
            converters=dict.fromkeys(text_columns, str),
        )
    except ValueError:
        raise Damaged(path) from None
    if needs not in table or table[needs].dtype.kind not in "if":
        raise Damaged(path)
    return {name: own.to_numpy(float if own.dtype.kind in "if" else str) for name, own in table.items()}


def read_coded_csv(path: Path, legends: Mapping[str, Legend], needs: str) -> dict[str, Floats]:
    """As `read_csv`, with codes in place of the names in any column that has a legend."""
    table = read_csv(path, legends, needs)
    as_written = {name: own._replace(names=tuple(map(as_text, own.names))) for name, own in legends.items()}
    return table | {name: legend.coded(table[name]) for name, legend in as_written.items() if name in table}
