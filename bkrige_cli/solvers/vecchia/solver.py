"""The Vecchia solver: each datum is conditioned on its nearest predecessors in a max-min ordering."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.executor import ParallelMap, spans
from bkrige_cli.covariance.covariance import Covariance, Covariances
from bkrige_cli.covariance.families import SAME_PLACE, correlation_table
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.geometry.support import Support
from bkrige_cli.geometry.tree import MaxMinTree
from bkrige_cli.solvers.exact import ExactSolver
from bkrige_cli.solvers.metrics import Guide
from bkrige_cli.solvers.protocol import Conditional, Group, Layout, Precision, Reduced
from bkrige_cli.solvers.vecchia.conditionals import whiten
from bkrige_cli.solvers.vecchia.levels import StationLevels, woodbury_terms
from bkrige_cli.solvers.vecchia.neighbourhoods import covering_neighbourhoods, point_neighbourhoods
from bkrige_cli.solvers.vecchia.replicates import Replicates, SiteMeans
from bkrige_cli.solvers.vecchia.selection import most_telling
from bkrige_cli.solvers.vecchia.stations import StationMeans, WithStationMeans
from bkrige_cli.solvers.vecchia.views import FOR_A_CUBE, FOR_A_DATUM, View, in_turn, other_views

_NOTHING, _NO_PLACES = np.empty((0, 0)), np.empty(0, np.int64)
CANDIDATES_PER_NEIGHBOUR = 6
TURNS_OF_THE_NEAREST = 3  # for each turn of another view
REPEATS = 4  # data for each station, from which they are ordered station by station
FEWEST_FOR_KRIGING = 20  # neighbours; a likelihood can do with fewer than a map


def vecchia_seconds(n_data: int, n_neighbours: int) -> float:
    return 5e-5 + n_data * (1e-7 + 7e-10 * n_neighbours**2 + 1.2e-11 * n_neighbours**3)


class VecchiaSolver:
    """Ordering and neighbours are chosen once, by the guide, so the likelihood is smooth in the parameters."""

    def __init__(self, layout: Layout, n_neighbours: int, guide: Guide, parallel_map: ParallelMap = map) -> None:
        self.layout, self.metric, self.n_neighbours, metric = layout, guide.metric, n_neighbours, guide.metric
        tree, site_of = _ordered_sites(layout, metric)
        sites = tree.points
        self._order = np.argsort(site_of, kind="stable")  # so that each likelihood reads memory in sequence
        self._replicates, ordered = Replicates(np.bincount(site_of)), layout.take(self._order)
        self._row_variables, self._error_variance = ordered.support.variable_of, ordered.error_variance
        self._distinct = ordered.support.take(self._replicates.firsts)
        has_levels = guide.has_levels and bool(layout.zones)
        self._levels = StationLevels.of(self._distinct, layout.zones[0]) if has_levels else None
        size = min(n_neighbours, max(1, len(sites) - 1))
        self._members = np.empty((len(sites), size + 1), np.int32)
        self._members[:, -1] = np.arange(len(sites))
        blocks = spans(len(sites), 8192)
        views = other_views(ordered.take(self._replicates.firsts), metric, tree.ranks, FOR_A_DATUM)

        def neighbours_of(rows: slice) -> Ints:
            places, variables, ranks = sites[rows], self._distinct.variable_of[rows], tree.ranks[rows]
            if not views:
                return tree.nearest(places, ranks, size)
            n_each = size * (1 if guide.covariance is None else CANDIDATES_PER_NEIGHBOUR)
            lists = [
                tree.nearest(places, ranks, n_each),
                *(view.nearest(places, variables, ranks, n_each) for view in views),
            ]
            candidates = in_turn(np.array([lists[0]] * TURNS_OF_THE_NEAREST + lists[1:]))
            if guide.covariance is None:
                return candidates
            terms, variances, *_ = self._terms(guide.covariance, np.zeros((len(layout), 0)))
            return most_telling(
                np.column_stack([candidates, self._members[rows, -1]]),
                *terms,
                variances,
                self._distinct.variable_of,
                size,
            )

        for rows, neighbours in zip(blocks, parallel_map(neighbours_of, blocks)):
            self._members[rows, :-1] = neighbours
        # Kriging counts rows, not sites.
        is_own = len(sites) < len(layout) or bool(layout.zones)
        self._row_tree = (
            MaxMinTree.build(layout.support.sites @ metric.T) if is_own else replace(tree, order=self._order)
        )

    @property
    def seconds_each(self) -> float:
        return vecchia_seconds(len(self._members), self._members.shape[1] - 1) + 2e-8 * len(self.layout)

    @cached_property
    def _row_views(self) -> list[View]:
        return other_views(self.layout, self.metric, self._row_tree.input_ranks, FOR_A_CUBE)

    def reduce(self, covariances: Covariances, columns: Floats) -> Reduced:
        columns = columns.take(self._order, axis=1)
        log_dets, grams = np.empty(len(covariances)), np.empty((len(covariances), columns.shape[2], columns.shape[2]))
        for k in range(len(covariances)):
            if self._levels:
                log_dets[k], grams[k], *_ = self._with_levels(covariances[k], columns[k % len(columns)], _NO_PLACES)[0]
            else:
                log_dets[k], grams[k], *_ = self._whiten(covariances[k], columns[k % len(columns)])
        return Reduced(log_dets, grams)

    def precision(self, covariance: Covariance, columns: Floats) -> Precision:
        by_site = np.zeros((len(self._members), columns.shape[1] + 1))
        result = self._whiten(covariance, columns[self._order], by_site)
        terms = np.empty((len(columns), by_site.shape[1]))
        terms[self._order] = self._replicates.precision_terms(result.means, by_site) / result.unit
        return Precision(terms[:, -1], terms[:, :-1])

    def conditional(self, covariance: Covariance, columns: Floats, rows: Ints) -> Conditional:
        rows = self._places[rows]
        sites, site_of = np.unique(self._replicates.site_of[rows], return_inverse=True)
        result, by_site, block = self._with_levels(covariance, columns[self._order], sites)
        solved = self._replicates.precision_terms(result.means, by_site)[rows, :-1]
        block = self._replicates.precision_block(result.means, rows, block[np.ix_(site_of, site_of)])
        return Conditional(result.log_det, result.gram, solved / result.unit, block / result.unit)

    def _with_levels(self, covariance: Covariance, columns: Floats, sites: Ints) -> tuple["_Whitened", Floats, Floats]:
        """Also C^-1 columns, which is right only at `sites`, and C^-1 among those."""
        covariance, between = self._levels.split(covariance) if self._levels else (covariance, None)
        station_of = self._levels.station_of if self._levels and between is not None else None
        n_stations = 0 if between is None else len(between)
        places = np.full(len(self._members), -1) if station_of is None else station_of.copy()
        places[sites] = n_stations + np.arange(len(sites))
        by_site = np.zeros((len(self._members), columns.shape[1] + 1))
        block = np.zeros((n_stations + len(sites),) * 2)
        result = self._whiten(covariance, columns, by_site, places, block)
        if between is None or station_of is None:
            return result, by_site, block
        gather = np.hstack([np.eye(n_stations), station_of[sites] == np.arange(n_stations)[:, None]])
        with_stations = gather @ block if len(sites) else block
        log_det, inner = woodbury_terms(between / result.unit, with_stations @ gather.T if len(sites) else block)
        sums = np.column_stack([np.bincount(station_of, column, n_stations) for column in by_site.T[:-1]])
        crosses = with_stations[:, n_stations:]
        by_site[sites, :-1] -= crosses.T @ inner @ sums
        gram = result.gram - sums.T @ inner @ sums / result.unit
        among = block[n_stations:, n_stations:] - crosses.T @ inner @ crosses
        return result._replace(log_det=result.log_det + log_det, gram=gram), by_site, among

    @cached_property
    def _places(self) -> Ints:
        """Where each datum stands in the solver's own order."""
        return np.argsort(self._order)

    def dense(self, rows: Ints | None) -> ExactSolver:
        if rows is not None and self._station_means:
            return WithStationMeans(self.layout, rows, self._station_means)
        return ExactSolver(self.layout if rows is None else self.layout.take(rows), rows)

    @cached_property
    def _station_means(self) -> StationMeans | None:
        return StationMeans.of(self.layout, self._row_tree.input_ranks)

    def neighbourhoods(self, targets: Support, widening: int, overlap: float = 0.0) -> list[Group]:
        sites, size = targets.sites @ self.metric.T, widening * max(self.n_neighbours, FEWEST_FOR_KRIGING)
        if targets.is_points:
            return point_neighbourhoods(self._row_tree, self._row_views, sites, size, overlap)
        return covering_neighbourhoods(self._row_tree, self._row_views, replace(targets, sites=sites), size)

    def _whiten(
        self,
        covariance: Covariance,
        columns: Floats,
        precision: Floats = _NOTHING,
        places: Ints = _NO_PLACES,
        block: Floats = _NOTHING,
    ) -> "_Whitened":
        terms, variances, means, unit = self._terms(covariance, columns)
        gram, variables = means.gram, self._distinct.variable_of
        log_det = whiten(self._members, variables, *terms, variances, means.columns, gram, precision, places, block)
        return _Whitened(log_det + means.log_det + len(columns) * np.log(unit), gram / unit, means, unit)

    def _terms(
        self, covariance: Covariance, columns: Floats
    ) -> tuple[tuple[Floats, Floats, Ints, Floats], Floats, SiteMeans, float]:
        """The covariance between sites as the kernels take it, their variances, their means, and the unit of all."""
        distinct, structures, signals = self._distinct, covariance.structures, covariance.signal_variances
        unit = signals[0]  # in which a lone structure has a sill of one, and needs no multiplying
        noise = covariance.noise(self._row_variables if len(signals) > 1 else 0, self._error_variance) / unit
        means = self._replicates.means(columns, noise)
        scaled = np.empty((len(structures) + (len(signals) > 1), *distinct.sites.shape))
        for structure, sites in zip(structures, scaled):
            np.matmul(distinct.sites, structure.metric.T, out=sites)
        tables, sills = [structure.table for structure in structures], [structure.sill for structure in structures]
        if len(signals) > 1:  # the nugget joins two variables wherever their ids are no distance apart
            scaled[-1], tables, sills = (
                distinct.nugget_ids[:, None],
                [*tables, correlation_table(SAME_PLACE)],
                [*sills, covariance.nugget],
            )
        terms = (scaled, np.concatenate(tables), np.cumsum([0, *map(len, tables)]), np.array(sills) / unit)
        variances = (signals / unit)[distinct.variable_of if len(signals) > 1 else 0] + means.noise
        return terms, variances, means, unit


def _ordered_sites(layout: Layout, metric: Floats) -> tuple[MaxMinTree, Ints]:
    """A tree with a row for each variable at each site, and each datum's row.

    A site's variables follow each other. So do a station's records, which lets each learn the station's own level.
    """
    support, (sites, site_of) = layout.support, distinct_rows(layout.support.sites)
    ranks = None
    if layout.zones:
        stations, station_of = distinct_rows(sites * np.isin(np.arange(len(metric)), layout.zones[0]))
        if REPEATS * len(stations) <= len(sites):
            ranks = np.argsort(np.lexsort((*sites.T, MaxMinTree.build(stations @ metric.T).input_ranks[station_of])))
    tree = MaxMinTree.build(sites @ metric.T, ranks)
    if support.variables is not None:
        keys = tree.input_ranks[site_of] * (support.variables.max() + 1) + support.variables
        _, firsts, site_of = np.unique(keys, return_index=True, return_inverse=True)
        tree = MaxMinTree.build(support.sites[firsts] @ metric.T, np.arange(len(firsts)))
    return tree, np.argsort(tree.order)[site_of]


class _Whitened(NamedTuple):
    log_det: float
    gram: Floats
    means: SiteMeans
    unit: float  # the variance that `means`, and any precision, are relative to
