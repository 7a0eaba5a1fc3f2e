"""The steps of tidying, in their order. Every row keeps the line of the user's file that it came from."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from bkrige_cli.reading.config.tidying import REST, TidyingKeys
from bkrige_cli.reading.inputs.tidying.joining import joined
from bkrige_cli.reading.inputs.tidying.positions import derived, from_zones
from bkrige_cli.reading.inputs.tidying.qualifiers import qualified
from bkrige_cli.reading.inputs.tidying.selecting import selected
from bkrige_cli.reading.inputs.tidying.times import periods_named, stacked, with_composed_time
from bkrige_cli.reading.inputs.tidying.units import converted
from bkrige_cli.reading.tables.columns import own_name, required_name
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.table import Table
from bkrige_cli.reading.tables.times import TimeReader


@dataclass(frozen=True)
class Recipe:
    keys: TidyingKeys
    value: str
    coordinates: Sequence[str] = ()
    crs: str | None = None
    date_format: str | None = None
    others: Sequence[str] = ()  # the further columns that the config uses, such as covariates

    @property
    def makes_columns(self) -> bool:
        return bool(self.keys.derive or self.keys.utm_zone or len(self.keys.time_columns) > 1)

    @property
    def changes_data(self) -> bool:
        keys = self.keys
        return (
            self.makes_columns
            or keys.marks_bounds
            or bool(keys.where or keys.join or keys.stack or keys.unit_column or keys.intervals)
        )

    @property
    def parts(self) -> list[str]:
        """The columns that others are made from."""
        keys = self.keys
        names = [source for own in (keys.derive or {}).values() for source in own.sources]
        names += keys.time_columns if len(keys.time_columns) > 1 else []
        return [*names, *filter(None, [keys.utm_zone])]

    @property
    def in_use(self) -> list[str]:
        """Every column that the config names."""
        keys = self.keys
        names = [self.value, *self.coordinates, *self.others, *self.parts, *keys.time_columns, keys.time_name]
        names += [*(keys.derive or ()), *(keys.join.pairs if keys.join else ()), *(keys.where or ())]
        names += [*keys.intervals.ends, keys.intervals.by, keys.intervals.units] if keys.intervals else []
        return [
            name
            for name in (*names, *keys.flag_columns, keys.limit, keys.limit_unit, keys.unit_column)
            if isinstance(name, str)
        ]

    @property
    def in_header(self) -> list[str]:
        """Columns that the data's own file has for sure, by which its header is found."""
        keys = self.keys
        stacked_columns = [name for name in keys.stack.columns if name != REST] if keys.stack else [self.value]
        if not keys.stack and self.value in (keys.derive or {}):
            stacked_columns = []
        return [*stacked_columns, *(keys.join.pairs if keys.join else ())]

    def tidied(self, table: Table, sites: Table | None) -> Table:
        """The data. Rows are selected as early as can be, so that a fault in one that is not wanted does no harm."""
        keys = self.keys
        pending: dict[str, Any] = dict(keys.where or {})
        made_later = {canonical(name) for name in (*(keys.derive or ()), self.value)}
        made_later |= {str(keys.time_name)} if len(keys.time_columns) > 1 else set()

        def narrow(table: Table, waiting: set[str]) -> Table:
            for name in [name for name in pending if canonical(name) not in waiting and own_name(table, name)]:
                reader = TimeReader(self.date_format, zone=keys.time_zone)
                table = selected(table, str(own_name(table, name)), pending.pop(name), reader)
            return table

        if keys.stack:
            table = stacked(table, keys.stack, self.value, self.in_use)
        table = narrow(table, made_later)
        if keys.join and sites:
            table = narrow(joined(table, sites, keys.join.pairs), made_later)
        if keys.stack and keys.stack.names in keys.time_columns:
            table = table.with_column(keys.stack.names, periods_named(table.cells[keys.stack.names]))
        table = narrow(self._with_made_columns(table, are_required=True), {canonical(self.value)})
        if keys.marks_bounds:
            table = qualified(table, required_name(table, self.value, "data.value"), keys)
        if keys.unit_column:
            unit_column = required_name(table, keys.unit_column, "data.unit_column")
            table = converted(table, required_name(table, self.value, "data.value"), unit_column, keys.units)
        for name in () if keys.intervals and keys.intervals.logs else pending:  # a log may have it
            required_name(table, name, "data.where")
        return narrow(table, set())

    def of_targets(self, table: Table) -> Table:
        """Any other table. It may have the parts of a position or a time, as the data do, or the thing itself."""
        return self._with_made_columns(table, are_required=False)

    def _with_made_columns(self, table: Table, are_required: bool) -> Table:
        keys = self.keys

        def has(names: Sequence[str]) -> bool:
            return are_required or all(own_name(table, name) for name in names)

        for name, own in (keys.derive or {}).items():
            if has(own.sources):
                table = derived(table, name, own)
        if len(keys.time_columns) > 1 and has(keys.time_columns):
            table = with_composed_time(table, keys.time_columns)
        if keys.utm_zone and self.crs and has([keys.utm_zone, *self.coordinates[:2]]):
            column = required_name(table, keys.utm_zone, "data.utm_zone")
            table = from_zones(table, column, list(self.coordinates[:2]), self.crs)
        return table
