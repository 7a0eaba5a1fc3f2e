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
from bkrige_cli.reading.tables.codes import numeric_codes
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.ledger import Entry, Fate
from bkrige_cli.reading.tables.numbers import (
    bound,
    is_bare_non_detect,
    is_missing,
    looks_like_date,
    looks_numeric,
    marks_shown,
    readings,
    unmarked,
)
from bkrige_cli.reading.tables.quantities import read_numbers

_N_CELLS_FOR_KIND = 5000  # that tell numbers from dates and labels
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

    @cached_property
    def codes(self) -> list[float]:
        return numeric_codes(self.missing)

    def key(self, name: str) -> str:
        return self.prefix + name


@dataclass(frozen=True, eq=False)
class TypedCells(Sequence[str]):
    """A column whose source knows its type. A cell becomes text only if something asks for its text."""

    values: Floats  # (rows,): floats or integers, datetimes with no zone, or objects that are categories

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
    has_merged_cells: bool = False
    left_out: tuple[Entry, ...] = ()
    changes: tuple[tuple[str, Bools], ...] = ()  # to values: each one's reason, and the rows that it touched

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
            changes=tuple((reason, is_so[rows]) for reason, is_so in self.changes),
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

    def marked(self, rows: Ints, reason: str) -> "Table":
        """For the ledger, as these rows' values have been converted."""
        is_so = np.zeros(len(self), bool)
        is_so[rows] = True
        return replace(self, changes=(*self.changes, (reason, is_so)))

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

    def with_own_notes(self) -> "Table":
        """Tables that are made from one share its list of notes. This one's notes do not reach the others."""
        return replace(self, notes=list(self.notes))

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
        self.explain_gaps(column, is_position)
        return read_numbers(self, column, is_position)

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
        return ["" if self.is_blank(cell) else cell for cell in self.cells[column]]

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
        return [cell for cell in self.cells[column][:_N_CELLS_FOR_KIND] if not self.is_blank(cell)]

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
        if self.is_blank(cell) or set(readings(cell).values()) & set(self.dialect.codes):
            return ""
        text = unicodedata.normalize("NFC", cell.strip())
        return re.sub(r"[.,]0$", "", text) if looks_numeric(text) else text

    def is_blank(self, cell: str) -> bool:
        return is_missing(cell) or cell.strip() in self.dialect.missing

    @cached_property
    def file_marks(self) -> set[str]:
        """The decimal marks that the file shows beyond doubt."""
        with_commas = (
            cell for name, cells in self.cells.items() if not self.kind(name) for cell in cells if "," in cell
        )
        return marks_shown(self.sample) | marks_shown(itertools.islice(with_commas, _N_CELLS_FOR_FILE_MARK))
