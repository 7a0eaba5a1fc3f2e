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
from bkrige_cli.solvers.conditionals import whiten
from bkrige_cli.solvers.exact import ExactSolver
from bkrige_cli.solvers.neighbourhoods import covering_neighbourhoods, point_neighbourhoods
from bkrige_cli.solvers.protocol import Conditional, Group, Layout, Precision, Reduced
from bkrige_cli.solvers.replicates import Replicates, SiteMeans
from bkrige_cli.solvers.views import View, in_turn, other_views

_NOTHING, _NO_PLACES = np.empty((0, 0)), np.empty(0, np.int64)
FEWEST_FOR_KRIGING = 20  # neighbours; a likelihood can do with fewer than a map


def vecchia_seconds(n_data: int, n_neighbours: int) -> float:
    return 5e-5 + n_data * (1e-7 + 7e-10 * n_neighbours**2 + 1.2e-11 * n_neighbours**3)


class VecchiaSolver:
    """Ordering and neighbours are chosen once, in `metric`, so the likelihood is smooth in the parameters."""

    def __init__(self, layout: Layout, n_neighbours: int, metric: Floats, parallel_map: ParallelMap = map) -> None:
        self.layout, self.metric, self.n_neighbours = layout, metric, n_neighbours
        tree, site_of = _ordered_sites(layout.support, metric)
        sites = tree.points
        self._order = np.argsort(site_of, kind="stable")  # so that each likelihood reads memory in sequence
        self._replicates, ordered = Replicates(np.bincount(site_of)), layout.take(self._order)
        self._row_variables, self._error_variance = ordered.support.variable_of, ordered.error_variance
        self._distinct = ordered.support.take(self._replicates.firsts)
        size = min(n_neighbours, max(1, len(sites) - 1))
        self._members = np.empty((len(sites), size + 1), np.int32)
        self._members[:, -1] = np.arange(len(sites))
        blocks = spans(len(sites), 8192)
        views = other_views(ordered.take(self._replicates.firsts), metric, tree.ranks)

        def neighbours_of(rows: slice) -> Ints:
            places, variables, ranks = sites[rows], self._distinct.variable_of[rows], tree.ranks[rows]
            nearest = tree.nearest(places, ranks, size)
            others = [view.nearest(places, variables, ranks, size) for view in views]
            return in_turn(np.array([nearest, *others])) if views else nearest

        for rows, neighbours in zip(blocks, parallel_map(neighbours_of, blocks)):
            self._members[rows, :-1] = neighbours
        # Kriging counts rows, not sites.
        has_replicates = len(sites) < len(layout)
        self._row_tree = (
            MaxMinTree.build(layout.support.sites @ metric.T) if has_replicates else replace(tree, order=self._order)
        )

    @property
    def seconds_each(self) -> float:
        return vecchia_seconds(len(self._members), self._members.shape[1] - 1) + 2e-8 * len(self.layout)

    @cached_property
    def _row_views(self) -> list[View]:
        return other_views(self.layout, self.metric, self._row_tree.input_ranks)

    def reduce(self, covariances: Covariances, columns: Floats) -> Reduced:
        columns = columns.take(self._order, axis=1)
        log_dets, grams = np.empty(len(covariances)), np.empty((len(covariances), columns.shape[2], columns.shape[2]))
        for k in range(len(covariances)):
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
        by_site, block = np.zeros((len(self._members), columns.shape[1] + 1)), np.zeros((len(sites), len(sites)))
        places = np.full(len(self._members), -1)
        places[sites] = np.arange(len(sites))
        result = self._whiten(covariance, columns[self._order], by_site, places, block)
        solved = self._replicates.precision_terms(result.means, by_site)[rows, :-1]
        block = self._replicates.precision_block(result.means, rows, block[np.ix_(site_of, site_of)])
        return Conditional(result.log_det, result.gram, solved / result.unit, block / result.unit)

    @cached_property
    def _places(self) -> Ints:
        """Where each datum stands in the solver's own order."""
        return np.argsort(self._order)

    def dense(self, rows: Ints | None) -> ExactSolver:
        return ExactSolver(self.layout if rows is None else self.layout.take(rows))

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
        gram = means.gram
        log_det = whiten(
            self._members, distinct.variable_of, *terms, variances, means.columns, gram, precision, places, block
        )
        return _Whitened(log_det + means.log_det + len(noise) * np.log(unit), gram / unit, means, unit)


def _ordered_sites(support: Support, metric: Floats) -> tuple[MaxMinTree, Ints]:
    """A tree with a row for each variable at each site, and each datum's row. A site's variables follow each other."""
    sites, site_of = distinct_rows(support.sites)
    tree = MaxMinTree.build(sites @ metric.T)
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
