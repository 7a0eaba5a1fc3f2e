"""Where a column's values belong: on a grid's cells, at points, or on blocks."""

from dataclasses import dataclass

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.outlines import Outlines
from bkrige_cli.core.geometry.time_axis import TimeAxis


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
