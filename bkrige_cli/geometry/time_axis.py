"""What the numbers along a time axis mean."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats

SECONDS_PER_DAY = 86_400


@dataclass(frozen=True)
class TimeAxis:
    name: str
    is_dated: bool  # days since 1970-01-01 UTC; or else the user's own numbers

    def written(self, times: Floats) -> Floats:
        """Dates as ISO text, with the hour only if one has it; numbers as they are."""
        if not self.is_dated:
            return times
        seconds = np.rint(times * SECONDS_PER_DAY).astype(np.int64)
        return np.datetime_as_string(
            seconds.astype("datetime64[s]"), unit="s" if (seconds % SECONDS_PER_DAY).any() else "D"
        )

    def labels(self, times: Floats) -> list[str]:
        return [time if self.is_dated else f"{time:.10g}" for time in self.written(times).tolist()]
