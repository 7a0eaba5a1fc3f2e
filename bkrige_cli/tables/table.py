"""The one reader of every table that users give."""

import difflib
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.decoding import decode, read_bytes
from bkrige_cli.errors import InputError, listed
from bkrige_cli.tables.layout import Layout, Row, canonical, text_layout
from bkrige_cli.tables.numbers import CENSORED, is_missing, looks_numeric, marks_shown, readings
from bkrige_cli.tables.spreadsheets import frame_layout, workbook_layout

_NOT_PLAIN = re.compile(r"[^-+.0-9eE ]")
N_SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Dialect:
    """What the config settles about how tables are written."""

    decimal: str | None = None  # "." or ","
    missing: tuple[float | str, ...] = ()
    censored: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    lonlat: bool = False


@dataclass
class Table:
    name: str
    header: list[str]
    cells: dict[str, list[str]]  # by the name that was asked for
    lines: Ints
    sample: list[str]  # cells from all columns of the first rows
    dialect: Dialect
    notes: list[str]

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, rows: Sequence[int] | Ints, problem: str) -> InputError:
        return InputError(f"{self.name}, line{'s' * (len(rows) > 1)} {listed(self.lines[np.asarray(rows)])}: {problem}")

    def numbers(self, column: str, is_position: bool = False) -> Floats:
        """NaN where missing. In a position, a small no-data code such as 0 or -1 is an ordinary number."""
        cells = self.cells[column]
        values = self._plain_numbers(cells)
        if values is None:
            values = self._written_numbers(column, is_position)
        least = 0 if not is_position else 361 if self.dialect.lonlat else 99
        codes = [code for code in self._numeric_codes if abs(code) >= least]
        values[np.isin(values, codes)] = np.nan
        if len(huge := np.flatnonzero(np.abs(values) > 1e100)):
            raise self.error(
                huge, f"'{cells[huge[0]]}' in '{column}' is too large. If it means no data, add it to data.missing."
            )
        return values

    def labels(self, column: str) -> Floats:
        """Strings, empty where missing. Whole numbers lose their decimals, so that 1 and 1.0 are one level."""
        found = {cell: self._label(cell) for cell in set(self.cells[column])}
        return np.array([found[cell] for cell in self.cells[column]], dtype=str)

    def is_numeric(self, column: str) -> bool:
        """Whether most of what the column holds is numbers."""
        present = [cell for cell in self.cells[column][:5000] if not self._is_blank(cell)]
        return 2 * sum(looks_numeric(cell.lstrip("<>= ")) for cell in present) >= len(present)

    def _label(self, cell: str) -> str:
        if self._is_blank(cell) or set(readings(cell).values()) & set(self._numeric_codes):
            return ""
        text = unicodedata.normalize("NFC", cell.strip())
        return re.sub(r"[.,]0$", "", text) if looks_numeric(text) else text

    def _is_blank(self, cell: str) -> bool:
        return is_missing(cell) or cell.strip() in self.dialect.missing

    @cached_property
    def _numeric_codes(self) -> list[float]:
        found = (readings(str(code)).get(".") for code in self.dialect.missing)
        return [code for code in found if code is not None]

    @cached_property
    def _file_marks(self) -> set[str]:
        with_commas = (cell for cells in self.cells.values() for cell in cells if "," in cell)
        return marks_shown(self.sample) | marks_shown(itertools.islice(with_commas, 10_000))

    def _plain_numbers(self, cells: list[str]) -> Floats | None:
        text = "".join(cells)
        if _NOT_PLAIN.search(text) or ("." in text and (self.dialect.decimal == "," or "," in self._file_marks)):
            return None
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            return None

    def _written_numbers(self, column: str, is_position: bool) -> Floats:
        cells = self.cells[column]
        values, n_censored = np.full(len(cells), np.nan), 0
        mark = self.dialect.decimal or self._evident_mark(cells)
        for row, cell in enumerate(cells):
            if self._is_blank(cell):
                continue
            censored = CENSORED.fullmatch(cell.strip())
            found = readings(censored[2] if censored else cell)
            if not found:
                remedy = "remove the row" if is_position else "list it in data.missing, if it means no data"
                raise self.error([row], f"'{cell[:40]}' in column '{column}' is not a number. Correct it or {remedy}.")
            # Without any sign of decimal commas, 1.234 is what it usually is.
            own_mark = mark or ("." if "," not in cell and "," not in self._file_marks else None)
            if len(set(found.values())) > 1 and own_mark is None:
                raise self.error(
                    [row], f"'{cell}' in column '{column}' could be {found['.']:g} or {found[',']:g}. "
                    f"Set data.decimal to point for {found['.']:g}, or to comma for {found[',']:g}.",
                )  # fmt: skip
            values[row] = found.get(own_mark or ".", next(iter(found.values())))
            if censored:
                values[row] *= self._censored_share(row, column, is_below=censored[1][0] in "<≤")
                n_censored += 1
        if n_censored:
            self.notes.append(
                f"{self.name}: {n_censored} censored value(s) in '{column}' (data.censored: {self.dialect.censored})."
            )
        return values

    def _evident_mark(self, cells: list[str]) -> str | None:
        """The decimal mark that the column shows or, failing that, the file; None if in doubt.

        1,234 is never taken for a thousand just because other numbers have decimal points, nor the reverse.
        """
        shown = {mark: [cell for cell in cells[:20_000] if other in cell] for mark, other in ((".", ","), (",", "."))}
        marks = marks_shown(cells[:20_000]) or self._file_marks
        if len(marks) != 1:
            return None
        (mark,) = marks
        return mark if not shown[mark] or marks_shown(shown[mark]) else None

    def _censored_share(self, row: int, column: str, is_below: bool) -> float:
        if self.dialect.censored is None:
            raise self.error(
                [row], f"'{self.cells[column][row]}' in column '{column}' is censored. Set data.censored to drop "
                "(leave such rows out), limit (use the number) or half (use half of a '<' limit).",
            )  # fmt: skip
        return {"drop": np.nan, "limit": 1.0, "half": 0.5 if is_below else 1.0}[self.dialect.censored]


