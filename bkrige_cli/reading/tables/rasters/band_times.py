"""Which of a raster's bands serves each time."""

import calendar
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.time_axis import DAYS_PER_MONTH, calendar_periods, months_later
from bkrige_cli.reading.tables.dates import days

# The least and greatest steps, in days, of bands that each stand for one period of the calendar.
_PERIODS = {"D": (0.99, 1.01), "M": (27.0, 32.0), "Y": (359.0, 367.0)}
_UNIX_EPOCH = datetime(1970, 1, 1)


@dataclass(frozen=True)
class BandTimes:
    stamps: Floats  # (bands,): days since 1970 if they are dated, or else plain numbers
    is_dated: bool
    bounds: Floats | None = None  # (bands, 2): where the file says what period each covers

    @classmethod
    def from_cf(cls, numbers: Floats, units: str, kind: str, bounds: Floats | None = None) -> "BandTimes":
        """`units` are such as "hours since 1900-01-01", and `kind` is the calendar (CF conventions, section 4.4)."""
        if "since" not in units:
            return cls(numbers, False, bounds)
        return cls(_days(numbers, units, kind), True, None if bounds is None else _days(bounds, units, kind))

    @classmethod
    def from_names(cls, names: list[str]) -> "BandTimes | None":
        """If each band is named by a date of its own."""
        stamps = [days(name) for name in names]
        return None if None in stamps or len(set(stamps)) < len(stamps) else cls(np.array(stamps), True)

    def steps_at(self, times: Floats) -> Ints:
        """The band for each time, or -1.

        That is the band whose bounds hold it; or else the band of its day, month or year, where there is one for
        each; or else the nearest, within half a step.
        """
        order = np.argsort(self.stamps)
        stamps = self.stamps[order]
        gaps = np.diff(stamps)
        if self.bounds is not None:
            starts, ends = np.sort(self.bounds[order], axis=1).T
        elif self.is_dated and (unit := _calendar_unit(gaps.min())):
            starts = calendar_periods(stamps, unit).astype(float)
            ends = starts + 1
            times = np.where(np.isnan(times), np.nan, calendar_periods(np.nan_to_num(times), unit))
        else:
            reach = np.median(gaps) / 2
            starts = stamps - np.append(reach, gaps / 2)
            ends = stamps + np.append(gaps / 2, reach)
        places = np.searchsorted(starts, times, side="right") - 1
        return np.where((places >= 0) & (times < ends[places]), order[places], -1)


def _calendar_unit(step: float) -> str | None:
    """D, M or Y, if a step of so many days is one of those."""
    return next((unit for unit, (least, greatest) in _PERIODS.items() if least < step < greatest), None)


def _days(numbers: Floats, units: str, kind: str) -> Floats:
    """A model's calendar keeps its dates' names: its 30 February becomes the last day of that month."""
    from netCDF4 import num2date

    unit, _, origin = units.partition(" since ")
    months = {"month": 1, "year": 12}.get(unit.strip().lower().removesuffix("s"))
    if months and kind != "360_day":  # num2date takes months only where they are all of one length
        whole = np.floor(numbers * months).astype(np.int64)
        start = float(_days(np.zeros(1), f"days since {origin}", kind)[0])
        return months_later(start, whole) + (numbers * months - whole) * DAYS_PER_MONTH
    found = []
    for moment in np.array(num2date(numbers, units, kind), object).flat:
        day = min(moment.day, calendar.monthrange(moment.year, moment.month)[1])
        real = datetime(moment.year, moment.month, day, moment.hour, moment.minute, moment.second)
        found.append((real - _UNIX_EPOCH) / timedelta(1))
    return np.reshape(found, np.shape(numbers))
