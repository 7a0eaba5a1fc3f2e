"""The one reader of every table that users give."""

import difflib
import itertools
import re
from collections import deque
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from bkrige_cli import limits
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.decoding import decode, read_bytes, zipped_table
from bkrige_cli.reading.tables.feature_table import add_axes, table_of, with_heights
from bkrige_cli.reading.tables.features import gis_format, read_features
from bkrige_cli.reading.tables.frames import HeldTable
from bkrige_cli.reading.tables.headers import (
    MOST_ROWS_OF_UNITS,
    Row,
    Search,
    TableLayout,
    canonical,
    looks_like_angle,
    n_alike,
)
from bkrige_cli.reading.tables.layout import text_layout
from bkrige_cli.reading.tables.ledger import Entry, Fate
from bkrige_cli.reading.tables.numbers import is_geometry, is_missing, looks_like_date, looks_numeric, point_axes
from bkrige_cli.reading.tables.spreadsheets import XLS_MARK, ZIP_MARK, workbook_layout
from bkrige_cli.reading.tables.summary_rows import MOST_SUMMARY_ROWS, without_summary_rows
from bkrige_cli.reading.tables.table import Dialect, Table

N_SAMPLE_ROWS = 200
_N_SAMPLE_COLUMNS = 50
_MOST_OTHER_LINES = 1000  # of titles, comments and the like, beside the rows
_DATA_ROLES = ("data.file", "the data")
SHAPEFILE_NAME_BYTES = 10
_NUMBERED_STEM = 8  # the characters that are left of a cut name when it is numbered
_LIMITS_LABEL = re.compile(r"(lower |upper )?(detection( limit)?|reporting limit)s?|lo[rdq]|[mlr]dl", re.IGNORECASE)


def read_table(
    source: Path | HeldTable,
    role: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    dialect: Dialect = Dialect(),
    axes: Sequence[str] = (),
) -> Table:
    """Read the named columns from a file or a DataFrame; `role` is its config key.

    If the table has none of the columns `axes`, a column of WKT points stands for them.
    """
    if isinstance(source, HeldTable):
        return narrowed(_held_table(source, dialect), role, required, optional, axes)
    name = str(source)
    if gis_format(source):
        return _feature_table(source, role, required, optional, dialect, axes)
    layout = _layout(source, role, Search(required), dialect)
    positions = _positions(layout, [*required, *optional], name)
    geometry = _geometry_position(layout) if axes and not positions.keys() & set(axes) else None
    if geometry is not None:
        positions |= dict.fromkeys(axes, geometry)
    _require(required, positions, layout, name, role)
    table = _collect(layout, positions, name, role, dialect)
    if geometry is not None:
        _split_points(table, layout.header[geometry], axes)
    return table


def layer_key(role: str, dialect: Dialect) -> str:
    """Where the user would name the layer of this table."""
    return _part_key("layer", role, dialect)


def _part_key(part: str, role: str, dialect: Dialect) -> str:
    return f"{dialect.prefix}{part}" if role in _DATA_ROLES else f"{role}: {{file: ..., {part}: NAME}}"


def _feature_table(
    path: Path,
    role: str,
    required: Sequence[str],
    optional: Sequence[str] | None,
    dialect: Dialect,
    axes: Sequence[str],
) -> Table:
    """With `optional` None, every column."""
    features = with_heights(read_features(path, dialect.sheet, layer_key(role, dialect), dialect.encoding))
    layout = TableLayout(list(features.columns), ())
    wanted = [*required, *(features.columns if optional is None else optional)]
    names = {column: layout.header[k] for column, k in _positions(layout, wanted, str(path)).items()}
    shortened = _shortened_names([column for column in wanted if column not in names], layout.header, str(path))
    table = table_of(features, names | shortened, str(path), dialect)
    table.notes += [
        f"{path}: '{own}' is taken for '{column}', as a shapefile cuts it." for column, own in shortened.items()
    ]
    if axes and table.shapes is not None:
        add_axes(table, axes)
    _require(required, table.cells, layout, str(path), role)
    return table


