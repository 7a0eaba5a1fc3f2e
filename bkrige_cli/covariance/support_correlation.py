"""One structure's correlations within and between supports, each by the cheapest route."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.covariance.correlation import correlation_between
from bkrige_cli.covariance.covariance import Structure
from bkrige_cli.covariance.lags import LagSums, Stencils, sums_at_cells
from bkrige_cli.geometry.support import Support

TABLE_COST = 200  # of going through a table of lags, for each grid cell, in Matérn evaluations


class SumCorrelation:
    """The matrix H R H' of one support (Zhang, 2011, equation 11), prepared once for many parameter sets."""

    def __init__(self, support: Support) -> None:
        self._support = support
        self._free, gridded = np.flatnonzero(~support.on_grid), np.flatnonzero(support.on_grid)
        self._free_support = support.take(self._free)
        rows, columns = np.tril_indices(len(gridded))
        self._pairs = gridded[rows], gridded[columns]
        self._lag_sums = LagSums(Stencils.of(support.take(gridded)), rows, columns) if len(gridded) else None
        self.n_terms = len(self._free_support.sites) * len(support.sites)
        self.n_terms += self._lag_sums.n_terms if self._lag_sums else 0

    def __call__(self, structure: Structure) -> Floats:
        """At least the lower triangle is filled."""
        matrix = np.zeros((len(self._support), len(self._support)))
        if self._lag_sums:
            matrix[self._pairs] = self._lag_sums(structure)
        if len(self._free):
            columns = correlation_between(self._support, self._free_support, structure)
            matrix[:, self._free], matrix[self._free] = columns, columns.T
        return matrix


class OwnCorrelation:
    """The diagonal of H rho H'."""

    def __init__(self, support: Support) -> None:
        self._support = support
        items = np.arange(len(support))
        by_lags = not support.is_points and support.on_grid.all()
        self._lag_sums = LagSums(Stencils.of(support), items, items) if by_lags else None

    def __call__(self, structure: Structure) -> Floats:
        if self._support.is_points:
            return np.ones(len(self._support))
        if self._lag_sums:
            return self._lag_sums(structure)
        items = (self._support.take(np.array([i])) for i in range(len(self._support)))
        return np.array([correlation_between(item, item, structure)[0, 0] for item in items])


def cross_correlation(data: Support, targets: Support, structure: Structure) -> Floats:
    """H_data rho H_targets'."""
    if data.is_points or data.grid is None or data.grid != targets.grid or not targets.on_grid.all():
        return correlation_between(data, targets, structure)
    gridded, free = np.flatnonzero(data.on_grid), np.flatnonzero(~data.on_grid)
    if not len(gridded):
        return correlation_between(data, targets, structure)
    if TABLE_COST * data.grid.n_cells > len(data.sites) * len(targets.sites):
        return correlation_between(data, targets, structure)
    stencils = Stencils.of(data.take(gridded))
    assert targets.cells is not None
    result = np.empty((len(data), len(targets)))
    result[gridded] = targets.apply(sums_at_cells(stencils, targets.cells, structure).T).T
    if len(free):
        result[free] = correlation_between(data.take(free), targets, structure)
    return result


def weighted_correlation(data: Support, coefficients: Floats, targets: Support, structure: Structure) -> Floats:
    """coefficients @ cross_correlation(data, targets), without forming that matrix."""
    weights = data.weights * coefficients[data.owners]
    if data.cells is None:
        merged = Support(data.sites, data.nugget_ids, np.array([0, len(weights)]), weights)
    else:  # one item for the nodes on the grid and one for the rest
        order = np.argsort(data.cells < 0, kind="stable")
        starts = np.unique([0, (data.cells >= 0).sum(), len(order)])
        merged = Support(
            data.sites[order], data.nugget_ids[order], starts, weights[order], data.grid, data.cells[order]
        )
    return cross_correlation(merged, targets, structure).sum(axis=0)
