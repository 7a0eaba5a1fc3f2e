"""A raster's values at points, read a window at a time."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.geometry import longitude
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.tables.codes import is_code
from bkrige_cli.reading.tables.rasters.band_times import BandTimes

TILE = 1024  # pixels on a window's side
_EDGE_ROUNDING = 1e-9  # of a pixel: a point on an edge falls in the pixel that begins there


class Window(NamedTuple):
    stored: Floats  # (rows, columns), masked where the file says that it has no data
    scale: float
    offset: float


WindowReader = Callable[[int, slice, slice], Window]  # from a band, counted from 0, and its rows and columns


@dataclass(frozen=True)
class Raster:
    path: Path
    role: str  # its config key
    crs: str | None
    affine: Floats  # (2, 3): from (column, row, 1) to (x, y)
    size: tuple[int, int]  # columns and rows
    band_names: list[str]  # of all the file's bands of data; empty where one has none
    bands: list[int]  # those that may be read: the one that was asked for, or else all
    times: BandTimes | None  # if those are steps in time
    reader: Callable[[], AbstractContextManager[WindowReader]]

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
