"""Noticing, for `init`, stations that repeat over dates and holes that hold many rows."""

from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.geometry.time_axis import TimeAxis, calendar_periods, months_later
from bkrige_cli.inputs.vocabulary import TIMES, has_word, is_label
from bkrige_cli.starter.draft import Plain
from bkrige_cli.tables.dates import SPREADSHEET, is_packed
from bkrige_cli.tables.table import Table
from bkrige_cli.tables.times import DateInDoubt, TimeReader, looks_like_serials

STEPS_MAPPED = 6
SHORTEST_MONTH = 28  # days
COMPACT = 0.05  # a group's variance in plan, as a share of all the data's


class Repeats(NamedTuple):
    time: TimeAxis
    times: Floats  # the distinct ones
    date_format: str | None

    @property
    def grid_axis(self) -> dict[str, Any]:
        """The last few steps."""
        if self.time.is_dated and np.diff(self.times).min() >= SHORTEST_MONTH and (axis := self._calendar_axis()):
            return axis
        step = float(np.median(np.diff(self.times)))
        count = min(STEPS_MAPPED, round(np.ptp(self.times) / step) + 1)
        return self._axis(self.times[-1] - step * (count - 1), f"{step:.10g}", count)

    def _calendar_axis(self) -> dict[str, Any] | None:
        """The longest run of like steps that ends on the last date. Each of its dates is one of the data's."""
        months = calendar_periods(self.times, "M")
        step = int(np.median(np.diff(months)))
        for count in range(min(STEPS_MAPPED, len(self.times)), 1, -1):
            if np.allclose(months_later(self.times[-count], step * np.arange(count)), self.times[-count:], rtol=0):
                number, unit = (step // 12, "year") if step % 12 == 0 else (step, "month")
                return self._axis(self.times[-count], f"{number} {unit}{'s' if number > 1 else ''}", count)
        return None

    def _axis(self, start: float, step: str, count: int) -> dict[str, Any]:
        (label,) = self.time.labels(np.array([start]))
        return {"start": Plain(label), "step": Plain(step), "count": count}


def repeats_over_time(
    table: Table, names: list[str], rows: Ints, positions: Floats, date_format: str | None
) -> Repeats | None:
    """The first column among `names` that holds dates, or is named as a time, and tells a station's rows apart."""
    places, place_of = distinct_rows(positions)
    for name in names if 2 * len(places) <= len(rows) else ():
        cells = table.present(name)
        if not (cells and (has_word(name, TIMES) or table.holds_dates(name) or all(map(is_packed, cells)))):
            continue
        labels = np.unique(np.char.strip(table.cells[name])[rows], return_inverse=True)[1]
        if len(distinct_rows(np.column_stack([place_of, labels]))[0]) < 2 * len(places):
            continue
        try:
            own_format = date_format or (SPREADSHEET if looks_like_serials(table, name) else None)
            reader = TimeReader(own_format, key="--date-format")
            times = reader.read(table, name)[rows]
        except DateInDoubt:
            raise
        except InputError:  # it holds no times after all
            continue
        if reader.axis and np.isfinite(times).all() and np.ptp(times):
            return Repeats(reader.axis, np.unique(times), own_format)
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
