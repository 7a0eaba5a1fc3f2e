"""Several files with the same columns, as one table."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.columns import own_name
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.numbers import bound, readings, unmarked
from bkrige_cli.reading.tables.table import Table

ORIGIN = "file"  # the column that names each row's file or sheet, such as 2019


def concatenated(tables: Sequence[Table], needed: Sequence[str] = ()) -> Table:
    """A column that only some have is empty in the others, unless it is `needed`."""
    first = tables[0]
    if len(tables) == 1:
        return first
    is_one_file = len({table.name for table in tables}) == 1
    names = [
        f"{table.name}, sheet {table.sheets[0]}" if is_one_file and table.sheets else table.name for table in tables
    ]
    _refuse_unlike(tables, names, needed)
    if not first.dialect.decimal and any("." in table.file_marks for table in tables):
        tables = [_with_points(table) if table.file_marks == {","} else table for table in tables]
    header = list({canonical(name): name for table in reversed(tables) for name in reversed(table.cells)}.values())
    header.sort(key=lambda name: [*first.cells, name].index(name))
    owns = {name: [own_name(table, name) for table in tables] for name in header}
    sizes = list(map(len, tables))
    starts = [0, *itertools.accumulate(sizes)]

    def cells(name: str) -> list[str]:
        parts = (table.cells[own] if own else [""] * len(table) for table, own in zip(tables, owns[name]))
        return list(itertools.chain(*parts))

    def gaps(kind: str) -> dict[str, list[int]]:
        return {
            name: [
                start + row
                for table, own, start in zip(tables, owns[name], starts)
                for row in getattr(table, kind).get(own, ())
            ]
            for name in header
        }

    whole = replace(
        first,
        name=listed(names),
        header=header,
        cells={name: cells(name) for name in header},
        typed={},
        lines=np.concatenate([table.lines for table in tables]),
        files=np.repeat(names, sizes),
        sample=[cell for table in tables for cell in table.sample],
        notes=[note for table in tables for note in table.notes],
        merged=gaps("merged"),
        uncalculated=gaps("uncalculated"),
        shapes=None if first.shapes is None else np.concatenate([table.shapes for table in tables]),
        aliases={},
        left_out=tuple(entry._replace(file=name) for table, name in zip(tables, names) for entry in table.left_out),
    )
    labels = [table.sheets[0] if is_one_file and table.sheets else PurePath(table.name).stem for table in tables]
    return whole if own_name(whole, ORIGIN) else whole.with_column(ORIGIN, np.repeat(labels, sizes).tolist())


def _with_points(table: Table) -> Table:
    """From one with decimal commas, so that every file's numbers are read by the same mark."""

    def respelled(cell: str) -> str:
        censored = bound(cell)
        is_number = "," in readings(censored.limit if censored else unmarked(cell))
        return re.sub(r"(?<=[0-9])\.", "", cell).replace(",", ".") if is_number else cell

    cells = {name: own if table.kind(name) else list(map(respelled, own)) for name, own in table.cells.items()}
    return replace(table, cells=cells, sample=list(map(respelled, table.sample)))


def _refuse_unlike(tables: Sequence[Table], names: list[str], needed: Sequence[str]) -> None:
    first = tables[0]
    for k, (table, name) in enumerate(zip(tables, names)):
        if name in names[:k]:
            raise InputError(f"data.file lists {name} twice, which would double its data. Remove one.")
        if (table.shapes is None, table.crs) != (first.shapes is None, first.crs):
            raise InputError(f"{name} and {first.name} differ in their CRS or in having a geometry. Save them alike.")
        for column in needed:
            units = [own.under_header.get(own_name(own, column) or "", "").strip() for own in (first, table)]
            if all(units) and canonical(units[0]) != canonical(units[1]):
                raise InputError(
                    f"'{column}' is in {units[0]} in {names[0]}, but in {units[1]} in {name}. Convert one; or give "
                    "each a column of units, and name that in data.unit_column."
                )
            if not own_name(table, column) and any(own_name(other, column) for other in tables):
                raise InputError(
                    f"{name} has no column '{column}', as another of data.file has. Its columns are: "
                    f"{listed(table.header, 20)}. Name it alike in each."
                )
