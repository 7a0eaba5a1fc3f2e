"""A column of times. What no single cell shows, such as the order or the century, is settled from them all."""

import re
from collections import Counter
from dataclasses import dataclass
from datetime import date

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry.time_axis import TimeAxis
from bkrige_cli.errors import InputError
from bkrige_cli.reading.tables import dates
from bkrige_cli.reading.tables.dates import DAY_FIRST, MONTH_FIRST, NUMBER, SPREADSHEET, YEAR_FIRST, WrittenDate
from bkrige_cli.reading.tables.numbers import looks_numeric
from bkrige_cli.reading.tables.table import Table, TypedCells

CENTURY = 100
FARTHEST_AHEAD = 10  # years: data dated later than this are of the century before
SERIALS = (15_000, 60_000)  # a spreadsheet's counts of days, from 1941 to 2064
N_CELLS_JUDGED = 200
# Numbers that may be dates, though nothing in them says so.
_DOUBTFUL_FORMS = {
    "%Y%m": r"(1[89]|20)[0-9]{2}(0[1-9]|1[0-2])",
    "%y%m%d": r"[0-9]{2}(0[1-9]|1[0-2])(0[1-9]|[12][0-9]|3[01])",
    "%Y%j": r"(1[89]|20)[0-9]{2}([012][0-9]{2}|3[0-5][0-9]|36[0-6])",
}


class DateInDoubt(InputError):
    """The column can be read in several ways, and only the user can say which."""


@dataclass
class TimeReader:
    """Reads the times of one table after another. What the first settles holds for those that do not show it."""

    date_format: str | None = None  # as the user gave it
    key: str = "data.date_format"  # where they would give it
    zone: str | None = None  # such as +02:00, which times are kept in; or else UTC
    axis: TimeAxis | None = None  # of the first table
    _order: str | None = None  # of day, month and year, as last shown beyond doubt
    _middle_year: int | None = None  # of the century in which years of two digits are put

    def read(self, table: Table, column: str) -> Floats:
        """Days since 1970 for dates, or else the numbers as they are; NaN where missing."""
        axis = TimeAxis(column, self._holds_dates(table, column))
        self.axis = self.axis or axis
        if axis.is_dated != self.axis.is_dated:
            kinds = ("numbers", "dates")
            raise InputError(
                f"{table.name}: '{column}' holds {kinds[axis.is_dated]}, but the data's holds "
                f"{kinds[self.axis.is_dated]}. Write both alike."
            )
        if axis.is_dated:
            return self._dates(table, column)
        if not self.date_format and looks_like_serials(table, column):
            table.notes.append(
                f"{table.name}: '{column}' may hold a spreadsheet's serial dates, but is used as plain numbers. Set "
                f"{self.key} to {SPREADSHEET} if so, or else to {NUMBER}."
            )
        return table.numbers(column, is_position=True)

    def _holds_dates(self, table: Table, column: str) -> bool:
        if table.kind(column) == "M":
            return True
        if self.date_format:
            return self.date_format != NUMBER
        cells = [cell.strip() for cell in table.present(column)]
        judged = cells[:N_CELLS_JUDGED]
        if not all(map(looks_numeric, judged)) or all(map(dates.is_packed, judged)):
            return True
        forms = [form for form, shape in _DOUBTFUL_FORMS.items() if all(re.fullmatch(shape, cell) for cell in cells)]
        if forms and self.axis is None:
            raise DateInDoubt(
                f"{table.name}: '{cells[0]}' in '{column}' may be a date or a plain number. Set {self.key} to "
                f"{' or '.join(map(repr, forms))} if it is a date, or else to {NUMBER}."
            )
        return False

    def _dates(self, table: Table, column: str) -> Floats:
        if isinstance(typed := table.cells[column], TypedCells) and table.kind(column) == "M":
            return (typed.values - np.datetime64("1970-01-01")) / np.timedelta64(1, "D")
        cells = table.texts(column)
        distinct = [cell for cell in dict.fromkeys(cells) if cell]
        date_format = self.date_format or self._order_of(table, column, distinct)
        found = _read_dates(distinct, date_format)
        if bad := [row for row, cell in enumerate(cells) if cell and cell not in found]:
            raise table.error(
                bad,
                f"'{cells[bad[0]][:40]}' in '{column}' is not a date. Write it as 2005-02-28, 2005-02-28 14:30 or "
                f"2005-02-28 14:30+01:00, or describe it with {self.key}, such as '%d.%m.%Y'.",
            )
        years = self._years(list(found.values()))
        offset = dates.offset_of(self.zone or "")
        days = {cell: read.days(year) + offset * read.has_zone for (cell, read), year in zip(found.items(), years)}
        times = np.array([days.get(cell, np.nan) for cell in cells])
        _note_assumptions(table, column, list(found.values()), times, self.zone or "UTC")
        return times

    def _order_of(self, table: Table, column: str, distinct: list[str]) -> str | None:
        """The format for dates such as 03/04/2005; None if the column has no such date."""
        cells = [cell for cell in distinct if dates.needs_an_order(cell)]
        if not cells:
            return None
        readings = _possible_readings(cells)
        if len(readings) == 1:
            (self._order,) = readings
        if self._order in readings:
            self._note_borrowed_order(table, column)
            return self._order
        if not readings:  # the cell that fits neither will be named
            return max(DAY_FIRST, MONTH_FIRST, key=lambda form: len(_read_dates(cells, form)))
        first, *others = readings.values()
        differing = [cell for k, cell in enumerate(cells) if any(own[k] != first[k] for own in others)]
        if not differing:  # such as 01/01/2003, which shows no order either
            return next(iter(readings))
        swapped = "day and year" if YEAR_FIRST in readings and len(readings) == 2 else "day and month"
        raise DateInDoubt(
            f"{table.name}: in '{column}', {swapped} could be swapped ('{differing[0]}'). Set {self.key} to "
            f"{' or '.join(map(repr, readings))}."
        )

    def _note_borrowed_order(self, table: Table, column: str) -> None:
        """Among several files, one that shows no order of its own may have another than the rest."""
        for file in dict.fromkeys(() if table.files is None else table.files.tolist()):
            own = {table.cells[column][row]: None for row in np.flatnonzero(table.files == file).tolist()}
            cells = [cell for cell in own if dates.needs_an_order(cell)]
            if cells and len(_possible_readings(cells)) > 1:
                table.notes.append(
                    f"{file}: '{cells[0]}' in '{column}' is read as {self._order}, as in the other files. If its "
                    "order is another, write its dates as 2005-02-28."
                )

    def _years(self, found: list[WrittenDate]) -> list[int]:
        """A year of two digits goes in the century that brings it nearest to the data's other years."""
        if not found:
            return []
        if self._middle_year is None:
            whole = [read.day.year for read in found if read.has_century]
            short = [read.day.year for read in found]
            self._middle_year = int(np.median(whole)) if whole else _middle_of_short_years(short)
        first = self._middle_year - CENTURY // 2
        return [first + (read.day.year - first) % CENTURY for read in found]


