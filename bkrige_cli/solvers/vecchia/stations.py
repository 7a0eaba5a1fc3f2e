"""Each station's mean over time, as further data for every neighbourhood.

A station's own level shows only in a long record, and a neighbourhood holds a few weeks of a few stations.
"""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.covariance.covariance import Covariance
from bkrige_cli.covariance.matrices import Between, WithinSums
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.geometry.support import Support
from bkrige_cli.solvers.exact import ExactSolver
from bkrige_cli.solvers.protocol import DataLayout

MOST_ROWS = 5000  # that the means are over, since each datum and target needs its covariance with them all
FEWEST_EACH = 16  # rows; with more stations than that allows, there are no means
SLACK = 1e-7  # of the variance, in case a neighbourhood holds every row of a mean
MOST_REMEMBERED = 40_000_000  # covariances between means and data, over all draws


class StationMeans:
    def __init__(self, layout: DataLayout, rows: Ints, station_of: Ints) -> None:
        """`rows` are sorted by station."""
        counts, self._rows = np.unique(station_of, return_counts=True)[1], rows
        nodes, weights = layout.take(rows), np.repeat(1 / counts, counts)
        self.support = Support(nodes.support.sites, nodes.support.nugget_ids, np.append(0, np.cumsum(counts)), weights)
        self._within = WithinSums(self.support)
        self._data, self._known = layout.support, dict[bytes, tuple[Floats, Floats]]()

    @classmethod
    def of(cls, layout: DataLayout, ranks: Ints) -> "StationMeans | None":
        """Over the first rows in the max-min ordering, which are spread over all times."""
        if not layout.zones or layout.support.variables is not None:
            return None
        rows = np.flatnonzero(ranks < MOST_ROWS)
        stations, station_of = distinct_rows(layout.support.sites[rows][:, layout.zones[0]])
        order = np.argsort(station_of, kind="stable")
        is_worth_it = FEWEST_EACH * len(stations) <= len(rows) and 4 * len(stations) * len(layout) <= MOST_REMEMBERED
        return cls(layout, rows[order], station_of[order]) if is_worth_it else None

    def of_columns(self, columns: Floats) -> Floats:
        return self.support.apply(columns[self._rows])

    def beside(self, rows: Ints, covariance: Covariance) -> Floats:
        """(stations, points + stations): the means' covariances with some of the data, and among themselves."""
        key = b"".join(
            np.append(own.metric, [own.smoothness, *own.sill.flat]).tobytes() for own in covariance.structures
        )
        node_errors = self.support.weights * covariance.errors(self._rows)
        key += np.append(covariance.nugget, node_errors.sum()).tobytes()
        if (known := self._known.get(key)) is None:
            if len(self._known) * len(self.support) * len(self._data) > MOST_REMEMBERED:
                self._known.clear()
            errors = np.diag(self.support.apply(node_errors) + SLACK)
            known = self._known[key] = (
                np.full((len(self._data), len(errors)), np.nan),
                self._within(covariance) + errors,
            )
        crosses, block = known
        if len(new := rows[np.isnan(crosses[rows]).any(axis=1)]):
            cross = Between(self.support, self._data.take(new), with_nugget=True).matrix(covariance)
            _, nodes, columns = np.intersect1d(self._rows, new, assume_unique=True, return_indices=True)
            cross[self.support.owners[nodes], columns] += node_errors[nodes]
            crosses[new] = cross.T
        return np.hstack([crosses[rows].T, block])


class WithStationMeans(ExactSolver):
    """Some point data, and then the means."""

    def __init__(self, layout: DataLayout, rows: Ints, means: StationMeans) -> None:
        super().__init__(layout.take(rows), rows)
        self._means, own, sums = means, self.layout.support, means.support
        sites, ids, weights = (
            np.concatenate([getattr(own, name), getattr(sums, name)]) for name in ("sites", "nugget_ids", "weights")
        )
        self.support = Support(sites, ids, np.append(own.starts, len(own) + sums.starts[1:]), weights)

    def gather(self, columns: Floats) -> Floats:
        return np.concatenate([super().gather(columns), self._means.of_columns(columns)])

    def matrix(self, covariance: Covariance) -> Floats:
        n, matrix = len(self.layout), np.empty((len(self.support), len(self.support)))
        matrix[:n, :n], matrix[n:] = (
            super().matrix(covariance),
            self._means.beside(self._rows, covariance),
        )
        return matrix
