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
    grid: Grid | None = None  # if the targets are its cells
    cells: Ints | None = None

    @classmethod
    def at(
        cls,
        process: Process,
        locations: Locations,
        with_nugget: bool,
        grid: Grid | None = None,
        cells: Ints | None = None,
    ) -> "Targets":
        """`grid` without `cells` is the grid that blocks are defined on."""
        data = process.data
        support = data.target_support(locations, grid or data.grid)
        exact_datum = np.full(len(support.sites), -1)
        if with_nugget or process.settings.nugget == 0:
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
        return cls(support, locations, with_nugget, exact_datum, grid if cells is not None else None, cells)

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
        return Targets(self.support.take(items), self.locations.nodes(nodes), self.with_nugget, self.exact_datum[nodes])

    def nodes(self, nodes: Ints, grid: Grid, cells: Ints) -> "Targets":
        """Some nodes of blocks, as the cells that they are."""
        support = Support.points(self.support.sites[nodes], self.support.nugget_ids[nodes])
        return Targets(support, self.locations.nodes(nodes), self.with_nugget, self.exact_datum[nodes], grid, cells)

    def basis(self, process: Process) -> Floats:
        """(n_targets, p): the trend's columns, summed over each target's nodes."""
        return self.support.apply(process.node_basis(self.locations))

    def basis_in_parts(self, process: Process) -> Iterator[tuple[slice, Floats]]:
        """Of a few nodes at a time. With effects, those of a whole grid would not fit in memory."""
        for span in spans(len(self.locations.coordinates), NODES_AT_ONCE):
            yield span, process.node_basis(self.locations.nodes(span))

    def beyond_data(self, process: Process) -> dict[str, Floats]:
        """With effects, a column: the share of their weight that rests on values which the data do not have."""
        if process.trend.effects is None:
            return {}
        shares = process.trend.effects.unfamiliar_share(self.locations.covariates)
        return {"beyond_data": self.support.centroids(shares[:, None])[:, 0]}