def looks_like_serials(table: Table, column: str) -> bool:
    """Whether all its numbers could be a spreadsheet's counts of days."""
    if not table.present(column) or not table.is_numeric(column):
        return False
    numbers = table.numbers(column, is_position=True)
    return bool(SERIALS[0] < np.nanmin(numbers) and np.nanmax(numbers) < SERIALS[1])


def usual_zone(table: Table, column: str) -> str | None:
    """The commonest that the column's times state, as for data.time_zone; None if that is UTC."""
    offsets = Counter(map(dates.zone_offset, table.present(column)))
    offset = max(offsets, key=lambda own: (own is not None, offsets[own]), default=None)
    if not offset:
        return None
    hours, minutes = divmod(round(abs(offset) * 24 * 60), 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def _read_dates(distinct: list[str], date_format: str | None) -> dict[str, WrittenDate]:
    """By cell, for those that are dates."""
    found = {}
    for cell in distinct:
        if read := dates.read_date(cell, date_format):
            found[cell] = read
    return found


def _possible_readings(cells: list[str]) -> dict[str, list[WrittenDate]]:
    """By each order that suits every cell.

    A year seldom comes first with two digits, so that order counts only if the others spread the dates over as many
    years or more, as they do when they take its days for years.
    """
    readings = {}
    for form in (DAY_FIRST, MONTH_FIRST, YEAR_FIRST):
        found = _read_dates(cells, form)
        if len(found) == len(cells):
            readings[form] = list(found.values())
    n_years = {form: len({read.day.year for read in found}) for form, found in readings.items()}
    if YEAR_FIRST in readings and n_years[YEAR_FIRST] > min(n_years.values()):
        del readings[YEAR_FIRST]
    return readings


def _middle_of_short_years(years: list[int]) -> int:
    """The years run on from their widest gap, and end no later than shortly after today."""
    ordered = np.unique(np.array(years) % CENTURY)
    gaps = np.diff(ordered, append=ordered[0] + CENTURY)
    latest_possible = date.today().year + FARTHEST_AHEAD
    last = latest_possible - (latest_possible - ordered[gaps.argmax()]) % CENTURY
    return int(last - (CENTURY - gaps.max()) // 2)


def _note_assumptions(table: Table, column: str, found: list[WrittenDate], times: Floats, zone: str) -> None:
    if not all(read.has_century for read in found):
        first, last = TimeAxis(column, True).labels(np.array([np.nanmin(times), np.nanmax(times)]))
        table.notes.append(
            f"{table.name}: '{column}' has years of two digits, and is read as running from {first} to {last}. If "
            "the century or the order is wrong, write the years with four digits."
        )
    if len({read.has_zone for read in found}) > 1:
        table.notes.append(
            f"{table.name}: only some times in '{column}' have a zone, and the others are taken as {zone}. If they "
            "are in another, add it."
        )
