"""Regular grids. Cells are numbered with x fastest, as in an array of shape (time, z, y, x)."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.frame import EARTH_RADIUS_KM
from bkrige_cli.core.geometry.time_axis import months_later

ON_CENTRE = 1e-7  # of a step: a point this near to a cell's centre is on it


@dataclass(frozen=True)
class Grid:
    """Equal cells along d axes. Each tuple has an entry for every axis."""

    starts: tuple[float, ...]  # centre of the first cell, x first
    steps: tuple[float, ...]
    counts: tuple[int, ...]
    periodic_x: bool = False  # x is a longitude

    @property
    def shape(self) -> tuple[int, ...]:
        """Of an array of the cells, with x last."""
        return self.counts[::-1]

    @property
    def n_cells(self) -> int:
        return math.prod(self.counts)

    @property
    def n_planes(self) -> int:
        """Of its first two axes."""
        return math.prod(self.counts[2:])

    @property
    def n_even_axes(self) -> int:
        """The first ones, along which all cells are alike."""
        return len(self.counts)

    def edges(self, dimension: int) -> Floats:
        """(count + 1,): of the cells along an axis."""
        return self.starts[dimension] + self.steps[dimension] * (np.arange(self.counts[dimension] + 1) - 0.5)

    def least_step(self, dimension: int) -> float:
        return self.steps[dimension] if dimension < self.n_even_axes else float(np.diff(self.edges(dimension)).min())

    def thinned(self, strides: Ints) -> "Grid":
        """With every few centres along each axis, from the first."""
        counts = -(-np.array(self.counts) // strides)
        return replace(self, steps=tuple((strides * self.steps).tolist()), counts=tuple(counts.tolist()))

    def sizes(self, cells: Ints, n_axes: int) -> Floats:
        """Each cell's length, area or volume over the first axes; on the globe, in square km."""
        if not self.periodic_x:
            return np.full(len(cells), math.prod(self.steps[:n_axes]))
        latitudes = self.centres(cells)[:, 1:2]
        edges = np.clip(latitudes + np.array([-0.5, 0.5]) * self.steps[1], -longitude.POLE, longitude.POLE)
        sine_gaps = np.diff(np.sin(np.radians(edges)))[:, 0]
        return EARTH_RADIUS_KM**2 * np.radians(self.steps[0]) * sine_gaps

    def first_axes(self, n_axes: int) -> "Grid":
        """The grid without its later axes."""
        if n_axes == len(self.counts):
            return self
        return Grid(self.starts[:n_axes], self.steps[:n_axes], self.counts[:n_axes], self.periodic_x)

    def repeated(self, cells: Ints, n_axes: int) -> Ints:
        """Cells of the first axes' grid, at every place along the other axes."""
        n_each = math.prod(self.counts[:n_axes])
        return (n_each * np.arange(self.n_cells // n_each)[:, None] + cells).ravel()

    def offsets(self, dimension: int) -> Floats:
        """Of each centre along an axis, from the first."""
        return self.steps[dimension] * np.arange(self.counts[dimension])

    def axis(self, dimension: int) -> Floats:
        """The coordinate of each centre along an axis."""
        return self.starts[dimension] + self.offsets(dimension)

    def indices(self, cells: Ints) -> Ints:
        """(n, d) positions along each axis, x first."""
        return np.column_stack(np.unravel_index(cells, self.shape)[::-1])

    def centres(self, cells: Ints) -> Floats:
        """(n, d) coordinates, x first."""
        return np.column_stack([self.axis(k)[places] for k, places in enumerate(self.indices(cells).T)])

    def locate(self, coordinates: Floats, tolerance: float = ON_CENTRE) -> Ints:
        """The cell whose centre lies within `tolerance` steps of each point, or -1."""
        positions = self._positions(coordinates)
        nearest = np.rint(positions)
        is_near = (np.abs(positions - nearest) <= tolerance) & (nearest >= 0) & (nearest < self.counts)
        found = np.asarray(is_near.all(axis=1))
        indices = np.where(found[:, None], nearest, 0).astype(np.int64)
        return np.where(found, np.ravel_multi_index(tuple(indices.T[::-1]), self.shape), -1)

    def _positions(self, coordinates: Floats) -> Floats:
        """(n, d): how many steps each point lies from the first cell's centre."""
        offsets = coordinates - self.starts
        if self.periodic_x:
            offsets[:, 0] = longitude.east_of(offsets[:, 0], -self.steps[0] / 2)
        return offsets / self.steps

    def cells_within(self, lower: Floats, upper: Floats) -> Ints:
        """The cells whose centres lie in [lower, upper)."""
        inside = []
        for dimension, step in enumerate(self.steps):
            # The nudge puts a centre that is on an edge, but for rounding, on the same side for both its blocks.
            offsets = self.axis(dimension) + ON_CENTRE * step - lower[dimension]
            width = upper[dimension] - lower[dimension]
            if self.periodic_x and dimension == 0:
                offsets = longitude.east_of(offsets, 0)
                if width < 0:  # across the date line
                    width += longitude.TURN
            inside.append(np.flatnonzero((offsets >= 0) & (offsets < width)))
        return np.ravel_multi_index(np.ix_(*inside[::-1]), self.shape).ravel()

    def filled(self, cells: Ints, values: Floats) -> Floats:
        """An array of the grid's shape with `values` at `cells` and NaN elsewhere."""
        raster = np.full(self.n_cells, np.nan)
        raster[cells] = values
        return raster.reshape(self.shape)


@dataclass(frozen=True)
class CalendarGrid(Grid):
    """A grid whose last axis goes by calendar months. Its last step is their mean length."""

    months: int = 1  # in a step

    def offsets(self, dimension: int) -> Floats:
        if dimension < len(self.counts) - 1:
            return super().offsets(dimension)
        return months_later(self.starts[-1], self.months * np.arange(self.counts[-1])) - self.starts[-1]

    def _positions(self, coordinates: Floats) -> Floats:
        positions = super()._positions(coordinates)
        nearest = np.rint(positions[:, -1]).astype(np.int64)
        dates = months_later(self.starts[-1], self.months * nearest)
        positions[:, -1] = nearest + (coordinates[:, -1] - dates) / self.steps[-1]
        return positions


@dataclass(frozen=True)
class LayeredGrid(Grid):
    """A grid whose third axis has layers of their own thicknesses. Its third step is their mean."""

    limits: tuple[float, ...] = ()

    @property
    def n_even_axes(self) -> int:
        return 2

    def edges(self, dimension: int) -> Floats:
        return np.array(self.limits[: self.counts[2] + 1]) if dimension == 2 else super().edges(dimension)

    def offsets(self, dimension: int) -> Floats:
        if dimension != 2:
            return super().offsets(dimension)
        return self.edges(2)[:-1] + np.diff(self.edges(2)) / 2 - self.starts[2]

    def sizes(self, cells: Ints, n_axes: int) -> Floats:
        in_plan = super().sizes(cells, min(2, n_axes))
        return in_plan * np.diff(self.limits)[self.indices(cells)[:, 2]] if n_axes > 2 else in_plan

    def first_axes(self, n_axes: int) -> Grid:
        if n_axes != 3:
            return super().first_axes(n_axes)
        return LayeredGrid(self.starts[:3], self.steps[:3], self.counts[:3], self.periodic_x, self.limits)

    def _positions(self, coordinates: Floats) -> Floats:
        positions = super()._positions(coordinates)
        layers = np.searchsorted(self.limits[1:-1], coordinates[:, 2], "right")
        positions[:, 2] = layers + (coordinates[:, 2] - self.axis(2)[layers]) / np.diff(self.limits)[layers]
        return positions


@dataclass(frozen=True)
class LayeredCalendarGrid(LayeredGrid, CalendarGrid):
    pass


def grid_of(**fields: Any) -> Grid:
    """Of the kind that has these."""
    kinds: Any = ((Grid, LayeredGrid), (CalendarGrid, LayeredCalendarGrid))
    return kinds["months" in fields]["limits" in fields](**fields)


def grid_from_stored(stored: dict[str, Any]) -> Grid:
    """From `dataclasses.asdict` of any kind, after a passage through JSON."""
    return grid_of(**{name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()})