def _shortened_names(columns: list[str], header: list[str], name: str) -> dict[str, str]:
    """For each column whose name is too long for a shapefile, the field that it became."""
    found: dict[str, str] = {}
    for column in dict.fromkeys(columns):
        cut = column.encode()[:SHAPEFILE_NAME_BYTES].decode(errors="ignore")
        spellings = {canonical(cut), canonical(re.sub(r"\W", "_", cut))}
        matches = [label for label in header if canonical(label) in spellings and cut != column]
        # Names that would be cut alike are numbered, as in sample_d_1.
        numbered = re.compile(rf"{re.escape(cut[:_NUMBERED_STEM])}(_[0-9]|[0-9]{{2}})", re.IGNORECASE)
        rivals = [label for label in header if numbered.fullmatch(label) and label not in matches]
        if matches and (rivals or matches[0] in found.values()):
            raise InputError(
                f"{name} has no column '{column}', and as a shapefile cuts names it could be any of: "
                f"{listed([*matches, *rivals])}. Use the short name in the config."
            )
        if matches:
            found[column] = matches[0]
    return found


def _require(required: Sequence[str], present: Container[str], layout: TableLayout, name: str, role: str) -> None:
    if absent := [column for column in required if column not in present]:
        close = difflib.get_close_matches(absent[0], layout.header, n=1)
        remedy = f"Did you mean '{close[0]}'?" if close else "Add it, or correct the name in the config."
        if layout.merged:
            remedy += " The sheet has merged cells: give each column its name in one row of unmerged cells."
        raise InputError(
            f"{name} ({role}) has no column {listed(map(repr, absent))}. Its columns are: "
            f"{listed(layout.header, 20)}. {remedy}"
        )


def read_whole_table(source: Path | HeldTable, role: str, search: Search, dialect: Dialect) -> Table:
    """Every column, under its own name."""
    if isinstance(source, HeldTable):
        return _held_table(source, dialect)
    if gis_format(source):
        return _feature_table(source, role, (), None, dialect, ())
    name = str(source)
    layout = _layout(source, role, search, dialect)
    positions = {label: k for k, label in reversed(list(enumerate(layout.header))) if label}
    return _collect(layout, positions, name, role, dialect)


def narrowed(
    whole: Table, role: str, required: Sequence[str], optional: Sequence[str] = (), axes: Sequence[str] = ()
) -> Table:
    """What `read_table` would give, from a table that has been read whole."""
    names = {column: own for column in (*required, *optional) if (own := own_name(whole, column))}
    wkt = next((own for own in whole.cells if any(map(is_geometry, whole.cells[own][:MOST_ROWS_OF_UNITS]))), None)
    wkt = wkt if axes and whole.shapes is None and not names.keys() & set(axes) else None
    table = whole.renamed(names | dict.fromkeys(axes, wkt) if wkt else names)
    if wkt:
        table.origins = {column: other for column, other in table.origins.items() if column not in axes}
        _split_points(table, wkt, axes)
    if axes and table.shapes is not None:
        add_axes(table, axes)
    _require(required, table.cells, TableLayout(whole.header, ()), whole.name, role)
    return table


def own_name(whole: Table, column: str) -> str | None:
    """The table's spelling of a column's name; None if it has no such column."""
    position = _position(TableLayout(whole.header, (), aliases=whole.aliases), column, whole.name)
    if position is None:
        return None
    label = whole.header[position]
    return (
        label
        if label in whole.cells
        else next((own for own in whole.cells if canonical(own) == canonical(label)), None)
    )


def required_name(whole: Table, column: str, role: str) -> str:
    """As `own_name`, of a column that the key `role` needs."""
    found = own_name(whole, column)
    _require([column], [column] if found else [], TableLayout(whole.header, ()), whole.name, role)
    return str(found)


