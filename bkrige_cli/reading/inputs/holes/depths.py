"""The ends of a table's intervals, their unit, and the hole that each lies in."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.intervals import GREATEST_DEPTH, Intervals, marks
from bkrige_cli.core.geometry.support import ranges
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.tidying.positions import ranges_of
from bkrige_cli.reading.inputs.units import as_length, factor, length_named
from bkrige_cli.reading.inputs.vocabulary import words_of
from bkrige_cli.reading.tables.columns import own_name
from bkrige_cli.reading.tables.table import Table

LEAST_SHARED = 0.5  # of a column's labels must name holes, for it to be taken for their names


class Ends(NamedTuple):
    tops: Floats  # (rows,); NaN where missing
    bottoms: Floats  # (rows,)
    unit: str | None  # if anything says it


def converted(table: Table, column: str, values: Floats, own: str | None, unit: str | None) -> Floats:
    """From one length to another, if both are known."""
    ratio = factor(own, unit) if own and unit else 1
    if ratio != 1:
        table.notes.append(f"{table.of(column).name}: '{column}' is converted from {own} to {unit}, times {ratio:.6g}.")
    return values * (ratio or 1)


def read_ends(table: Table, columns: Sequence[str], stated: str | None, unit: str | None = None) -> Ends:
    """In `unit`, or else in their own. `stated` is a unit, or a column of them, for depths whose names give none."""
    if len(columns) == 1:
        *ends, own = ranges_of(table, columns[0])
        named = [own, own]
    else:
        ends = [table.numbers(name, is_position=True) for name in columns]
        named = [length_named(name) for name in columns]
    if by_row := stated and own_name(table, stated):
        return _by_row(table, by_row, ends, unit)
    usual = next(filter(None, named), None) or (as_length(stated) if stated else None)
    if stated and not usual:
        table.notes.append(f"{table.name} has no column '{stated}', so its depths are taken to be in {unit}.")
    unit = unit or usual
    tops, bottoms = (
        converted(table, name, values, own or usual, unit) for name, values, own in zip([*columns] * 2, ends, named)
    )
    return Ends(tops, bottoms, unit)


def _by_row(table: Table, column: str, ends: list[Floats], unit: str | None) -> Ends:
    """Without `unit`, in the commonest."""
    written, unit_of, counts = np.unique(table.labels(column), return_inverse=True, return_counts=True)
    units = [as_length(own) for own in written.tolist()]
    if None in units:
        bad = np.flatnonzero(unit_of == units.index(None))
        raise table.of(column).error(bad, f"'{column}' should be a unit of length, such as m or ft. Correct it.")
    unit = unit or units[counts.argmax()]
    ratios = np.array([converted(table, column, np.ones(1), own, unit)[0] for own in units])[unit_of]
    return Ends(ends[0] * ratios, ends[1] * ratios, unit)


def ordered(table: Table, holes: Ints, ends: Ends, rows: Ints, remedy: str) -> tuple[Intervals, Ints]:
    """These rows' intervals, and the row of each. `remedy` is for any that overlap."""
    tops, bottoms = ends.tops[rows], ends.bottoms[rows]
    if (is_bad := ~(np.maximum(np.abs(tops), np.abs(bottoms)) < GREATEST_DEPTH)).any():
        raise table.error(
            rows[is_bad], "an end of the interval is missing, or is no depth. Fill it in, or remove the row."
        )
    intervals = Intervals(marks(holes[rows], tops), marks(holes[rows], bottoms))
    if len(bad := np.flatnonzero(intervals.bottoms <= intervals.tops)):
        raise table.error(
            rows[bad], f"the interval runs from {tops[bad[0]]:g} to {bottoms[bad[0]]:g}, but should end deeper than it "
            "begins. Correct it; what lies above the surface has a negative depth.",
        )  # fmt: skip
    order = np.argsort(intervals.tops, kind="stable")
    intervals = intervals.take(order)
    if len(bad := intervals.overlapping()):
        raise table.error(rows[order[bad]], f"intervals of one hole overlap. {remedy}")
    return intervals, rows[order]


@dataclass(frozen=True, eq=False)
class HoleNames:
    """Of the samples' holes, by which other tables are matched to them."""

    column: str
    names: np.ndarray  # (holes,). With time, a name stands once for each date

    def rows_in(self, table: Table, role: str) -> tuple[Ints, Ints]:
        """Each pair of a row of another table and a hole that it names, as two arrays."""
        labels = hole_names(table.cells[self.column_in(table, role)])
        order = np.argsort(self.names, kind="stable")
        firsts, ends = (np.searchsorted(self.names[order], labels, side) for side in ("left", "right"))
        counts = ends - firsts
        if len(strays := np.flatnonzero(counts == 0)):
            names = listed(dict.fromkeys(map(repr, labels[strays].tolist())))
            table.note(strays, f"{len(strays):,} row(s) are not used, as no sample lies in the hole {names}.")
        rows = np.repeat(np.arange(len(table)), counts)
        return rows, order[ranges(firsts, counts)]

    def column_in(self, table: Table, role: str) -> str:
        """That of the same name, or else the one that holds most of the holes' names."""
        known = set(self.names.tolist())
        own = own_name(table, self.column)
        candidates = [own] if own else [name for name in table.cells if not _is_of_depths(name)]
        labels = {name: set(hole_names(set(table.cells[name])).tolist()) for name in candidates}
        best = max(labels, key=lambda name: len(labels[name] & known), default="")
        if not best or len(labels[best] & known) < (1 if own else LEAST_SHARED * min(len(known), len(labels[best]))):
            raise InputError(
                f"{table.name} ({role}) names none of the holes {listed(dict.fromkeys(self.names.tolist()))}. Give it "
                f"a column '{self.column}', with their names in the same spelling."
            )
        return best


def hole_names(cells: Iterable[str]) -> np.ndarray:
    """A spreadsheet may have made 101.0 of 101."""
    cells = list(cells)
    names = {cell: re.sub(r"^([0-9]+)\.0$", r"\1", cell.strip()) for cell in set(cells)}
    return np.array([names[cell] for cell in cells])


def _is_of_depths(name: str) -> bool:
    return vocabulary.has_word(name, vocabulary.INTERVAL_ENDS | vocabulary.DIPS | vocabulary.AZIMUTHS | {"depth", "at"})


def end_columns(table: Table, usual: Sequence[str], role: str) -> list[str]:
    """Those of the samples' names, or else a pair that is named as ends."""
    if all(own := [own_name(table, name) for name in usual]):
        return list(map(str, own))
    for words in vocabulary.INTERVALS:
        pair = [next((name for name in table.cells if word in words_of(name)), None) for word in words]
        if pair[0] and pair[1] and pair[0] != pair[1]:
            return [pair[0], pair[1]]
    raise InputError(
        f"{table.name} ({role}) has no columns for its intervals' ends. Its columns are: {listed(table.header, 20)}. "
        "Name them from and to."
    )
