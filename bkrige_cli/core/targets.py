"""Where predictions and realisations are wanted."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.data import Locations
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.subcells import Subcells
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.process.process import Process

# Within these, a target has the trend of the datum at its site.
SAME_TREND_RELATIVE = 1e-9
SAME_TREND_ABSOLUTE = 1e-6
NODES_AT_ONCE = 16_384
BESIDE_A_DATUM = 4  # one in so many strewn points is
ON_THE_RIM = 8  # and one in so many is at an edge or a corner, where the draws disagree most
BAND_CELLS = 131_072


@dataclass(frozen=True, eq=False)
class Targets:
    support: Support
    locations: Locations  # of its nodes, from which the trend's columns are made
    with_nugget: bool  # the field, or else the signal
    exact_datum: Ints  # by node: the error-free point datum that it equals, or -1
    grid: Grid | None = None  # if the targets are its cells, or blocks of them
    cells: Ints | None = None  # by target, if they are cells
    subcells: Subcells | None = None  # if so, each stands for the whole of its cell, which is one of these

    @classmethod
    def at(
        cls,
        process: Process,
        locations: Locations,
        with_nugget: bool,
        grid: Grid | None = None,
        cells: Ints | None = None,
    ) -> "Targets":
        data = process.data
        support = data.target_support(locations, grid or data.grid)
        exact_datum = np.full(len(support.sites), -1)
        if with_nugget or process.model.nugget == 0:
            on_point = np.flatnonzero(support.nugget_ids < data.n_points)
            rows = support.nugget_ids[on_point]  # the first variable's rows come first, and name their terms
            # A target on a datum's site but with other covariates has another trend.
            same_trend = np.isclose(
                process.node_basis(locations.nodes(on_point)),
                process.measurements.basis[rows],
                rtol=SAME_TREND_RELATIVE,
                atol=SAME_TREND_ABSOLUTE,
            ).all(axis=1)
            exact_datum[on_point] = np.where(same_trend & data.is_exact[rows], rows, -1)
        return cls(support, locations, with_nugget, exact_datum, grid, cells)

    @classmethod
    def of_data(cls, process: Process, rows: Ints) -> "Targets":
        """Some of the data, to be predicted by a fit that lacks them."""
        nodes = process.layout.support.nodes_of(rows)
        support = replace(process.layout.support.take(rows), variables=None)
        return cls(support, process.data.locations.nodes(nodes), with_nugget=True, exact_datum=np.full(len(nodes), -1))

    @classmethod
    def beside_data(cls, process: Process, locations: Locations) -> "Targets":
        """Points that are no datum's own, even at its site."""
        support = process.data.target_support(locations)
        return cls(support, locations, with_nugget=True, exact_datum=np.full(len(locations), -1))

    @classmethod
    def strewn(cls, process: Process, grid: Grid, with_nugget: bool, count: int, rng: np.random.Generator) -> "Targets":
        """Points that are like a grid's cells, whichever of them are masked: inside, on the rim, or beside a datum.

        Each covariate is that of a datum picked at random.
        """
        data = process.data.locations
        coordinates = grid.centres(rng.integers(grid.n_cells, size=count))
        coordinates[1::ON_THE_RIM] = _moved_to_the_rim(coordinates[1::ON_THE_RIM], grid, rng)
        beside = coordinates[::BESIDE_A_DATUM]
        offsets = grid.steps * rng.uniform(-1, 1, beside.shape)
        beside[:] = data.coordinates[rng.integers(len(data.coordinates), size=len(beside))] + offsets
        covariates = {name: rng.choice(values, count) for name, values in data.covariates.items()}
        return cls.at(process, Locations.points(coordinates, covariates), with_nugget)

    def __len__(self) -> int:
        return len(self.support)

    @property
    def n_nodes(self) -> int:
        return len(self.support.sites)

    def bands(self, n_rows: int) -> list[slice]:
        return [slice(0, len(self))]

    @property
    def covariates(self) -> dict[str, Floats]:
        return self.locations.covariates

    def set_on(self, process: Process, items: Ints, levels: dict[str, str]) -> "Targets":
        """Some of these points, for another process. `levels` replace their categorical covariates."""
        locations = self.locations.nodes(items)
        locations = replace(locations, covariates=_with_levels(locations.covariates, levels, len(items)))
        cells = None if self.cells is None else self.cells[items]
        if self.subcells and cells is not None:
            return self._of_subcells(process, locations, self.subcells, cells)
        return Targets.at(process, locations, self.with_nugget, self.grid, cells)

    def in_subcells(self, process: Process) -> "Targets":
        """Of cells. Each subcell has its cell's covariates."""
        assert self.grid is not None and self.cells is not None
        subcells = Subcells.of(self.grid, process.data.frame.n_axes)
        cells = subcells.within(self.cells)
        covariates = {name: np.repeat(values, len(subcells)) for name, values in self.covariates.items()}
        return self._of_subcells(process, Locations.points(subcells.grid.centres(cells), covariates), subcells, cells)

    def _of_subcells(self, process: Process, locations: Locations, subcells: Subcells, cells: Ints) -> "Targets":
        """None shares a datum's nugget, which is no part of any volume."""
        data = process.data
        support = Support.points(data.frame.sites(locations.coordinates), len(data.site_of) + np.arange(len(cells)))
        return Targets(support, locations, self.with_nugget, np.full(len(cells), -1), subcells.grid, cells, subcells)

    def take(self, items: Ints) -> "Targets":
        nodes = self.support.nodes_of(items)
        return replace(
            self,
            support=self.support.take(items),
            locations=self.locations.nodes(nodes),
            exact_datum=self.exact_datum[nodes],
            cells=None if self.cells is None else self.cells[items],
        )

    def distinct_cells(self) -> tuple["Targets", Ints]:
        """The cells that blocks are made of, and each node's number among them."""
        assert self.grid is not None
        cells, nodes, members = np.unique(
            self.grid.locate(self.locations.coordinates), return_index=True, return_inverse=True
        )
        support = Support.points(self.support.sites[nodes], self.support.nugget_ids[nodes])
        points = Targets(
            support, self.locations.nodes(nodes), self.with_nugget, self.exact_datum[nodes], self.grid, cells
        )
        return points, members

    def basis(self, process: Process) -> Floats:
        """(n_targets, p): the trend's columns, summed over each target's nodes."""
        return self.support.apply(process.node_basis(self.locations))

    def basis_in_parts(self, process: Process) -> Iterator[tuple[slice, Floats]]:
        """Of a few nodes at a time. With effects, those of a whole grid would not fit in memory."""
        for span in spans(len(self.locations.coordinates), NODES_AT_ONCE):
            yield span, process.node_basis(self.locations.nodes(span))


