"""Where a column's values belong: on a grid's cells, at points, on blocks or on polygons."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.time_axis import TimeAxis

_RECTANGLE_RING = [[0, 2], [1, 2], [1, 3], [0, 3], [0, 2]]  # each vertex's columns of the bounds, anticlockwise


class Outlines(NamedTuple):
    vertices: Floats  # (n, 2); holes run the other way round
    ring_of: Ints  # (n,), increasing
    polygon_of: Ints  # (n,), increasing

    @classmethod
    def of_rectangles(cls, bounds: Floats) -> "Outlines":
        """Each row of `bounds` begins x_min, x_max, y_min, y_max."""
        vertices = bounds[:, _RECTANGLE_RING].reshape(-1, 2)
        owners = np.repeat(np.arange(len(bounds)), len(_RECTANGLE_RING))
        return cls(vertices, owners, owners)


class DrawnZones(NamedTuple):
    outlines: Outlines  # with a polygon for each zone
    numbers: Ints  # (zones,): of their classes
    levels: Ints  # (zones,): of their plans
    limits: Floats  # (classes - 1,)
    confidence: Floats  # (zones,)


@dataclass(frozen=True)
class Arrangement:
    centres: Floats  # (n_targets, d)
    grid: Grid | None
    cells: Ints | None  # (n_targets,): their cells of the grid
    bounds: Floats | None  # of blocks: the least and greatest of each coordinate in turn
    target: str  # field or signal
    time: TimeAxis | None  # if so, the last of the centres' columns and of the grid's axes
    outlines: Outlines | None  # of targets that are polygons
    boundary: Outlines | None

    @property
    def n_axes(self) -> int:
        """Of space."""
        return self.centres.shape[1] - bool(self.time)

    def arrange(self, values: Floats) -> Floats:
        """The targets' values in their cells of the grid, if there is one."""
        return values if self.grid is None or self.cells is None else self.grid.filled(self.cells, values)
