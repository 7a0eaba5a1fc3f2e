"""A table's cells, and their meaning as numbers or labels."""

import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.codes import is_code, numeric_codes
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.ledger import Entry, Fate
from bkrige_cli.reading.tables.numbers import (
    bound,
    degrees,
    is_bare_non_detect,
    is_missing,
    looks_like_date,
    looks_numeric,
    marks_shown,
    may_hold_thousands,
    readings,
    unmarked,
)

_NOT_PLAIN = re.compile(r"[^-+.0-9eE ]")
_LARGEST_VALUE = 1e100  # so that squares and their sums stay finite
_LEAST_CODE_IN_POSITION = 99
_LEAST_CODE_IN_DEGREES = 361
_N_CELLS_FOR_KIND = 5000  # that tell numbers from dates and labels
_N_CELLS_FOR_COLUMN_MARK = 20_000
_N_CELLS_FOR_FILE_MARK = 10_000


@dataclass(frozen=True)
class Dialect:
    """What the config settles about how tables are written."""

    decimal: str | None = None  # "." or ","
    missing: tuple[float | str, ...] = ()
    censored: str | None = None
    encoding: str | None = None
    sheet: str | None = None  # or layer
    lonlat: bool = False
    has_header: bool = True
    prefix: str = "data."  # of these settings, as messages should name them; `init` has flags


@dataclass(frozen=True, eq=False)
class TypedCells(Sequence[str]):
    """A column whose source knows its type. A cell becomes text only if something asks for its text."""

    values: Floats  # (rows,): floats or integers, datetimes in UTC, or objects that are categories

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, rows: Any) -> Any:
        return TypedCells(self.values[rows]) if isinstance(rows, slice | np.ndarray) else text_of(self.values[rows])

    def __iter__(self) -> Iterator[str]:
        return map(text_of, self.values if self.values.dtype.kind == "M" else self.values.tolist())


def text_of(value: Any) -> str:
    if value is None or value != value:  # NaN and NaT are unequal to themselves
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