@dataclass(frozen=True, eq=False)
class GridTargets:
    """A grid's cells, which become `Targets` only a few at a time."""

    process: Process
    grid: Grid
    cells: Ints  # (n,), increasing
    covariates: dict[str, Floats]  # each (n,)
    with_nugget: bool

    def __len__(self) -> int:
        return len(self.cells)

    @property
    def n_nodes(self) -> int:
        return len(self.cells)

    def take(self, items: Ints | slice) -> Targets:
        cells = self.cells[items]
        covariates = {name: values[items] for name, values in self.covariates.items()}
        locations = Locations.points(self.grid.centres(cells), covariates)
        return Targets.at(self.process, locations, self.with_nugget, self.grid, cells)

    def set_on(self, process: Process, items: Ints, levels: dict[str, str]) -> "GridTargets":
        """As that of `Targets`."""
        covariates = _with_levels({name: values[items] for name, values in self.covariates.items()}, levels, len(items))
        return replace(self, process=process, cells=self.cells[items], covariates=covariates)

    def bands(self, n_rows: int) -> list[slice]:
        """Runs of about BAND_CELLS cells, each of which ends a plane or some multiple of `n_rows` rows in it."""
        plane = math.prod(self.grid.counts[:2])
        within = np.arange(0, plane, n_rows * self.grid.counts[0] if len(self.grid.counts) > 1 else BAND_CELLS)
        may_start = np.searchsorted(self.cells, (np.arange(0, self.grid.n_cells, plane)[:, None] + within).ravel())
        _, firsts = np.unique(may_start // BAND_CELLS, return_index=True)
        edges = np.unique([*may_start[firsts], len(self)]).tolist()
        return [slice(*ends) for ends in itertools.pairwise(edges)]


AnyTargets = Targets | GridTargets


class Prospect(NamedTuple):
    """Where the next sites may be, and the ground that they are for."""

    targets: Targets  # the cells and then the candidates, unless the cells are the candidates too
    sizes: Floats  # (cells,): the ground that each stands for
    first_candidate: int
    has_every_cell: bool  # if not, one cell's nugget is too small a part of the map for a site to remove

    @property
    def n_candidates(self) -> int:
        return len(self.targets) - self.first_candidate


def _with_levels(covariates: dict[str, Floats], levels: dict[str, str], n_targets: int) -> dict[str, Floats]:
    return covariates | {name: np.full(n_targets, level) for name, level in levels.items()}


def _moved_to_the_rim(points: Floats, grid: Grid, rng: np.random.Generator) -> Floats:
    """Half go to a corner. The others keep one coordinate, and so go to an edge."""
    n_points, n_axes = points.shape
    first, last = grid.centres(np.array([0, grid.n_cells - 1]))
    corners = np.where(rng.integers(2, size=points.shape), last, first)
    kept_axes = rng.integers(2 * n_axes, size=(n_points, 1))
    return np.where(kept_axes == np.arange(n_axes), points, corners)