def _held_table(held: HeldTable, dialect: Dialect) -> Table:
    features = with_heights(held.features)
    table = table_of(features, {name: name for name in features.columns}, held.name, dialect)
    table = replace(table, lines=held.first_number + np.arange(len(table)), row_word=held.row_word)
    if held.is_all_data or table.shapes is not None:
        return table
    if any(map(table.kind, table.cells)):
        return without_summary_rows(table, map(list, zip(*(own[-MOST_SUMMARY_ROWS:] for own in table.cells.values()))))
    # Nothing but text, as when a row of units was read with the numbers.
    rows = map(Row, table.lines.tolist(), map(list, zip(*table.cells.values())))
    positions = {label: k for k, label in enumerate(table.header)}
    return _collect(TableLayout(table.header, rows), positions, held.name, "a DataFrame", dialect)


def _layout(path: Path, role: str, search: Search, dialect: Dialect) -> TableLayout:
    layout = _file_layout(path, role, search, dialect)
    layout.header = [label.strip() for label in layout.header]
    if len(layout.header) > limits.MAX_COLUMNS:
        raise InputError(
            f"{path}: {len(layout.header):,} columns, past the limit of {limits.MAX_COLUMNS:,}. Keep only those "
            "that are needed."
        )
    return layout


def _file_layout(path: Path, role: str, search: Search, dialect: Dialect) -> TableLayout:
    name = str(path)
    content = read_bytes(path, role, limits.MAX_TABLE_BYTES, limits.MAX_ROWS + _MOST_OTHER_LINES)
    sheet = dialect.sheet
    sheet_key = _part_key("sheet", role, dialect)
    if content.startswith(ZIP_MARK):
        content, sheet = zipped_table(content, name, sheet, sheet_key) or (content, sheet)
    if content.startswith((ZIP_MARK, XLS_MARK)):
        return workbook_layout(content, name, search, dialect.has_header, sheet, sheet_key)
    text, note = decode(content, name, dialect.encoding, f"{dialect.prefix}encoding")
    layout = text_layout(text, name, search, dialect.has_header)
    if note:
        layout.notes.append(note)
    return layout


def _positions(layout: TableLayout, columns: Sequence[str], name: str) -> dict[str, int]:
    """Of those columns that the table has."""
    found = {column: _position(layout, column, name) for column in columns}
    return {column: k for column, k in found.items() if k is not None}


def _position(layout: TableLayout, column: str, name: str) -> int | None:
    """By the exact name; failing that, by another spelling; failing that, by an alias."""
    found = [k for k, label in enumerate(layout.header) if label == column]
    found = found or [k for k, label in enumerate(layout.header) if canonical(label) == canonical(column)]
    found = found or sorted({k for alias, k in layout.aliases.items() if canonical(alias) == canonical(column)})
    if len(found) > 1:
        raise InputError(
            f"{name}: columns {listed(k + 1 for k in found)} are all named '{column}'. Rename all but one."
        )
    return found[0] if found else None


def _collect(layout: TableLayout, positions: dict[str, int], name: str, role: str, dialect: Dialect) -> Table:
    cells: dict[str, list[str]] = {column: [] for column in sorted(positions, key=positions.__getitem__)}
    collectors = [(cells[column].append, k) for column, k in positions.items()]
    lines = []
    sample = []
    last_rows: deque[list[str]] = deque(maxlen=MOST_SUMMARY_ROWS)
    for line, fields in _without_notes(_without_units(layout, name), layout, name):
        lines.append(line)
        last_rows.append(fields)
        for collect, k in collectors:
            collect(fields[k])
        if len(lines) <= N_SAMPLE_ROWS:
            sample += fields[:_N_SAMPLE_COLUMNS]
    if not lines:
        raise InputError(f"{name} ({role}) has a header but no rows. Add the data below the header.")
    merged = _rows_of_gaps(layout.merged, positions, lines)
    uncalculated = _rows_of_gaps(layout.uncalculated, positions, lines)
    table = Table(
        name, layout.header, dict(cells), np.array(lines), sample, dialect, layout.notes, merged, uncalculated
    )
    table.aliases = layout.aliases
    table.sheets = layout.sheets
    table.under_header = layout.under_header
    table.left_out = tuple(
        Entry(name, np.array([line for line, _ in skipped]), Fate.LEFT_OUT, what)
        for what, skipped in itertools.groupby(layout.skipped, lambda pair: pair[1])
    )
    return without_summary_rows(table, last_rows)


