"""Where a column's values belong: on a grid's cells, at points, or on blocks."""

from dataclasses import dataclass

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.geometry.grid import Grid


@dataclass(frozen=True)
class Arrangement:
    centres: Floats
    grid: Grid | None
    cells: Ints | None
    bounds: Floats | None  # of blocks: the least and greatest of each coordinate in turn
    target: str  # field or signal

    def arrange(self, values: Floats) -> Floats:
        return values if self.grid is None or self.cells is None else self.grid.spread(self.cells, values)
