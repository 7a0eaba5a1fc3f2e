"""Where predictions and realisations are wanted."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.executor import spans
from bkrige_cli.geometry.grid import Grid
from bkrige_cli.geometry.support import Support
from bkrige_cli.model.model import Model
from bkrige_cli.model.observations import Locations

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
        cls, model: Model, locations: Locations, with_nugget: bool, grid: Grid | None = None, cells: Ints | None = None
    ) -> "Targets":
        """`grid` without `cells` is the grid that blocks are defined on."""
        observations = model.observations
        support = observations.target_support(locations, grid or observations.grid)
        exact_datum = np.full(len(support.sites), -1)
        if with_nugget or model.settings.nugget == 0:
            on_point = np.flatnonzero(support.nugget_ids < observations.n_points)
            data = support.nugget_ids[on_point]  # data of the first variable come first, and so name their terms
            # A target on a datum's site but with other covariates has another trend.
            same_trend = np.isclose(
                model.node_basis(locations.nodes(on_point)),
                model.measurements.basis[data],
                rtol=SAME_TREND_RELATIVE,
                atol=SAME_TREND_ABSOLUTE,
            ).all(axis=1)
            exact_datum[on_point] = np.where(same_trend & observations.is_exact[data], data, -1)
        return cls(support, locations, with_nugget, exact_datum, grid if cells is not None else None, cells)

    @classmethod
    def of_data(cls, model: Model, rows: Ints) -> "Targets":
        """Some of the data, to be predicted by a fit that lacks them."""
        nodes = model.layout.support.nodes_of(rows)
        support = replace(model.layout.support.take(rows), variables=None)
        return cls(
            support, model.observations.locations.nodes(nodes), with_nugget=True, exact_datum=np.full(len(nodes), -1)
        )

    def __len__(self) -> int:
        return len(self.support)

    def take(self, items: Ints) -> "Targets":
        nodes = self.support.nodes_of(items)
        return Targets(self.support.take(items), self.locations.nodes(nodes), self.with_nugget, self.exact_datum[nodes])

    def nodes(self, nodes: Ints, grid: Grid, cells: Ints) -> "Targets":
        """Some nodes of blocks, as the cells that they are."""
        support = Support.points(self.support.sites[nodes], self.support.nugget_ids[nodes])
        return Targets(support, self.locations.nodes(nodes), self.with_nugget, self.exact_datum[nodes], grid, cells)

    def basis(self, model: Model) -> Floats:
        """(n_targets, p): the trend's columns, summed over each target's nodes."""
        return self.support.apply(model.node_basis(self.locations))

    def basis_in_parts(self, model: Model) -> Iterator[tuple[slice, Floats]]:
        """Of a few nodes at a time. With effects, those of a whole grid would not fit in memory."""
        for span in spans(len(self.locations.coordinates), NODES_AT_ONCE):
            yield span, model.node_basis(self.locations.nodes(span))

    def beyond_data(self, model: Model) -> dict[str, Floats]:
        """With effects, a column: the share of their weight that rests on values which the data do not have."""
        if model.trend.effects is None:
            return {}
        shares = model.trend.effects.unfamiliar_share(self.locations.covariates)
        return {"beyond_data": self.support.centroids(shares[:, None])[:, 0]}
