"""Noticing, for `init`, stations that repeat over dates and holes that hold many rows."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.geometry.time_axis import TimeAxis
from bkrige_cli.inputs.vocabulary import TIMES, has_word, is_label
from bkrige_cli.tables.dates import days, possible_orders
from bkrige_cli.tables.table import Table

STEPS_MAPPED = 6
COMPACT = 0.05  # a group's variance in plan, as a share of all the data's


class Repeats(NamedTuple):
    time: TimeAxis
    times: Floats  # the distinct ones

    @property
    def grid_axis(self) -> str:
        """The last few steps."""
        step = float(np.median(np.diff(self.times)))
        count = min(STEPS_MAPPED, round(np.ptp(self.times) / step) + 1)
        (start,) = self.time.labels(self.times[-1:] - step * (count - 1))
        return f"{{start: {start}, step: {step:.10g}, count: {count}}}"


def repeats_over_time(
    table: Table, names: list[str], rows: Ints, positions: Floats, date_format: str | None
) -> Repeats | None:
    """The first column among `names` that holds dates, or is named as a time, and tells a station's rows apart."""
    places, place_of = distinct_rows(positions)
    for name in names if 2 * len(places) <= len(rows) else ():
        is_dated = bool(table.present(name)) and table.holds_times_as_dates(name)
        if not (has_word(name, TIMES) or table.holds_dates(name)):
            continue
        orders = [date_format] if date_format else possible_orders(set(table.cells[name])) or [""]
        if is_dated and any(days(cell, orders[0]) is None for cell in table.present(name)[:200]):
            continue
        times = (table.dates(name, orders[0]) if is_dated else table.numbers(name, is_position=True))[rows]
        if np.isnan(times).any() or len(distinct_rows(np.column_stack([place_of, times]))[0]) < 2 * len(places):
            continue
        if is_dated and len(orders) > 1:
            raise InputError(
                f"{table.name}: in '{name}', day and month could be swapped ('{table.present(name)[0]}'). Add "
                f"--date-format '{orders[0]}' or '{orders[1]}'."
            )
        return Repeats(TimeAxis(name, is_dated), np.unique(times))
    return None


def group_column(table: Table, names: list[str], rows: Ints, positions: Floats) -> str | None:
    """A column of labels, each of which names several rows that lie close together in plan."""
    plan = positions[:, :2] - positions[:, :2].mean(axis=0)
    for name in (name for name in names if is_label(name) or not table.is_numeric(name)):
        labels, group_of, sizes = np.unique(
            np.char.strip(table.cells[name])[rows], return_inverse=True, return_counts=True
        )
        between = sum((np.bincount(group_of, column) ** 2 / sizes).sum() for column in plan.T)
        if 10 <= len(labels) <= len(rows) / 2 and "" not in labels and between > (1 - COMPACT) * (plan**2).sum():
            return name
    return None
