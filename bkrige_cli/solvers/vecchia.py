"""The Vecchia solver: each datum is conditioned on its nearest predecessors in a max-min ordering."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.executor import ParallelMap, spans
from bkrige_cli.solvers.conditionals import whiten
from bkrige_cli.solvers.neighbourhoods import shared_neighbourhoods
from bkrige_cli.solvers.protocol import Data
from bkrige_cli.spatial.covariance import Covariance, Covariances
from bkrige_cli.spatial.tree import MaxMinTree


def vecchia_seconds(n_data: int, n_neighbours: int) -> float:
    return 5e-5 + n_data * (1e-7 + 7e-10 * n_neighbours**2 + 1.2e-11 * n_neighbours**3)


class VecchiaSolver:
    """Ordering and neighbours are chosen once, in `metric`, so the likelihood is smooth in the parameters."""

    def __init__(self, data: Data, n_neighbours: int, metric: Floats, parallel_map: ParallelMap = map) -> None:
        self.data, self.metric = data, metric
        self.n_neighbours = min(n_neighbours, len(data) - 1)
        self._tree = tree = MaxMinTree.build(data.support.sites @ metric.T)
        self._sorted = data.take(tree.order)
        self._members = np.empty((len(data), self.n_neighbours + 1), np.int32)
        self._members[:, -1] = np.arange(len(data))
        blocks = spans(len(data), 8192)
        found = parallel_map(lambda rows: tree.nearest(tree.points[rows], tree.ranks[rows], self.n_neighbours), blocks)
        for rows, neighbours in zip(blocks, found):
            self._members[rows, :-1] = neighbours

    @property
    def seconds_each(self) -> float:
        return vecchia_seconds(len(self.data), self.n_neighbours)

    def reduce(self, covariances: Covariances) -> tuple[Floats, Floats]:
        results = [self._whiten(covariances[k], np.empty((0, 0))) for k in range(len(covariances))]
        return np.array([log_det for log_det, _ in results]), np.array([gram for _, gram in results])

    def precision_terms(self, covariance: Covariance) -> tuple[Floats, Floats]:
        in_tree_order = np.zeros((len(self.data), self.data.columns.shape[1] + 1))
        self._whiten(covariance, in_tree_order)
        terms = np.empty_like(in_tree_order)
        terms[self._tree.order] = in_tree_order / (1 - covariance.nugget)
        return terms[:, -1], terms[:, :-1]

    def neighbourhoods(self, sites: Floats, widening: int) -> list[tuple[Ints | None, Ints]]:
        return shared_neighbourhoods(self._tree, sites @ self.metric.T, widening * max(self.n_neighbours, 20))

    def _whiten(self, covariance: Covariance, precision: Floats) -> tuple[float, Floats]:
        data, share = self._sorted, 1 - covariance.nugget
        noise = (covariance.nugget + covariance.inverse_variance * data.error_variance) / share
        gram = np.zeros((data.columns.shape[1],) * 2)
        scaled = data.support.sites @ covariance.metric.T
        log_det = whiten(scaled, self._members, noise, covariance.table, data.columns, gram, precision)
        return log_det + len(data) * np.log(share), gram / share
