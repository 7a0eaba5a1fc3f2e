"""A raster's values at points, read a window at a time, and which of its bands serves each time."""

import calendar
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.time_axis import DAYS_PER_MONTH, calendar_periods, months_later
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.codes import is_code
from bkrige_cli.reading.tables.dates import days
from bkrige_cli.reading.tables.frames import HeldRaster

# The least and greatest steps, in days, of bands that each stand for one period of the calendar.
_PERIODS = {"D": (0.99, 1.01), "M": (27.0, 32.0), "Y": (359.0, 367.0)}
_UNIX_EPOCH = datetime(1970, 1, 1)

TILE = 1024  # pixels on a window's side
_EDGE_ROUNDING = 1e-9  # of a pixel: a point on an edge falls in the pixel that begins there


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


class Window(NamedTuple):
    stored: Floats  # (rows, columns), masked where the file says that it has no data
    scale: float
    offset: float


WindowReader = Callable[[int, slice, slice], Window]  # from a band, counted from 0, and its rows and columns


@dataclass(frozen=True)
class Raster:
    path: Path | HeldRaster
    role: str  # its config key
    crs: str | None
    affine: Floats  # (2, 3): from (column, row, 1) to (x, y)
    size: tuple[int, int]  # columns and rows
    band_names: list[str]  # of all the file's bands of data; empty where one has none
    bands: list[int]  # those that may be read: the one that was asked for, or else all
    times: BandTimes | None  # if those are steps in time
    reader: Callable[[], AbstractContextManager[WindowReader]]
    declares_classes: bool = False  # by a colour table, or by the meanings of its codes

    @property
    def name(self) -> str:
        return f"{self.path} ({self.role})"

    @property
    def corners(self) -> Floats:
        """(4, 2), in order round the raster."""
        width, height = self.size
        return np.array([[0, 0, 1], [width, 0, 1], [width, height, 1], [0, height, 1]]) @ self.affine.T

    def holds(self, points: Floats) -> Bools:
        pixels = self._pixels(points)
        return np.asarray(((pixels >= 0) & (pixels < self.size)).all(axis=1))

    def in_own_turn(self, points: Floats) -> Floats:
        """Longitudes and latitudes (n, 2), with the longitudes counted as the raster counts them."""
        return np.column_stack([longitude.east_of(points[:, 0], self.corners[:, 0].min()), points[:, 1]])

    def values(self, points: Floats, steps: Ints | None = None, codes: Sequence[float] = ()) -> Floats:
        """Of the cells that hold points (n, 2), scaled and offset; NaN outside, with no data, or equal to a code.

        `steps` are each point's place in `bands`, or -1 for none. Without them, the first is read.
        """
        steps = np.zeros(len(points), np.int64) if steps is None else steps
        values = np.full(len(points), np.nan)
        inside = np.flatnonzero(self.holds(points) & (steps >= 0))
        columns, rows = self._pixels(points[inside]).astype(np.int64).T
        tiles = (steps[inside] * self.size[1] + rows // TILE) * self.size[0] + columns // TILE
        with self.reader() as read:
            for own in _groups(tiles):
                top = rows[own].min()
                left = columns[own].min()
                band = self.bands[steps[inside[own[0]]]]
                window = read(band, slice(top, rows[own].max() + 1), slice(left, columns[own].max() + 1))
                stored = np.ma.filled(window.stored[rows[own] - top, columns[own] - left].astype(float), np.nan)
                values[inside[own]] = np.where(is_code(stored, codes), np.nan, stored * window.scale + window.offset)
        return np.where(np.isfinite(values) & ~is_code(values, codes), values, np.nan)

    def _pixels(self, points: Floats) -> Floats:
        """(n, 2): the column and row of each point."""
        origin = self.affine[:, 2]
        with np.errstate(invalid="ignore"):
            to_pixels = np.linalg.inv(self.affine[:, :2])
            return np.floor((points - origin) @ to_pixels.T + _EDGE_ROUNDING)


def _groups(labels: Ints) -> list[Ints]:
    """The indices at which each distinct label stands."""
    if not len(labels):
        return []
    order = np.argsort(labels, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(labels[order])) + 1)


def band_number(band: int | str, names: list[str], place: str) -> int:
    """Counted from 0, from a user's number or name."""
    if isinstance(band, int) and band <= len(names):
        return band - 1
    if band in names:
        return names.index(str(band))
    choices = listed((name or k for k, name in enumerate(names, 1)), 20)
    raise InputError(f"{place} has no band {band!r}. Set its band to one of: {choices}.")
