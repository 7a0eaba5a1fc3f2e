"""What the numbers along a time axis mean."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints

SECONDS_PER_DAY = 86_400
DAYS_PER_MONTH = 365.2425 / 12  # on average
_HALF_SECOND = 0.5 / SECONDS_PER_DAY  # in days; keeps a midnight that rounded down in its own day


def calendar_periods(days: Floats, unit: str) -> Ints:
    """The number of the day (D), month (M) or year (Y) that holds each time, counted from 1970."""
    whole_days = np.floor(np.asarray(days) + _HALF_SECOND).astype(np.int64)
    return whole_days.astype("datetime64[D]").astype(f"datetime64[{unit}]").astype(np.int64)


def months_later(start: float, n_months: Ints) -> Floats:
    """The same day and hour in other months, or the last day of one that is too short. A last day stays a last day."""

    def first_day(months: Ints) -> Ints:
        return np.asarray(months).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)

    month = calendar_periods(np.array(start), "M")
    day = calendar_periods(np.array(start), "D")
    time_of_day = start - day
    last_days = first_day(month + n_months + 1) - 1
    if day == first_day(month + 1) - 1:
        return last_days + time_of_day
    same_days = first_day(month + n_months) + day - first_day(month)
    return np.minimum(same_days, last_days) + time_of_day


@dataclass(frozen=True)
class TimeAxis:
    name: str
    is_dated: bool  # days since 1970-01-01 UTC; or else the user's own numbers

    def written(self, times: Floats) -> Floats:
        """Dates as ISO text, with the hour only if one has it; numbers as they are."""
        if not self.is_dated:
            return times
        seconds = np.rint(times * SECONDS_PER_DAY).astype(np.int64)
        has_hours = (seconds % SECONDS_PER_DAY).any()
        return np.datetime_as_string(seconds.astype("datetime64[s]"), unit="s" if has_hours else "D")

    def labels(self, times: Floats) -> list[str]:
        """As `written`, but always text."""
        return [time if self.is_dated else f"{time:.10g}" for time in self.written(times).tolist()]
