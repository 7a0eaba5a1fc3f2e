"""The data that krige each target."""

from dataclasses import replace
from functools import cached_property

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.geometry.tree import MaxMinTree
from bkrige_cli.core.solvers.exact import ExactSolver
from bkrige_cli.core.solvers.protocol import DataLayout, Group
from bkrige_cli.core.solvers.vecchia.conditioning import Ordering
from bkrige_cli.core.solvers.vecchia.neighbourhoods import covering_neighbourhoods, point_neighbourhoods
from bkrige_cli.core.solvers.vecchia.stations import StationMeans, WithStationMeans
from bkrige_cli.core.solvers.vecchia.views import FOR_A_CUBE, View, other_views

FEWEST_FOR_KRIGING = 20  # neighbours; a likelihood can do with fewer than a map


class NearbyData:
    """The Vecchia solver's part in kriging: it groups the targets, and gives each group a dense solver."""

    def __init__(self, layout: DataLayout, ordering: Ordering, metric: Floats, n_neighbours: int) -> None:
        self._layout = layout
        self._metric = metric
        self._n_neighbours = max(n_neighbours, FEWEST_FOR_KRIGING)
        # Kriging counts rows, not sites.
        if len(ordering.sites) < len(layout) or layout.zonal_axes:
            self._tree = MaxMinTree.build(layout.support.sites @ metric.T)
        else:
            self._tree = replace(ordering.tree, order=ordering.rows)

    def neighbourhoods(self, targets: Support, widening: int, overlap: float) -> list[Group]:
        sites = targets.sites @ self._metric.T
        size = widening * self._n_neighbours
        if targets.is_points:
            return point_neighbourhoods(self._tree, self._views, sites, size, overlap)
        return covering_neighbourhoods(self._tree, self._views, replace(targets, sites=sites), size)

    def dense(self, rows: Ints | None) -> ExactSolver:
        if rows is None:
            return ExactSolver(self._layout)
        if self._station_means:
            return WithStationMeans(self._layout, rows, self._station_means)
        return ExactSolver(self._layout.take(rows), rows)

    @cached_property
    def _views(self) -> list[View]:
        return other_views(self._layout, self._metric, self._tree.input_ranks, FOR_A_CUBE)

    @cached_property
    def _station_means(self) -> StationMeans | None:
        return StationMeans.of(self._layout, self._tree.input_ranks)
