"""A column's cells as numbers: their decimal mark, angles, bounds and no-data codes."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import listed
from bkrige_cli.reading.tables.codes import is_code
from bkrige_cli.reading.tables.numbers import (
    bound,
    degrees,
    is_bare_non_detect,
    looks_like_date,
    marks_shown,
    may_hold_thousands,
    readings,
    unmarked,
)

if TYPE_CHECKING:
    from bkrige_cli.reading.tables.table import Table

_NOT_PLAIN = re.compile(r"[^-+.0-9eE ]")
_LARGEST_VALUE = 1e100  # so that squares and their sums stay finite
_LEAST_CODE_IN_POSITION = 99
_LEAST_CODE_IN_DEGREES = 361
_N_CELLS_FOR_THOUSANDS = 5000
_N_CELLS_FOR_COLUMN_MARK = 20_000


def read_numbers(table: "Table", column: str, is_position: bool) -> Floats:
    cells = table.cells[column]
    values = table.typed[column].copy() if column in table.typed else _plain_numbers(table, cells)
    if values is None:
        values = _written_numbers(table, column, is_position)
    if not (table.dialect.decimal or table.kind(column)) and may_hold_thousands(cells[:_N_CELLS_FOR_THOUSANDS]):
        _note_thousands(table, column)
    codes = table.dialect.codes
    if is_position:
        least = _LEAST_CODE_IN_DEGREES if table.dialect.lonlat else _LEAST_CODE_IN_POSITION
        codes = [code for code in codes if abs(code) >= least]
    values[is_code(values, codes)] = np.nan
    huge = np.flatnonzero(np.abs(values) > _LARGEST_VALUE)
    if len(huge):
        raise table.error(
            huge,
            f"'{cells[huge[0]]}' in '{column}' is too large. If it means no data, add it to "
            f"{table.dialect.key('missing')}.",
        )
    return values


def _plain_numbers(table: "Table", cells: Sequence[str]) -> Floats | None:
    """The quick way, for a column of plain decimals; None if any cell needs more thought."""
    text = "".join(cells)
    if _NOT_PLAIN.search(text) or ("." in text and (table.dialect.decimal == "," or "," in table.file_marks)):
        return None
    try:
        return np.array([cell or "nan" for cell in cells], dtype=float)
    except ValueError:
        return None


def _written_numbers(table: "Table", column: str, is_position: bool) -> Floats:
    cells = table.cells[column]
    values = np.full(len(cells), np.nan)
    n_censored = 0
    mark = table.dialect.decimal or _evident_mark(table, cells)
    for row, cell in enumerate(cells):
        if table.is_blank(cell):
            continue
        found = readings(cell if is_position else unmarked(cell))
        censored = None if found else bound(cell)
        if censored:
            found = readings(censored.limit)
        if not found:
            values[row] = _angle(table, row, column, is_position)
            continue
        # Without any sign of decimal commas, 1.234 is what it usually is.
        own_mark = mark or ("." if "," not in cell and "," not in table.file_marks else None)
        if len(set(found.values())) > 1 and own_mark is None:
            raise table.error(
                [row], f"'{cell}' in column '{column}' could be {found['.']:g} or {found[',']:g}. "
                f"Set {table.dialect.key('decimal')} to point for {found['.']:g}, or to comma for {found[',']:g}.",
            )  # fmt: skip
        values[row] = found.get(own_mark or ".", next(iter(found.values())))
        if censored:
            values[row] *= _censored_share(table, row, column, censored.is_below)
            n_censored += 1
    _note_mixed_percentages(table, column, values)
    if n_censored and table.dialect.censored != "model":
        table.notes.append(
            f"{table.name}: {n_censored} censored value(s) in '{column}' (data.censored: {table.dialect.censored})."
        )
    return values


def _note_thousands(table: "Table", column: str) -> None:
    row, cell = next((row, cell.strip()) for row, cell in enumerate(table.cells[column]) if "." in cell)
    table.note(
        [row],
        f"'{cell}' in '{column}' is read with a decimal point, but it stands among whole numbers and may mean "
        f"{cell.replace('.', '')}. If so, set {table.dialect.key('decimal')} to comma; if not, to point.",
    )


def _note_mixed_percentages(table: "Table", column: str, values: Floats) -> None:
    has_sign = np.array([cell.rstrip().endswith("%") for cell in table.cells[column]])
    may_be_fraction = ~has_sign & (values > 0) & (values <= 1)
    if has_sign.any() and may_be_fraction.any():
        warning = f"'{column}' has no % sign, as other rows do, and is taken as a percentage too. Check it."
        table.note(np.flatnonzero(may_be_fraction), warning)


def _angle(table: "Table", row: int, column: str, is_position: bool) -> float:
    """The degrees in a cell that is no number. Only a position may be written so."""
    cell = table.cells[column][row]
    angle = degrees(cell) if is_position else None
    if angle is None and not is_position and is_text_throughout(table, column):
        labels = listed(dict.fromkeys(map(str.strip, table.present(column))))
        raise table.error(
            [row], f"'{column}' holds classes or other text throughout ({labels}), not numbers. To map it as classes, "
            f"set {table.dialect.key('likelihood')} to categorical.",
        )  # fmt: skip
    if angle is None:
        raise table.error([row], f"'{cell[:40]}' in column '{column}' {_not_a_number(table, cell, is_position)}.")
    table.in_degrees.add(column)
    return angle


def is_text_throughout(table: "Table", column: str) -> bool:
    """With no number, bound, date or mark of a non-detect."""
    present = table.present(column)
    kinds = (readings, bound, looks_like_date, is_bare_non_detect)
    return len(present) > 1 and not any(
        is_of_kind(unmarked(label.strip())) for label in set(present) for is_of_kind in kinds
    )


def _not_a_number(table: "Table", cell: str, is_position: bool) -> str:
    if looks_like_date(cell):
        return "is a date, not a number. If a spreadsheet turned a number into it, type the number again"
    if is_position:
        return "is not a number, nor degrees with N, S, E or W. Correct it or remove the row"
    if is_bare_non_detect(cell):
        return (
            "is not a number. If it is a non-detect, write its limit, such as <0.5, or set "
            f"{table.dialect.key('limit')}; if it "
            "means no data, "
            f"list it in {table.dialect.key('missing')}"
        )
    return f"is not a number. Correct it or list it in {table.dialect.key('missing')}, if it means no data"


def _evident_mark(table: "Table", cells: Sequence[str]) -> str | None:
    """The decimal mark that the column shows or, failing that, the file; None if in doubt.

    1,234 is never taken for a thousand just because other numbers have decimal points, nor the reverse.
    """
    judged = cells[:_N_CELLS_FOR_COLUMN_MARK]
    marks = marks_shown(judged) or table.file_marks
    if len(marks) != 1:
        return None
    (mark,) = marks
    other = "," if mark == "." else "."
    with_other = [cell for cell in judged if other in cell]
    return mark if not with_other or marks_shown(with_other) else None


def _censored_share(table: "Table", row: int, column: str, is_below: bool) -> float:
    """The multiple of its limit that stands for a censored value."""
    if table.dialect.censored is None:
        raise table.error(
            [row],
            f"'{table.cells[column][row]}' in column '{column}' is censored. Set {table.dialect.key('censored')} to "
            "drop (leave such rows out), limit (use the number) or half (use half of a '<' limit); or, better, to "
            "model (use the bound itself).",
        )
    return {"drop": np.nan, "model": 1.0, "limit": 1.0, "half": 0.5 if is_below else 1.0}[table.dialect.censored]
