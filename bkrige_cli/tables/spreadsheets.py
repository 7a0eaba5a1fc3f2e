"""Tables from .xlsx workbooks and from DataFrames."""

import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from bkrige_cli import limits
from bkrige_cli.errors import InputError, listed
from bkrige_cli.tables.layout import HEADER_SEARCH_LINES, Layout, Row, canonical, header_merit, trimmed


def frame_layout(frame: Any) -> Layout:
    """Lines count from 1 at the first row, whatever the index."""
    cells = frame.astype(object).where(frame.notna(), None).itertuples(index=False, name=None)
    rows = ((line, list(map(_text, row))) for line, row in enumerate(cells, 1))
    return Layout([str(name) for name in frame.columns], rows)


def workbook_layout(content: bytes, name: str, wanted: list[str], sheet: str | None) -> Layout:
    import openpyxl

    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size > limits.MAX_TABLE_BYTES:
            raise InputError(
                f"{name}: {size / 1e6:,.0f} MB unpacked, past the limit of {limits.MAX_TABLE_BYTES / 1e6:,.0f} MB. "
                "Save the columns that are needed as CSV."
            )
        with warnings.catch_warnings(action="ignore"):
            sheets = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
            chosen = [page for page in sheets if sheet is None or canonical(page.title) == canonical(sheet)]
            if not chosen:
                raise InputError(
                    f"{name}: no sheet '{sheet}'. Set data.sheet to one of: {listed(s.title for s in sheets)}."
                )
            headers = [_best_header(page, wanted) for page in chosen]
            best = max(range(len(chosen)), key=lambda k: headers[k][0])
            merit, line, header = headers[best]
            rivals = [page.title for page, found in zip(chosen, headers) if found[0][0] == 3]
            if len(rivals) > 1:
                raise InputError(
                    f"{name}: the sheets {listed(rivals)} all have the columns. Choose one with data.sheet."
                )
            if not merit[0]:
                raise InputError(f"{name} has no header. Its first row should name the columns, with the data below.")
            rows = [(k, row + [""] * (len(header) - len(row))) for k, row in _rows(chosen[best]) if k > line]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{name}: not a readable .xlsx workbook ({error}). Save it again, or as CSV.") from None
    return Layout(header, rows)


def _best_header(page: Any, wanted: list[str]) -> tuple[tuple[float, ...], int, list[str]]:
    page.reset_dimensions()  # some writers state them wrongly
    head = list(itertools.islice(_rows(page), HEADER_SEARCH_LINES))
    candidates = [
        (header_merit(row, [below + [""] * len(row) for _, below in head[k + 1 : k + 9]], wanted), line, row)
        for k, (line, row) in enumerate(head)
    ]
    return max(candidates, key=lambda candidate: candidate[0], default=((0,), 0, []))


def _rows(page: Any) -> Iterator[Row]:
    for line, cells in enumerate(page.iter_rows(values_only=True), 1):
        if row := trimmed(list(map(_text, cells))):
            yield line, row


def _text(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    # A stored number is not ambiguous, as the text 1.234 may be.
    return text + "0" if isinstance(cell, float) and text[-4:-3] == "." and "e" not in text else text
