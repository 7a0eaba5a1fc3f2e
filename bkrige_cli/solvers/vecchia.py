"""The Vecchia solver: each datum is conditioned on its nearest predecessors in a max-min ordering."""

from dataclasses import replace

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import ParallelMap, spans
from bkrige_cli.solvers.conditionals import whiten
from bkrige_cli.solvers.neighbourhoods import covering_neighbourhoods, overlapping_neighbourhoods, shared_neighbourhoods
from bkrige_cli.solvers.protocol import Data, Group, SharedGroup
from bkrige_cli.solvers.replicates import Replicates, SiteMeans
from bkrige_cli.spatial.covariance import Covariance, Covariances
from bkrige_cli.spatial.matching import distinct_rows
from bkrige_cli.spatial.support import Support
from bkrige_cli.spatial.tree import MaxMinTree


def vecchia_seconds(n_data: int, n_neighbours: int) -> float:
    return 5e-5 + n_data * (1e-7 + 7e-10 * n_neighbours**2 + 1.2e-11 * n_neighbours**3)


class VecchiaSolver:
    """Ordering and neighbours are chosen once, in `metric`, so the likelihood is smooth in the parameters."""

    def __init__(self, data: Data, n_neighbours: int, metric: Floats, parallel_map: ParallelMap = map) -> None:
        self.data, self.metric, self.n_neighbours = data, metric, n_neighbours
        sites, site_of = distinct_rows(data.support.sites)
        tree = MaxMinTree.build(sites @ metric.T)
        site_of = np.argsort(tree.order)[site_of]
        self._order = np.argsort(site_of, kind="stable")  # so that each likelihood reads memory in sequence
        self._sites, self._replicates = sites[tree.order], Replicates(np.bincount(site_of))
        self._columns, self._error_variance = data.columns[self._order], data.error_variance[self._order]
        size = min(n_neighbours, max(1, len(sites) - 1))
        self._members = np.empty((len(sites), size + 1), np.int32)
        self._members[:, -1] = np.arange(len(sites))
        blocks = spans(len(sites), 8192)
        found = parallel_map(lambda rows: tree.nearest(tree.points[rows], tree.ranks[rows], size), blocks)
        for rows, neighbours in zip(blocks, found):
            self._members[rows, :-1] = neighbours
        self._kriging_size = max(n_neighbours, 20)
        # Kriging counts rows, not sites.
        has_replicates = len(sites) < len(data)
        self._row_tree = (
            MaxMinTree.build(data.support.sites @ metric.T) if has_replicates else replace(tree, order=self._order)
        )

    @property
    def seconds_each(self) -> float:
        return vecchia_seconds(len(self._sites), self._members.shape[1] - 1) + 2e-8 * len(self.data)

    def reduce(self, covariances: Covariances) -> tuple[Floats, Floats]:
        results = [self._whiten(covariances[k], np.empty((0, 0)))[:2] for k in range(len(covariances))]
        return np.array([log_det for log_det, _ in results]), np.array([gram for _, gram in results])

    def precision_terms(self, covariance: Covariance) -> tuple[Floats, Floats]:
        by_site = np.zeros((len(self._sites), self.data.columns.shape[1] + 1))
        means = self._whiten(covariance, by_site)[2]
        terms = np.empty((len(self.data), by_site.shape[1]))
        terms[self._order] = self._replicates.precision_terms(means, by_site) / (1 - covariance.nugget)
        return terms[:, -1], terms[:, :-1]

    def neighbourhoods(self, targets: Support, widening: int) -> list[Group]:
        sites, size = targets.sites @ self.metric.T, widening * self._kriging_size
        if targets.is_points:
            return shared_neighbourhoods(self._row_tree, sites, size)
        return covering_neighbourhoods(self._row_tree, replace(targets, sites=sites), size)

    def overlapping_neighbourhoods(self, points: Support, widening: int, overlap: float) -> list[SharedGroup]:
        sites = points.sites @ self.metric.T
        return overlapping_neighbourhoods(self._row_tree, sites, widening * self._kriging_size, overlap)

    def _whiten(self, covariance: Covariance, precision: Floats) -> tuple[float, Floats, SiteMeans]:
        share = 1 - covariance.nugget
        noise = (covariance.nugget + covariance.inverse_variance * self._error_variance) / share
        means = self._replicates.means(self._columns, noise)
        gram, scaled = means.gram, self._sites @ covariance.metric.T
        log_det = whiten(scaled, self._members, means.noise, covariance.table, means.columns, gram, precision)
        return log_det + means.log_det + len(noise) * np.log(share), gram / share, means