@dataclass
class Table:
    """The columns that were asked for, as text, with what is needed to read them and to name a faulty row."""

    name: str
    header: list[str]
    cells: dict[str, Sequence[str]]  # by the name that was asked for
    lines: Ints  # (rows,): each row's line in the file, from 1
    sample: list[str]  # cells from all columns of the first rows
    dialect: Dialect
    notes: list[str]
    merged: dict[str, list[int]] = field(default_factory=dict)  # by column: the rows that a merge leaves empty
    uncalculated: dict[str, list[int]] = field(default_factory=dict)  # and those whose formula has no stored value
    in_degrees: set[str] = field(default_factory=set)  # the columns that `numbers` has read as angles
    typed: dict[str, Floats] = field(default_factory=dict)  # columns that are numbers already, and need no parsing
    shapes: Any = None  # shapely's geometries, if it is a GIS file
    crs: str | None = None
    row_word: str = "line"  # or feature
    aliases: dict[str, int] = field(default_factory=dict)  # as in TableLayout
    origins: dict[str, "Table"] = field(default_factory=dict)  # for a joined column: the other file, row for row
    units: str | None = None  # that the value was converted to
    lengths: dict[str, str] = field(default_factory=dict)  # the units of columns that were made from depths
    files: np.ndarray | None = None  # (rows,): each row's own, if the table was made of several
    sheets: tuple[str, ...] = ()  # of its workbook: the one that was read, and then the others
    under_header: dict[str, str] = field(default_factory=dict)  # by column: its cell in a row of units
    left_out: tuple[Entry, ...] = ()
    changes: tuple[tuple[Fate, str, Bools], ...] = ()  # to values: each one's reason, and the rows that it touched

    def __len__(self) -> int:
        return len(self.lines)

    def take(self, rows: Ints) -> "Table":
        """These rows, which may repeat. Each keeps its line."""
        picked = rows.tolist()

        def of_rows(cells: Sequence[str]) -> Sequence[str]:
            return cells[rows] if isinstance(cells, TypedCells) else [cells[row] for row in picked]

        def moved(gaps: dict[str, list[int]]) -> dict[str, list[int]]:
            return {column: np.flatnonzero(np.isin(rows, own)).tolist() for column, own in gaps.items()}

        taken = {id(other): other.take(rows) for other in {id(own): own for own in self.origins.values()}.values()}
        return replace(
            self,
            cells={column: of_rows(cells) for column, cells in self.cells.items()},
            lines=self.lines[rows],
            files=None if self.files is None else self.files[rows],
            changes=tuple((fate, reason, is_so[rows]) for fate, reason, is_so in self.changes),
            merged=moved(self.merged),
            uncalculated=moved(self.uncalculated),
            typed={column: values[rows] for column, values in self.typed.items()},
            shapes=None if self.shapes is None else self.shapes[rows],
            origins={column: taken[id(other)] for column, other in self.origins.items()},
        )

    def without(self, is_left_out: Bools, reason: str) -> "Table":
        """The other rows. This is the only way to drop any, so that the ledger has them all."""
        if not is_left_out.any():
            return self
        entries = self.entries(np.flatnonzero(is_left_out), Fate.LEFT_OUT, reason)
        return replace(self.take(np.flatnonzero(~is_left_out)), left_out=(*self.left_out, *entries))

    def marked(self, rows: Ints, fate: Fate, reason: str) -> "Table":
        is_so = np.zeros(len(self), bool)
        is_so[rows] = True
        return replace(self, changes=(*self.changes, (fate, reason, is_so)))

    def entries(self, rows: Ints, fate: Fate, reason: str) -> list[Entry]:
        return [Entry(file, lines, fate, reason) for file, lines in self.places(rows)]

    def places(self, rows: Sequence[int] | Ints) -> list[tuple[str, Ints]]:
        """The file and the lines of each run of these rows that share a file."""
        rows = np.asarray(rows, int)
        if self.files is None or not len(rows):
            return [(self.name, self.lines[rows])] if len(rows) else []
        files = self.files[rows]
        runs = np.split(rows, np.flatnonzero(files[1:] != files[:-1]) + 1)
        return [(str(self.files[run[0]]), self.lines[run]) for run in runs]

    def renamed(self, names: dict[str, str]) -> "Table":
        """Only the columns that `names` maps to, each under its key."""

        def picked(by_column: dict[str, Any]) -> dict[str, Any]:
            return {new: by_column[old] for new, old in names.items() if old in by_column}

        return replace(
            self,
            cells=picked(self.cells),
            merged=picked(self.merged),
            uncalculated=picked(self.uncalculated),
            typed=picked(self.typed),
            origins={new: other.renamed({new: names[new]}) for new, other in picked(self.origins).items()},
        )

    def with_column(self, name: str, cells: Sequence[str], numbers: Floats | None = None) -> "Table":
        """In place of any that has the name. `numbers` are the cells' values, if those need no parsing."""
        is_known = canonical(name) in map(canonical, self.header)
        others = self.renamed({own: own for own in self.cells if canonical(own) != canonical(name)})
        return replace(
            others,
            header=self.header if is_known else [*self.header, name],
            cells=self.cells | {name: cells} if name in self.cells else others.cells | {name: cells},
            typed=others.typed if numbers is None else others.typed | {name: numbers},
        )

    def with_numbers(self, name: str, numbers: Floats) -> "Table":
        return self.with_column(name, TypedCells(numbers), numbers)

    def kind(self, column: str) -> str | None:
        """NumPy's letter for the column's type, if its source knows that."""
        cells = self.cells[column]
        return cells.values.dtype.kind if isinstance(cells, TypedCells) else None

    def of(self, column: str) -> "Table":
        """The table whose file holds the column."""
        return self.origins.get(column, self)

    def error(self, rows: Sequence[int] | Ints, problem: str) -> InputError:
        """An error that names the file, and the lines of these rows."""
        by_file: dict[str, dict[int, None]] = {}
        for file, lines in self.places(rows):
            by_file.setdefault(file, {}).update(dict.fromkeys(lines.tolist()))
        places = [f"{file}, {self.row_word}{'s' * (len(own) > 1)} {listed(own)}" for file, own in by_file.items()]
        return InputError(f"{'; '.join(places) or self.name}: {problem}")

    def note(self, rows: Sequence[int] | Ints, warning: str) -> None:
        self.notes.append(str(self.error(rows, warning)))

    def numbers(self, column: str, is_position: bool = False) -> Floats:
        """NaN where missing. In a position, a small no-data code such as 0 or -1 is an ordinary number."""
        if column in self.origins and column not in self.typed:
            found = self.of(column).numbers(column, is_position)
            self.in_degrees |= self.of(column).in_degrees
            return found
        cells = self.cells[column]
        self.explain_gaps(column, is_position)
        values = self.typed[column].copy() if column in self.typed else self._plain_numbers(cells)
        if values is None:
            values = self._written_numbers(column, is_position)
        if not (self.dialect.decimal or self.kind(column)) and may_hold_thousands(cells[:_N_CELLS_FOR_KIND]):
            self._note_thousands(column)
        codes = self._numeric_codes
        if is_position:
            least = _LEAST_CODE_IN_DEGREES if self.dialect.lonlat else _LEAST_CODE_IN_POSITION
            codes = [code for code in codes if abs(code) >= least]
        values[is_code(values, codes)] = np.nan
        huge = np.flatnonzero(np.abs(values) > _LARGEST_VALUE)
        if len(huge):
            raise self.error(
                huge,
                f"'{cells[huge[0]]}' in '{column}' is too large. If it means no data, add it to "
                f"{self._key('missing')}.",
            )
        return values

    def sides(self, column: str) -> Ints:
        """-1 for a value written <L, 1 for >L, else 0. All are 0 unless such values are modelled."""
        return self.written_sides(column) if self.dialect.censored == "model" else np.zeros(len(self), np.int64)

    def written_sides(self, column: str) -> Ints:
        cells = () if self.kind(column) else self.cells[column]
        side_of = {}
        for cell in set(cells):
            if censored := bound(cell):
                side_of[cell] = -1 if censored.is_below else 1
        if not side_of:
            return np.zeros(len(self), np.int64)
        return np.array([side_of.get(cell, 0) for cell in cells], np.int64)

    def texts(self, column: str) -> list[str]:
        """Of a column that places its rows; empty where missing."""
        self.explain_gaps(column, is_position=True)
        return ["" if self._is_blank(cell) else cell for cell in self.cells[column]]

    def labels(self, column: str) -> Floats:
        """Strings, empty where missing. Whole numbers lose their decimals, so that 1 and 1.0 are one level."""
        self.explain_gaps(column, is_position=False)
        found = {cell: self._label(cell) for cell in set(self.cells[column])}
        return np.array([found[cell] for cell in self.cells[column]], dtype=str)

    def is_numeric(self, column: str) -> bool:
        """Whether most of what the column holds is numbers."""
        if kind := self.kind(column):
            return kind in "if"
        present = self.present(column)
        return 2 * sum(looks_numeric(cell) or bound(cell) is not None for cell in present) >= len(present)

    def holds_amounts(self, column: str) -> bool:
        """As `is_numeric`, but 31%, 1.04 J and a bare ND count as numbers too."""
        present = [unmarked(cell) for cell in self.present(column)]
        n_numbers = sum(looks_numeric(cell) or bound(cell) is not None for cell in present)
        n_bare = sum(map(is_bare_non_detect, present)) if n_numbers else 0
        return 2 * (n_numbers + n_bare) >= len(present)

    def holds_dates(self, column: str) -> bool:
        present = self.present(column)
        return 2 * sum(map(looks_like_date, present)) > len(present)

    def present(self, column: str) -> list[str]:
        """The cells that are not missing, among the first few thousand."""
        return [cell for cell in self.cells[column][:_N_CELLS_FOR_KIND] if not self._is_blank(cell)]

    def _key(self, name: str) -> str:
        return self.dialect.prefix + name

    def explain_gaps(self, column: str, is_position: bool) -> None:
        """Refuse, or note, cells of a workbook that look full but are stored empty."""
        if rows := self.uncalculated.get(column):
            raise self.error(
                rows, f"'{column}' holds a formula with no stored value. Open the workbook in a spreadsheet "
                "program, and save it again so that the formulas are calculated.",
            )  # fmt: skip
        if rows := self.merged.get(column):
            error = self.error(
                rows, f"'{column}' is empty, as part of a merged cell. Unmerge the cells, and fill each."
            )
            if is_position:
                raise error
            self.notes.append(str(error))

    def _label(self, cell: str) -> str:
        if self._is_blank(cell) or set(readings(cell).values()) & set(self._numeric_codes):
            return ""
        text = unicodedata.normalize("NFC", cell.strip())
        return re.sub(r"[.,]0$", "", text) if looks_numeric(text) else text

    def _is_blank(self, cell: str) -> bool:
        return is_missing(cell) or cell.strip() in self.dialect.missing

    @cached_property
    def _numeric_codes(self) -> list[float]:
        return numeric_codes(self.dialect.missing)

    @cached_property
    def file_marks(self) -> set[str]:
        """The decimal marks that the file shows beyond doubt."""
        with_commas = (
            cell for name, cells in self.cells.items() if not self.kind(name) for cell in cells if "," in cell
        )
        return marks_shown(self.sample) | marks_shown(itertools.islice(with_commas, _N_CELLS_FOR_FILE_MARK))

    def _plain_numbers(self, cells: Sequence[str]) -> Floats | None:
        """The quick way, for a column of plain decimals; None if any cell needs more thought."""
        text = "".join(cells)
        if _NOT_PLAIN.search(text) or ("." in text and (self.dialect.decimal == "," or "," in self.file_marks)):
            return None
        try:
            return np.array([cell or "nan" for cell in cells], dtype=float)
        except ValueError:
            return None

    def _written_numbers(self, column: str, is_position: bool) -> Floats:
        cells = self.cells[column]
        values = np.full(len(cells), np.nan)
        n_censored = 0
        mark = self.dialect.decimal or self._evident_mark(cells)
        for row, cell in enumerate(cells):
            if self._is_blank(cell):
                continue
            found = readings(cell if is_position else unmarked(cell))
            censored = None if found else bound(cell)
            if censored:
                found = readings(censored.limit)
            if not found:
                values[row] = self._angle(row, column, is_position)
                continue
            # Without any sign of decimal commas, 1.234 is what it usually is.
            own_mark = mark or ("." if "," not in cell and "," not in self.file_marks else None)
            if len(set(found.values())) > 1 and own_mark is None:
                raise self.error(
                    [row], f"'{cell}' in column '{column}' could be {found['.']:g} or {found[',']:g}. "
                    f"Set {self._key('decimal')} to point for {found['.']:g}, or to comma for {found[',']:g}.",
                )  # fmt: skip
            values[row] = found.get(own_mark or ".", next(iter(found.values())))
            if censored:
                values[row] *= self._censored_share(row, column, censored.is_below)
                n_censored += 1
        self._note_mixed_percentages(column, values)
        if n_censored and self.dialect.censored != "model":
            self.notes.append(
                f"{self.name}: {n_censored} censored value(s) in '{column}' (data.censored: {self.dialect.censored})."
            )
        return values

    def _note_thousands(self, column: str) -> None:
        row, cell = next((row, cell.strip()) for row, cell in enumerate(self.cells[column]) if "." in cell)
        self.note(
            [row],
            f"'{cell}' in '{column}' is read with a decimal point, but it stands among whole numbers and may mean "
            f"{cell.replace('.', '')}. If so, set {self._key('decimal')} to comma; if not, to point.",
        )

    def _note_mixed_percentages(self, column: str, values: Floats) -> None:
        has_sign = np.array([cell.rstrip().endswith("%") for cell in self.cells[column]])
        may_be_fraction = ~has_sign & (values > 0) & (values <= 1)
        if has_sign.any() and may_be_fraction.any():
            warning = f"'{column}' has no % sign, as other rows do, and is taken as a percentage too. Check it."
            self.note(np.flatnonzero(may_be_fraction), warning)

    def _angle(self, row: int, column: str, is_position: bool) -> float:
        """The degrees in a cell that is no number. Only a position may be written so."""
        cell = self.cells[column][row]
        angle = degrees(cell) if is_position else None
        if angle is None and not is_position:
            self._refuse_classes(row, column)
        if angle is None:
            raise self.error([row], f"'{cell[:40]}' in column '{column}' {self._not_a_number(cell, is_position)}.")
        self.in_degrees.add(column)
        return angle

    def _refuse_classes(self, row: int, column: str) -> None:
        present = self.present(column)
        labels = dict.fromkeys(cell.strip() for cell in present)
        kinds = (readings, bound, looks_like_date, is_bare_non_detect)
        if len(present) > 1 and not any(is_of_kind(label) for label in labels for is_of_kind in kinds):
            raise self.error(
                [row],
                f"'{column}' holds classes or other text throughout ({listed(labels)}), and bkrige maps "
                "numbers. To map the chance of one class, add a column with 1 where it is present and 0 elsewhere.",
            )

    def _not_a_number(self, cell: str, is_position: bool) -> str:
        if looks_like_date(cell):
            return "is a date, not a number. If a spreadsheet turned a number into it, type the number again"
        if is_position:
            return "is not a number, nor degrees with N, S, E or W. Correct it or remove the row"
        if is_bare_non_detect(cell):
            return (
                "is not a number. If it is a non-detect, write its limit, such as <0.5, or set "
                f"{self._key('limit')}; if it "
                "means no data, "
                f"list it in {self._key('missing')}"
            )
        return f"is not a number. Correct it or list it in {self._key('missing')}, if it means no data"

    def _evident_mark(self, cells: Sequence[str]) -> str | None:
        """The decimal mark that the column shows or, failing that, the file; None if in doubt.

        1,234 is never taken for a thousand just because other numbers have decimal points, nor the reverse.
        """
        judged = cells[:_N_CELLS_FOR_COLUMN_MARK]
        marks = marks_shown(judged) or self.file_marks
        if len(marks) != 1:
            return None
        (mark,) = marks
        other = "," if mark == "." else "."
        with_other = [cell for cell in judged if other in cell]
        return mark if not with_other or marks_shown(with_other) else None

    def _censored_share(self, row: int, column: str, is_below: bool) -> float:
        """The multiple of its limit that stands for a censored value."""
        if self.dialect.censored is None:
            raise self.error(
                [row],
                f"'{self.cells[column][row]}' in column '{column}' is censored. Set {self._key('censored')} to "
                "drop (leave such rows out), limit (use the number) or half (use half of a '<' limit); or, better, to "
                "model (use the bound itself).",
            )
        return {"drop": np.nan, "model": 1.0, "limit": 1.0, "half": 0.5 if is_below else 1.0}[self.dialect.censored]
