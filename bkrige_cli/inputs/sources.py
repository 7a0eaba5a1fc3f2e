"""Reading a config's tables into positions, covariates and blocks."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.config.loading import Config
from bkrige_cli.config.schema import DataKeys, SecondaryKeys, TableName, table_keys
from bkrige_cli.errors import InputError, listed
from bkrige_cli.geometry.grid import Grid
from bkrige_cli.geometry.time_axis import TimeAxis
from bkrige_cli.model.identifiability import SPARE_ROWS
from bkrige_cli.model.observations import Locations
from bkrige_cli.tables.codes import likely_codes
from bkrige_cli.tables.dates import days, possible_orders
from bkrige_cli.tables.reading import read_table
from bkrige_cli.tables.table import Dialect, Table

Covariates = dict[str, Floats]
ValueKeys = DataKeys | SecondaryKeys
CELL_TOLERANCE = 0.05  # of a step: listed centres are often rounded


class Cells(NamedTuple):
    """The unmasked cells, in increasing order, and their rows in the table that lists them."""

    numbers: Ints
    table: Table | None
    rows: Ints


@dataclass
class Sources:
    config: Config
    notes: list[str] = field(default_factory=list)
    is_categorical: dict[str, bool] = field(default_factory=dict)  # settled by the first table that has each
    time: TimeAxis | None = None  # and by the first that has times
    date_format: str | None = None

    @property
    def coordinate_names(self) -> list[str]:
        return self.config.keys.data.coordinates

    @property
    def time_names(self) -> list[str]:
        """The time column, if there is one."""
        return [name] if (name := self.config.keys.data.time) else []

    @property
    def covariate_names(self) -> list[str]:
        return self.config.keys.model.covariates

    @property
    def bound_names(self) -> list[str]:
        return [f"{name}_{end}" for name in self.coordinate_names for end in ("min", "max")]

    def table(
        self,
        name: TableName,
        role: str,
        required: Sequence[str],
        optional: Sequence[str] = (),
        own: ValueKeys | None = None,
    ) -> Table:
        """`own` are the keys of the variable that is read, which may differ from the data's."""
        data, keys = self.config.keys.data, table_keys(name)
        decimal = {"point": ".", "comma": ","}.get(data.decimal or "", data.decimal)
        sheet = keys.sheet or (data.sheet if role == "data.file" else None)
        missing, censored = (
            own.missing if own and own.missing is not None else data.missing,
            own and own.censored or data.censored,
        )
        dialect = Dialect(decimal, tuple(missing), censored, data.encoding, sheet, data.lonlat, data.header)
        source = self.config.frames[keys.file] if keys.file in self.config.frames else self.config.path(keys.file)
        axes = [axis for axis in own and own.coordinates or self.coordinate_names if axis in required]
        table = read_table(source, role, required, optional, dialect, axes)
        self.notes += table.notes
        table.notes = self.notes
        return table

    def places(self, table: Table, rows: Ints, names: Sequence[str] | None = None) -> Floats:
        """Positions, with any time as a last column."""
        return np.column_stack(
            [self.positions(table, rows, names), *(self._times(table, rows, name) for name in self.time_names)]
        )

    def _times(self, table: Table, rows: Ints, name: str) -> Floats:
        date_format = self.config.keys.data.date_format
        axis = TimeAxis(name, bool(date_format) or table.holds_times_as_dates(name))
        self.time = self.time or axis
        if axis != self.time:
            kinds = ("numbers", "dates")
            raise InputError(
                f"{table.name}: '{name}' holds {kinds[axis.is_dated]}, but the data's holds "
                f"{kinds[self.time.is_dated]}. Write both alike."
            )
        if axis.is_dated and not date_format:
            orders = possible_orders(set(table.cells[name]))
            if len(orders) > 1 and not self.date_format:
                raise InputError(
                    f"{table.name}: in '{name}', day and month could be swapped ('{table.present(name)[0]}'). Set "
                    f"data.date_format to '{orders[0]}' or '{orders[1]}'."
                )
            date_format = self.date_format if len(orders) > 1 else next(iter(orders), None)
            if any(days(cell) is None for cell in table.present(name)):  # so these dates show the order
                self.date_format = date_format
        times = (table.dates(name, date_format) if axis.is_dated else table.numbers(name, is_position=True))[rows]
        if np.isnan(times).any():
            raise table.error(rows[np.isnan(times)], f"the time '{name}' is missing. Fill it in or remove the row.")
        return times

    def positions(self, table: Table, rows: Ints, names: Sequence[str] | None = None) -> Floats:
        names = names or self.coordinate_names
        positions = np.column_stack([table.numbers(name, is_position=True)[rows] for name in names])
        for name, column in zip(names, positions.T):
            if np.isnan(column).any():
                raise table.error(
                    rows[np.isnan(column)], f"the coordinate '{name}' is missing. Fill it in or remove the row."
                )
        if self.config.keys.data.lonlat and len(names) == 2:
            outside = (np.abs(positions) > [360, 90]).any(axis=1)
            if outside.any():
                raise table.error(
                    rows[outside], "not a longitude and latitude in degrees. With data.lonlat, list longitude first "
                    "in data.coordinates; for projected coordinates, set it to false.",
                )  # fmt: skip
        return positions

    def note_likely_codes(self, table: Table, column: str, values: Floats) -> None:
        for code in likely_codes(values):
            text = f"{code!r}".removesuffix(".0")
            problem = (
                f"{text} in '{column}' looks like a no-data code, but is used as a number. If it is one, set "
                f"data.missing: [{text}]."
            )
            self.notes.append(str(table.error(np.flatnonzero(values == code), problem)))

    def covariates(self, table: Table) -> Covariates:
        """Every row's covariates, NaN or empty where missing."""
        found = {}
        for name in self.covariate_names:
            if is_first := name not in self.is_categorical:
                self.is_categorical[name] = name in self.config.keys.model.categorical or not table.is_numeric(name)
            try:
                found[name] = table.labels(name) if self.is_categorical[name] else table.numbers(name)
            except InputError as error:
                raise InputError(f"{error} If '{name}' holds categories, list it in model.categorical.") from None
            if not self.is_categorical[name]:
                self.note_likely_codes(table, name, found[name])
                if len(censored := np.flatnonzero(table.sides(name))):
                    self.notes.append(
                        str(table.error(censored, f"the covariate '{name}' is censored; its limit is used."))
                    )
            elif is_first and name not in self.config.keys.model.categorical and table.holds_dates(name):
                self._doubt_dates(table, name, len(np.unique(found[name])))
        return found

    def _doubt_dates(self, table: Table, name: str, n_dates: int) -> None:
        problem = (
            f"model.covariates: '{name}' in {table.name} holds dates, so each of the {n_dates:,} would get an effect "
            "of its own. For a trend over time, use a column of days or years; for a few campaigns, list it in "
            "model.categorical."
        )
        if n_dates > min(limits.MAX_TREND_TERMS + 1, len(table) - SPARE_ROWS):
            raise InputError(problem)
        self.notes.append(problem)

    def complete_covariates(self, table: Table, rows: Ints, fitted: Covariates) -> Covariates:
        """The covariates of some rows, which must all have them. At targets, `fitted` holds those of the data."""
        found = {name: values[rows] for name, values in self.covariates(table).items()}
        for name, values in found.items():
            if (absent := is_absent(values)).any():
                raise table.error(
                    np.unique(rows[absent]), f"the covariate '{name}' is missing. Fill it in or remove the row."
                )
            if name in fitted and values.dtype.kind == "f":
                self._note_extrapolation(table, rows, name, values, fitted[name])
            elif name in fitted and (unknown := ~np.isin(values, levels := np.unique(fitted[name]))).any():
                raise table.error(
                    np.unique(rows[unknown]), f"'{name}' has the level '{values[unknown][0]}', which no datum has, so "
                    f"its effect is unknown. Use one of {listed(levels)}, or remove the row.",
                )  # fmt: skip
        return found

    def _note_extrapolation(self, table: Table, rows: Ints, name: str, values: Floats, fitted: Floats) -> None:
        low, high = fitted.min(), fitted.max()
        beyond = np.maximum(low - values, values - high)
        if (is_far := beyond > high - low).any():
            problem = (
                f"'{name}' reaches {values[beyond.argmax()]:.10g}, far outside the data's {low:.10g} to {high:.10g}, "
                "so the trend is extrapolated there. Check its units, and remove rows that have no data."
            )
            self.notes.append(str(table.error(np.unique(rows[is_far]), problem)))

    @cached_property
    def grid(self) -> Grid:
        assert self.config.keys.grid is not None
        axes = [(self.config.keys.grid.model_extra or {})[name] for name in [*self.coordinate_names, *self.time_names]]
        starts, steps, counts = zip(*((axis.start, axis.step, axis.count) for axis in axes))
        if self.time:
            if self.time.is_dated != isinstance(starts[-1], str):
                wanted = "a date such as 2005-02-01" if self.time.is_dated else "a number"
                raise InputError(f"grid.{self.time.name}.start should be {wanted}, as the data's times are.")
            starts = (*starts[:-1], days(starts[-1]) if self.time.is_dated else starts[-1])
        return Grid(starts, steps, counts, periodic_x=self.config.keys.data.lonlat)

    @cached_property
    def cells(self) -> Cells:
        file = self.config.keys.grid.cells if self.config.keys.grid else None
        if file is None:
            if self.covariate_names:
                raise InputError(
                    f"grid.cells: the covariates {listed(self.covariate_names)} are needed at every cell. "
                    "Set it to a table of the cells' coordinates and covariates."
                )
            return Cells(np.arange(self.grid.n_cells), None, np.empty(0, np.int64))
        table = self.table(file, "grid.cells", [*self.coordinate_names, *self.covariate_names], self.time_names)
        if self.time and self.time.name not in table.cells:  # each row then holds at every step
            in_space = self._listed_cells(table, self.grid.without_last(), self.positions(table, np.arange(len(table))))
            n_steps, n_each = self.grid.counts[-1], self.grid.without_last().n_cells
            return Cells(
                (n_each * np.arange(n_steps)[:, None] + in_space.numbers).ravel(),
                table,
                np.tile(in_space.rows, n_steps),
            )
        return self._listed_cells(table, self.grid, self.places(table, np.arange(len(table))))

    def _listed_cells(self, table: Table, grid: Grid, centres: Floats) -> Cells:
        numbers = grid.locate(centres, CELL_TOLERANCE)
        if (numbers < 0).any():
            raise table.error(
                np.flatnonzero(numbers < 0), "not the centre of a grid cell. Check the grid's start, step and count."
            )
        rows = np.argsort(numbers, kind="stable")
        if len(repeats := np.flatnonzero(np.diff(numbers[rows]) == 0)):
            raise table.error(rows[repeats[0] : repeats[0] + 2], "the same cell twice. Keep one row for each cell.")
        return Cells(numbers[rows], table, rows)

    def cell_covariates(self, places: Ints, fitted: Covariates) -> Covariates:
        """`places` index the unmasked cells."""
        return self.complete_covariates(self.cells.table, self.cells.rows[places], fitted) if self.cells.table else {}

    def blocks(self, table: Table, rows: Ints, fitted: Covariates) -> tuple[Locations, Floats]:
        """Each row's mean over the unmasked cells whose centres lie in [min, max), and the bounds as read."""
        bounds, members, n_nodes = self.positions(table, rows, self.bound_names), [], 0
        for limit in bounds:
            inside = self.grid.cells_within(limit[::2], limit[1::2])
            places = np.minimum(np.searchsorted(self.cells.numbers, inside), len(self.cells.numbers) - 1)
            members.append(places[self.cells.numbers[places] == inside])
            n_nodes += len(members[-1])
            if n_nodes > limits.MAX_SUPPORT_CELLS:
                raise InputError(
                    f"{table.name}: the blocks hold about {n_nodes * len(rows) // len(members):,} cells, "
                    "past the limit "
                    f"of {limits.MAX_SUPPORT_CELLS:,}. Use a coarser grid."
                )
        sizes = np.array([len(places) for places in members])
        if not sizes.all():
            raise table.error(
                rows[sizes == 0], "an empty block: no unmasked cell has its centre in [min, max). "
                "Check the bounds, extend or refine the grid, or remove the block.",
            )  # fmt: skip
        self._note_overhang(table, rows, bounds)
        places, starts = np.concatenate(members), np.concatenate([[0], np.cumsum(sizes)])
        centres = self.grid.centres(self.cells.numbers[places])
        return Locations(centres, self.cell_covariates(places, fitted), starts, np.repeat(1 / sizes, sizes)), bounds

    def _note_overhang(self, table: Table, rows: Ints, bounds: Floats) -> None:
        starts, steps = np.array(self.grid.starts), np.array(self.grid.steps)
        beyond = (bounds[:, ::2] <= starts - steps) | (
            bounds[:, 1::2] > starts + steps * (np.array(self.grid.counts) + 1e-6)
        )
        if len(cut := rows[beyond[:, self.grid.periodic_x :].any(axis=1)]):
            self.notes.append(
                str(table.error(cut, "reaches beyond the grid; only its cells on the grid are averaged."))
            )


def is_absent(values: Floats) -> Floats:
    return values == "" if values.dtype.kind == "U" else np.isnan(values)
