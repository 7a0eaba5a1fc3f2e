"""A table of samples, with their holes, and the logs of those holes."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.crs import horizontal_metres, linear_units
from bkrige_cli.core.geometry.intervals import Intervals, depths_of
from bkrige_cli.core.geometry.matching import distinct_rows
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.tidying import IntervalKeys
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.holes.depths import HoleNames, end_columns, hole_names, ordered, read_ends
from bkrige_cli.reading.inputs.holes.surveys import surveyed
from bkrige_cli.reading.inputs.sources import Sources
from bkrige_cli.reading.inputs.units import as_length, factor, length_named, metres_in
from bkrige_cli.reading.tables.columns import own_name
from bkrige_cli.reading.tables.table import Table

LOGS = "data.intervals.logs"
SMALL_UNITS = ("mm", "cm", "in")  # in which nobody gives a position
FAR_BEYOND = 1.5  # times a hole's own length; feet for metres would be 3.3
OVERLAP = (
    "Correct them. If they are duplicates or several analytes, keep one kind with data.where; if they are of several "
    "surveys, set data.time."
)


class Log(NamedTuple):
    table: Table  # of the columns that it adds
    intervals: Intervals
    rows: Ints  # by interval


@dataclass(frozen=True, eq=False)
class Samples:
    """A hole that is sampled at several times counts as one hole for each."""

    sources: Sources
    keys: IntervalKeys
    table: Table  # with positions in the working CRS
    whole_rows: Ints  # by row: its place in the table of every column
    holes: Ints  # by row
    collars: Floats  # (holes, 2 or 3): 3 if they have heights
    intervals: Intervals
    rows: Ints  # by interval
    unit: str | None  # of depths

    @classmethod
    def of(cls, sources: Sources, keys: IntervalKeys, table: Table, remedy: str) -> "Samples":
        """`remedy` is for a row with no position."""
        if keys.units and not (as_length(keys.units) or own_name(table, keys.units)):
            raise InputError(f"data.intervals.units: '{keys.units}' is no length, and no column of {table.name}.")
        axes = [name for name in sources.coordinate_names if name in table.cells]
        is_unplaced = np.zeros(len(table), bool)
        if sources.config.keys.data.drop_unplaced:
            is_unplaced |= np.isnan(sources.rough_places(table, axes)).any(axis=1)
        table = table.without(is_unplaced, "it has no position or no time")
        every = np.arange(len(table))
        places = sources.places(table, every, axes, remedy)
        if keys.by:
            labels = np.char.strip(list(table.cells[keys.by]))
            if (labels == "").any():
                raise table.error(every[labels == ""], f"'{keys.by}' is empty. Name the hole, or remove the row.")
            named = np.unique(labels, return_inverse=True)[1]
            _, holes = distinct_rows(np.column_stack([named, places[:, len(axes) :]]))
        else:
            _, holes = distinct_rows(places)
        firsts = np.unique(holes, return_index=True)[1]
        if len(bad := np.flatnonzero((places != places[firsts][holes]).any(axis=1))):
            raise table.error(
                np.union1d(firsts[holes[bad]], bad), "one hole has two positions, but the coordinates should be those "
                "of its collar. Give each hole its own name; or, if each row has its own place, remove data.intervals.",
            )  # fmt: skip
        ends = read_ends(table, keys.ends, keys.units)
        intervals, rows = ordered(table, holes, ends, every, OVERLAP)
        return cls(
            sources,
            keys,
            table,
            np.flatnonzero(~is_unplaced),
            holes,
            places[firsts, : len(axes)],
            intervals,
            rows,
            ends.unit,
        )

    @cached_property
    def first_rows(self) -> Ints:
        """By hole."""
        return np.unique(self.holes, return_index=True)[1]

    @cached_property
    def names(self) -> HoleNames | None:
        by = self.keys.by
        return HoleNames(by, hole_names(self.table.cells[by][row] for row in self.first_rows)) if by else None

    def log(self, table: Table, taken: set[str]) -> Log:
        """`taken` are the columns that it does not add."""
        assert self.names is not None
        hole_column = self.names.column_in(table, LOGS)
        columns = end_columns(table, self.keys.ends, LOGS)
        rows, holes = self.names.rows_in(table, LOGS)
        table = table.take(rows)
        ends = read_ends(table, columns, self.keys.units, self.unit)
        intervals, rows = ordered(table, holes, ends, np.arange(len(table)), "Correct them.")
        added = [name for name in table.cells if name not in (hole_column, *columns, *taken)]
        return Log(table.renamed(dict(zip(added, added))), intervals, rows)

    @property
    def has_heights(self) -> bool:
        return self.collars.shape[1] == 3

    @cached_property
    def plan_unit(self) -> str | None:
        """Of x and y, if anything says it."""
        data = self.sources.config.keys.data
        stated = data.coordinate_units or linear_units(data.crs)
        return (as_length(stated) if stated else None) or length_named(data.coordinates[0])

    @property
    def vertical_unit(self) -> str | None:
        """Of the third coordinate."""
        if not self.has_heights:
            return self.unit
        data = self.sources.config.keys.data
        return as_length(data.vertical_units or "") or length_named(data.coordinates[2]) or self.plan_unit

    def positions(self, composites: Intervals, survey: Table | None) -> Floats:
        """(n, 3), of their middles."""
        holes = composites.holes
        middles = (depths_of(composites.tops) + depths_of(composites.bottoms)) / 2
        whole = self.sources.whole_data
        collars = whole.take(self.whole_rows[self.first_rows])
        collars.notes = self.table.notes
        taken = {str(own_name(whole, name)) for name in self.sources.recipe.in_use}
        stations, deepest = surveyed(collars, survey, self.names, (self.keys.units, self.unit), taken)
        self._check_lengths(collars, deepest, taken)
        offsets = stations.offsets(holes, middles)
        if offsets[:, :2].any() and self.sources.config.keys.data.lonlat:
            raise InputError("data.lonlat: inclined holes need a projected CRS. Set data.crs, and data.source_crs.")
        plan = self.collars[holes, :2]
        if offsets[:, :2].any():
            metres = horizontal_metres(self.sources.crs)
            unit = self.plan_unit or self.vertical_unit
            plan = plan + offsets[:, :2] * self._ratio(metres or metres_in(unit), "x and y")
        if not self.has_heights:
            return np.column_stack([plan, -offsets[:, 2]])
        heights = self.collars[holes, 2] + offsets[:, 2] * self._ratio(metres_in(self.vertical_unit), "the heights")
        return np.column_stack([plan, heights])

    def _ratio(self, metres: float | None, what: str) -> float:
        """From the depths' unit to one that is so many metres long."""
        if not self.unit:
            return 1.0
        if not metres and self.unit not in SMALL_UNITS:
            if self.unit != "m":
                self.table.notes.append(
                    f"{self.table.name}: depths are in {self.unit}, and nothing gives the unit of {what}, so they are "
                    "taken to be so too. Set data.coordinate_units."
                )
            return 1.0
        ratio = (factor(self.unit, "m") or 1) / (metres or 1)
        if not np.isclose(ratio, 1, rtol=1e-12):
            self.table.notes.append(f"{self.table.name}: depths in {self.unit} count {ratio:.6g} times in {what}.")
        return ratio

    def _check_lengths(self, collars: Table, deepest_surveys: Floats, taken: set[str]) -> None:
        """Samples far below a hole's own end are in another unit."""
        holes = self.intervals.holes
        bottoms = depths_of(self.intervals.bottoms)
        of_collars = self.sources.whole_data.origins.keys() - taken
        for name in (own for own in collars.cells if own in of_collars and vocabulary.is_hole_length(own)):
            lengths = collars.numbers(name, is_position=True) * (factor(length_named(name) or "", self.unit or "") or 1)
            if (is_bad := (bottoms > FAR_BEYOND * lengths[holes]) & (lengths[holes] > 0)).any():
                raise self.table.error(
                    self.rows[is_bad], f"the sample lies far below its hole's end, '{name}' in "
                    f"{collars.of(name).name}. If their units differ, end the columns' names with them, as in from_ft.",
                )  # fmt: skip
        is_curved = deepest_surveys[holes] > 0
        if (is_below := is_curved & (depths_of(self.intervals.tops) >= deepest_surveys[holes])).any():
            self.table.note(
                self.rows[is_below],
                f"{is_below.sum():,} sample(s) lie below their hole's last survey, and go straight on from it.",
            )
