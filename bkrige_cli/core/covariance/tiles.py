"""The covariance between data and a grid's cells, a square tile at a time.

That with a far datum is smooth over a tile, so a few Chebyshev polynomials carry it. That with a near datum is exact.
Tiles lie in the plane of the grid's first two axes, and depend on the grid and the data alone, never on a mask.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.covariance.matrices import Between
from bkrige_cli.core.geometry.frame import Frame
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.support import Support

DEGREE = 4  # along each axis
N_TERMS = (DEGREE + 1) ** 2
NEAR = 1.5  # times the distance from a tile's centre to its farthest node, in a structure's own metric
SIDES = (16, 32, 48, 64, 96)  # in cells

# What the side is chosen by. Costs are in multiplications.
CORRELATION_COST = 40
TILE_COST = 3_000_000  # of the calls for one tile
LEAST_GAIN = 2.0
NEIGHBOURHOOD_OVER_CORE = 16  # its data, over those that lie among its targets
N_SAMPLED_TILES = 32
MOST_SAMPLED_DATA = 4000

_ROOTS = chebyshev.chebpts1(DEGREE + 1)
_NODES = np.column_stack([np.tile(_ROOTS, len(_ROOTS)), np.repeat(_ROOTS, len(_ROOTS))])  # (terms, 2)
# From values at the nodes.
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander2d(_NODES[:, 0], _NODES[:, 1], [DEGREE, DEGREE])).T
_ARE_LAST = np.maximum(*np.divmod(np.arange(N_TERMS), DEGREE + 1)) == DEGREE  # the terms of the highest degree


@dataclass(frozen=True, eq=False)
class Tiling:
    grid: Grid
    frame: Frame
    side: int  # in cells
    typical: Covariance  # whose metrics say which data are near

    @classmethod
    def cheapest(cls, grid: Grid, frame: Frame, typical: Covariance, sites: Floats, n_kriged: int) -> "Tiling | None":
        """None unless tiles gain enough over kriging each cell from `n_kriged` of the data at `sites`."""
        if frame.n_axes < 2:
            return None
        tilings = [cls(grid, frame, side, typical) for side in SIDES if side <= min(grid.counts[:2])]
        direct = n_kriged * (n_kriged / 2 + CORRELATION_COST)
        costs = [tiling._cost(sites, n_kriged) for tiling in tilings]
        return tilings[np.argmin(costs)] if costs and LEAST_GAIN * min(costs) < direct else None

    def keys(self, cells: Ints) -> Ints:
        """Each cell's tile times the cells in a tile, plus its place there."""
        (n_columns, n_rows), (across, up) = self.grid.counts[:2], self._counts[:2]
        planes, rows = np.divmod(cells // n_columns, n_rows)
        tile_rows, own_rows = np.divmod(rows, self.side)
        tile_columns, own_columns = np.divmod(cells % n_columns, self.side)
        tiles = (planes * up + tile_rows) * across + tile_columns
        return (tiles * self.side + own_rows) * self.side + own_columns

    def tiles(self, data: Support, targets: Support, cells: Ints, with_nugget: bool) -> list["Tile"]:
        """Those that hold the targets, which are these cells."""
        keys = self.keys(cells)
        order = np.argsort(keys, kind="stable")
        numbers, places = np.divmod(keys[order], self.side**2)
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        found = []
        for nodes, start, stop in zip(self._nodes(numbers[starts]), starts, [*starts[1:], len(cells)]):
            items = order[start:stop]
            near = np.flatnonzero(self._are_near(nodes, data.sites))
            to_nodes = Between(data, Support.points(nodes, np.full(N_TERMS, -1)), with_nugget=False)
            to_cells = Between(data.take(near), targets.take(items), with_nugget) if len(near) else None
            found.append(Tile(self, items, places[start:stop], near, to_nodes, to_cells))
        return found

    @cached_property
    def polynomials(self) -> Floats:
        """(terms, side^2): at each cell of a tile."""
        centres = np.linspace(-1, 1, self.side)
        across, up = np.tile(centres, self.side), np.repeat(centres, self.side)
        return np.ascontiguousarray(chebyshev.chebvander2d(across, up, [DEGREE, DEGREE]).T)

    @property
    def _counts(self) -> tuple[int, ...]:
        """Of tiles along each axis. Those at the edges reach beyond the grid."""
        return *(math.ceil(count / self.side) for count in self.grid.counts[:2]), *self.grid.counts[2:]

    def _nodes(self, numbers: Ints) -> Floats:
        """(tiles, terms, D): the sites of some tiles' Chebyshev nodes."""
        grid = self.grid
        indices = np.unravel_index(numbers, self._counts[::-1])[::-1]
        coordinates = np.empty((len(numbers), N_TERMS, len(indices)))
        for axis, own in enumerate(indices):
            if axis < 2:
                steps = own[:, None] * self.side + (_NODES[:, axis] + 1) * (self.side - 1) / 2
                coordinates[..., axis] = grid.starts[axis] + grid.steps[axis] * steps
            else:
                coordinates[..., axis] = grid.axis(axis)[own, None]
        return self.frame.sites(coordinates.reshape(-1, len(indices))).reshape(len(numbers), N_TERMS, -1)

    def _are_near(self, nodes: Floats, sites: Floats) -> Bools:
        centre = nodes[N_TERMS // 2]
        are_near = np.zeros(len(sites), bool)
        for structure in self.typical.structures:
            of_nodes, of_sites = (np.square((own - centre) @ structure.metric.T).sum(axis=1) for own in (nodes, sites))
            are_near |= of_sites < NEAR**2 * of_nodes.max()
        return are_near

    def _cost(self, sites: Floats, n_kriged: int) -> float:
        """For each cell and draw."""
        numbers = np.linspace(0, math.prod(self._counts) - 1, N_SAMPLED_TILES).astype(np.int64)
        stride = math.ceil(len(sites) / MOST_SAMPLED_DATA)
        n_near = stride * np.array([self._are_near(nodes, sites[::stride]).sum() for nodes in self._nodes(numbers)])
        length = N_TERMS + n_near
        of_tile = TILE_COST + n_kriged * (length * n_kriged / 2 + N_TERMS * CORRELATION_COST)
        if n_kriged < len(sites):  # a tile is made again for each neighbourhood that it meets
            of_tile = of_tile * (1 + np.sqrt(n_near / np.pi * NEIGHBOURHOOD_OVER_CORE / n_kriged)) ** 2
        return float(np.mean(of_tile / self.side**2 + length**2 + n_near * (CORRELATION_COST + N_TERMS)))


@dataclass(frozen=True, eq=False)
class Tile:
    """For n data, of which m are near. The covariances with all others are `coefficients` @ `polynomials`."""

    tiling: Tiling
    items: Ints  # (cells,): of the targets
    places: Ints  # (cells,), increasing: in the whole tile
    near: Ints  # (m,): rows of the data
    to_nodes: Between
    to_cells: Between | None  # from the near data, if there are any

    @property
    def polynomials(self) -> Floats:
        """(terms, cells)"""
        whole = self.tiling.polynomials
        return whole if len(self.places) == whole.shape[1] else whole.take(self.places, axis=1)

    def coefficients(self, covariance: Covariance, variable: int = 0) -> Floats:
        """(n, terms)"""
        return self.to_nodes.matrix(covariance, variable) @ _TO_COEFFICIENTS

    def exact(self, covariance: Covariance, variable: int = 0) -> Floats:
        """(m, cells)"""
        return self.to_cells.matrix(covariance, variable) if self.to_cells else np.empty((0, len(self.items)))

    @staticmethod
    def squared_errors(coefficients: Floats) -> Floats:
        """(any,): of series (any, terms). What they leave out is smaller than their last terms."""
        return np.square(coefficients[:, _ARE_LAST]).sum(axis=1)
