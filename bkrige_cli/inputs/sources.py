"""Reading a config's tables, and their positions and times, in the working CRS."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.config.loading import Config
from bkrige_cli.config.schema import DataKeys, SecondaryKeys, TableName, table_keys
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.crs import parsed
from bkrige_cli.geometry.time_axis import TimeAxis
from bkrige_cli.inputs.projection import reprojected
from bkrige_cli.tables.codes import likely_codes
from bkrige_cli.tables.dates import days, possible_orders
from bkrige_cli.tables.reading import read_table
from bkrige_cli.tables.table import Dialect, Table

ValueKeys = DataKeys | SecondaryKeys


@dataclass
class Sources:
    config: Config
    notes: list[str] = field(default_factory=list)
    states_crs: bool = True  # whether the config itself says what CRS its tables are in
    time: TimeAxis | None = None  # settled by the first table that has times
    date_format: str | None = None

    @property
    def coordinate_names(self) -> list[str]:
        return self.config.keys.data.coordinates

    @property
    def time_names(self) -> list[str]:
        """The time column, if there is one."""
        return [name] if (name := self.config.keys.data.time) else []

    @property
    def crs(self) -> str | None:
        return self.config.keys.data.crs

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
        sheet = keys.sheet or keys.layer or ((data.sheet or data.layer) if role == "data.file" else None)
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
        is_on_grid = role == "grid.cells" and table.shapes is None
        table.crs = table.crs or (None if is_on_grid else data.source_crs)
        if table.shapes is not None or not self.states_crs:
            self.note_crs(table.name, table.crs)
        if table.crs and len(axes) > 1:
            self._reproject(table, axes[:2])
        return table

    def note_crs(self, file: str, crs: str | None) -> None:
        if self.crs and not crs:
            self.notes.append(
                f"{file} has no CRS, so it is taken to be in the working one, {parsed(self.crs, 'data.crs').name}. "
                "If that is wrong, give the file its CRS, or set data.source_crs; for a table, data.crs confirms it."
            )

    def _reproject(self, table: Table, axes: Sequence[str]) -> None:
        own = np.column_stack([table.numbers(axis, is_position=True) for axis in axes])
        found = reprojected(own, table.crs, self.crs, table.name)
        if (bad := np.isfinite(own).all(axis=1) & ~np.isfinite(found).all(axis=1)).any():
            raise table.error(
                np.flatnonzero(bad),
                "cannot be brought into the working CRS. Check its own CRS, and that east comes before north.",
            )
        table.typed |= dict(zip(axes, np.where(np.isfinite(found), found, np.nan).T))

    def rough_positions(self, table: Table, names: Sequence[str] | None = None) -> Floats:
        """Of every row, NaN where missing."""
        return np.column_stack([table.numbers(name, is_position=True) for name in names or self.coordinate_names])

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
        positions = self.rough_positions(table, names)[rows]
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