def read_table(
    source: Path | Any,
    role: str,
    required: Sequence[str] | None,
    optional: Sequence[str] = (),
    dialect: Dialect = Dialect(),
) -> Table:
    """Read the named columns from a file or a DataFrame; `role` is its config key.

    If `required` is None, all are read, and `optional` only helps to find the header.
    """
    name = str(source) if isinstance(source, Path) else f"the DataFrame for {role}"
    layout = _layout(source, name, role, list(optional if required is None else required), dialect)
    header = [label.strip() for label in layout.header]
    if len(header) > limits.MAX_COLUMNS:
        raise InputError(
            f"{name}: {len(header):,} columns, past the limit of {limits.MAX_COLUMNS:,}. Keep only those "
            "that are needed."
        )
    if required is None:
        positions = {label: k for k, label in reversed(list(enumerate(header))) if label}
    else:
        found = {column: _position(header, column, name) for column in [*required, *optional]}
        positions = {column: k for column, k in found.items() if k is not None}
        if absent := [column for column in required if column not in positions]:
            close = difflib.get_close_matches(absent[0], header, n=1)
            raise InputError(
                f"{name} ({role}) has no column {listed(map(repr, absent))}. Its columns are: {listed(header, 20)}. "
                + (f"Did you mean '{close[0]}'?" if close else "Add it, or correct the name in the config.")
            )
    cells: dict[str, list[str]] = {column: [] for column in sorted(positions, key=positions.__getitem__)}
    collectors = [(cells[column].append, k) for column, k in positions.items()]
    lines, sample = [], []
    for line, fields in _without_units(layout, name):
        lines.append(line)
        for collect, k in collectors:
            collect(fields[k])
        if len(lines) <= N_SAMPLE_ROWS:
            sample += fields[:50]
    if not lines:
        raise InputError(f"{name} ({role}) has a header but no rows. Add the data below the header.")
    return Table(name, header, cells, np.array(lines), sample, dialect, layout.notes)


def _without_units(layout: Layout, name: str) -> Iterator[Row]:
    """Laboratories often put a row of units under the header. Unlike a row of data, it has no number at all."""
    rows = iter(layout.rows)
    head = list(itertools.islice(rows, 2))
    if len(head) == 2 and sum(map(looks_numeric, head[1][1])) > 1:
        line, fields = head[0]
        if not any(map(looks_numeric, fields)) and not all(map(is_missing, fields)):
            layout.notes.append(f"{name}, line {line}: skipped as a row of units, since it holds no number.")
            del head[0]
    return itertools.chain(head, rows)


def _layout(source: Path | Any, name: str, role: str, wanted: list[str], dialect: Dialect) -> Layout:
    if not isinstance(source, Path):
        if len(source) > limits.MAX_ROWS:
            raise InputError(f"{name}: {len(source):,} rows, past the limit of {limits.MAX_ROWS:,}. Thin the table.")
        return frame_layout(source)
    content = read_bytes(source, role, limits.MAX_TABLE_BYTES, limits.MAX_ROWS + 1000)
    if content.startswith(b"PK\x03\x04"):
        return workbook_layout(content, name, wanted, dialect.sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old .xls or a protected workbook. Save it as .xlsx or CSV.")
    text, note = decode(content, name, dialect.encoding)
    layout = text_layout(text, name, wanted)
    layout.notes += [note] if note else []
    return layout


def _position(header: list[str], column: str, name: str) -> int | None:
    found = [k for k, label in enumerate(header) if label == column]
    found = found or [k for k, label in enumerate(header) if canonical(label) == canonical(column)]
    if len(found) > 1:
        raise InputError(
            f"{name}: columns {listed(k + 1 for k in found)} are all named '{column}'. Rename all but one."
        )
    return found[0] if found else None