def _rows_of_gaps(gaps: set[tuple[int, int]], positions: dict[str, int], lines: list[int]) -> dict[str, list[int]]:
    """By column, the rows whose line and position are among `gaps`."""
    if not gaps:
        return {}
    return {column: [row for row, line in enumerate(lines) if (line, k) in gaps] for column, k in positions.items()}


def _without_units(layout: TableLayout, name: str) -> Iterator[Row]:
    """Laboratories put units, methods and detection limits under the header. Only the last hold any number."""
    rows = iter(layout.rows)
    head = list(itertools.islice(rows, MOST_ROWS_OF_UNITS + 1))
    first = next((k for k, row in enumerate(head) if _is_datum(row.fields)), 0)
    layout.under_header = dict(zip(layout.header, head[0].fields)) if first else {}
    layout.skip(name, [row.line for row in head[:first]], "a row of units or limits under the header")
    return itertools.chain(head[first:], rows)


def _without_notes(rows: Iterator[Row], layout: TableLayout, name: str) -> Iterator[Row]:
    """Less any repeat of the header, any last rows with words in their first cell alone, and any second table."""
    header = layout.header
    held: list[Row] = []  # notes, or a title, unless data follow
    repeats = []
    for row in rows:
        first, *others = row.fields
        is_like_header = header[0] == first.strip() != "" and 2 * n_alike(header, row.fields) > len(header)
        if is_like_header and (held or n_alike(header, row.fields) < len(list(filter(None, header)))):
            layout.skip(name, [own.line for own in (*held, row, *rows)], "another table below the first")
            held = []
        elif is_like_header:
            repeats.append(row.line)
        elif len(header) > 2 and not any(others) and first.strip()[:1].isalpha() and not is_geometry(first):
            held.append(row)
        else:
            yield from held
            held = []
            yield row
    layout.skip(name, repeats, "a repeat of the header")
    layout.skip(name, [row.line for row in held], "a note below the table")


def _is_datum(fields: list[str]) -> bool:
    if _LIMITS_LABEL.fullmatch(fields[0].strip()):
        return False
    is_placed = any(is_geometry(cell) or looks_like_angle(cell) or looks_like_date(cell) for cell in fields)
    return is_placed or any(map(looks_numeric, fields)) or all(map(is_missing, fields))


def _geometry_position(layout: TableLayout) -> int | None:
    """Of the first column that holds WKT. The rows that are looked at are put back."""
    rows = iter(layout.rows)
    head = list(itertools.islice(rows, MOST_ROWS_OF_UNITS + 1))
    layout.rows = itertools.chain(head, rows)
    return next((k for _, fields in head for k, cell in enumerate(fields) if is_geometry(cell)), None)


def _split_points(table: Table, column: str, axes: Sequence[str]) -> None:
    points = [[""] * 3 if is_missing(cell) else point_axes(cell) or [] for cell in table.cells[axes[0]]]
    if bad := [row for row, point in enumerate(points) if len(point) < len(axes)]:
        raise table.error(
            bad,
            f"the WKT column '{column}' should hold a POINT with {len(axes)} coordinates. Correct or remove the row.",
        )
    for k, axis in enumerate(axes):
        table.cells[axis] = [point[k] for point in points]
