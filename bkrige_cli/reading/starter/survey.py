"""A table of points, read by the columns that were guessed."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.crs import parsed
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs.degrees import are_degrees
from bkrige_cli.reading.starter.kinds import ValueKind
from bkrige_cli.reading.starter.reading_keys import no_data_codes
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.reading import narrowed
from bkrige_cli.reading.tables.table import Table


@dataclass(frozen=True)
class Survey:
    whole: Table  # every column
    table: Table  # the coordinates and the value
    coordinates: list[str]
    value: str
    codes: list[float]  # of no data
    rows: Ints  # (n,): those that have a position and a value
    positions: Floats  # (n, d)
    values: Floats  # (n,)
    effort: str | None  # the column of exposures or trials
    n_unplaced: int  # rows that have a value and no position
    is_down_holes: bool = False

    @classmethod
    def read(cls, whole: Table, coordinates: list[str], kind: ValueKind) -> "Survey":
        value = kind.value
        table = narrowed(whole, "the data", [*coordinates, value], axes=coordinates)
        values = kind.numbers(table)
        positions = np.column_stack([table.numbers(name, is_position=True) for name in coordinates])
        uncensored = np.where(table.sides(value), np.nan, values)
        codes = no_data_codes(whole, uncensored, positions, [*coordinates, value])
        has_value = np.isfinite(values) & ~np.isin(values, codes)
        has_position = np.isfinite(positions).all(axis=1)
        rows = np.flatnonzero(has_value & has_position)
        if not len(rows):
            raise InputError(f"{table.name}: no row has both coordinates and a value. Check --coordinates and --value.")
        n_placed = int(has_position.sum())
        if "" in whole.header and 2 * n_placed < len(table) and has_position[:n_placed].all():
            raise InputError(
                f"{table.name}: only the first {n_placed:,} rows have a position, so a table of sites may stand beside "
                "that of the results. Save it as a file of its own, and give that with --join."
            )
        n_unplaced = int((has_value & ~has_position).sum())
        return cls(
            whole, table, coordinates, value, codes, rows, positions[rows], values[rows], kind.effort, n_unplaced
        )

    @property
    def lonlat(self) -> bool:
        if self.table.crs:
            return parsed(self.table.crs, self.table.name).is_geographic
        return are_degrees(self.table, self.coordinates[:2], self.positions[:, :2]) and (
            len(self.coordinates) < 3 or self.is_down_holes
        )

    @property
    def spare_columns(self) -> list[str]:
        """Those that are no coordinate, and neither the value nor its effort."""
        taken = {canonical(name) for name in (*self.coordinates, self.value, self.effort) if name}
        return [name for name in self.whole.cells if canonical(name) not in taken]
