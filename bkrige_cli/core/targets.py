"""Where predictions and realisations are wanted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.data import Locations
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.process.process import Process

# Within these, a target has the trend of the datum at its site.
SAME_TREND_RELATIVE = 1e-9
SAME_TREND_ABSOLUTE = 1e-6
NODES_AT_ONCE = 16_384


@dataclass(frozen=True, eq=False)
class Targets:
    support: Support
    locations: Locations  # of its nodes, from which the trend's columns are made
    with_nugget: bool  # the field, or else the signal
    exact_datum: Ints  # by node: the error-free point datum that it equals, or -1
    grid: Grid | None = None  # if the targets are its cells, or blocks of them
    cells: Ints | None = None  # by target, if they are cells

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

    def __len__(self) -> int:
        return len(self.support)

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
