"""Covariances within and between supports, each prepared once for many parameter sets.

For sums z = H y these are H C H', as in equation 11 of Zhang (2011). Targets are of one variable at a time.
"""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.covariance.correlation import correlation_at_lags, correlation_between
from bkrige_cli.core.covariance.covariance import Covariance, Structure
from bkrige_cli.core.covariance.lags import LagSums, Stencils, sums_at_cells
from bkrige_cli.core.geometry.support import Support

TABLE_COST = 200  # of going through a table of lags, for each grid cell, in Matérn evaluations


class SumCorrelation:
    """The matrix H R H' of one support (Zhang, 2011, equation 11), prepared once for many parameter sets."""

    def __init__(self, support: Support) -> None:
        self._support = support

        # Items off the grid meet all others node by node.
        self._free = np.flatnonzero(~support.on_grid)
        self._free_support = support.take(self._free)

        # Items on the grid meet each other through its lags.
        gridded = np.flatnonzero(support.on_grid)
        rows, columns = np.tril_indices(len(gridded))
        self._pairs = gridded[rows], gridded[columns]
        self._lag_sums = LagSums(Stencils.of(support.take(gridded)), rows, columns) if len(gridded) else None

    def __call__(self, structure: Structure) -> Floats:
        """At least the lower triangle is filled."""
        matrix = np.zeros((len(self._support), len(self._support)))
        if self._lag_sums:
            matrix[self._pairs] = self._lag_sums(structure)
        if len(self._free):
            columns = correlation_between(self._support, self._free_support, structure)
            matrix[:, self._free] = columns
            matrix[self._free] = columns.T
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


def _lags_pay(data: Support, targets: Support) -> bool:
    """Whether a table of the grid's lags can be used, and is cheaper than going node by node."""
    if data.is_points or data.grid is None or data.grid != targets.grid:
        return False
    if not targets.on_grid.all() or not data.on_grid.any():
        return False
    return TABLE_COST * data.grid.n_cells <= len(data.sites) * len(targets.sites)


def cross_correlation(data: Support, targets: Support, structure: Structure) -> Floats:
    """H_data rho H_targets'."""
    if not _lags_pay(data, targets):
        return correlation_between(data, targets, structure)
    gridded = np.flatnonzero(data.on_grid)
    free = np.flatnonzero(~data.on_grid)
    stencils = Stencils.of(data.take(gridded))
    assert targets.cells is not None
    result = np.empty((len(data), len(targets)))
    at_nodes = sums_at_cells(stencils, targets.cells, structure)
    result[gridded] = targets.apply(at_nodes.T).T
    if len(free):
        result[free] = correlation_between(data.take(free), targets, structure)
    return result


def weighted_correlation(data: Support, coefficients: Floats, targets: Support, structure: Structure) -> Floats:
    """coefficients @ cross_correlation(data, targets), without forming that matrix."""
    return cross_correlation(_merged(data, coefficients), targets, structure).sum(axis=0)


def _merged(data: Support, coefficients: Floats) -> Support:
    """The sum coefficients @ data, as one item for the nodes on the grid and one for the rest."""
    weights = data.weights * coefficients[data.owners]
    if data.cells is None:
        return Support(data.sites, data.nugget_ids, np.array([0, len(weights)]), weights)
    order = np.argsort(data.cells < 0, kind="stable")
    n_on_grid = (data.cells >= 0).sum()
    starts = np.unique([0, n_on_grid, len(order)])
    return Support(data.sites[order], data.nugget_ids[order], starts, weights[order], data.grid, data.cells[order])


class WithinSums:
    """Among data of one variable that include sums; at least the lower triangle is filled."""

    def __init__(self, support: Support) -> None:
        self._support = support
        self._correlation = SumCorrelation(support)

    def __call__(self, covariance: Covariance) -> Floats:
        return covariance.signal(self._correlation) + covariance.nugget[0, 0] * self._support.nugget_matrix


class Between:
    """Between data and targets. Without the nugget, the targets are of the signal."""

    def __init__(self, data: Support, targets: Support, with_nugget: bool) -> None:
        self._data = data
        self.targets = targets
        self._rows, self._columns, overlap = data.nugget_overlap(targets)
        self._overlap = overlap * (1.0 if with_nugget else 0.0)

    def matrix(self, covariance: Covariance, variable: int = 0) -> Floats:
        """(data, targets)"""
        own = 0 if self._data.variables is None else self._data.variables[:, None]
        matrix = covariance.signal(
            lambda structure: cross_correlation(self._data, self.targets, structure), own, variable
        )
        matrix[self._rows, self._columns] += self._nuggets(covariance, variable)
        return matrix

    def weighted(self, coefficients: Floats, covariance: Covariance, variable: int = 0) -> Floats:
        """coefficients @ matrix, without forming the matrix."""
        own = 0 if self._data.variables is None else self._data.variables
        result = np.zeros(len(self.targets))
        for structure in covariance.structures:
            times_sills = structure.sill[own, variable] * coefficients
            result += weighted_correlation(self._data, times_sills, self.targets, structure)
        np.add.at(result, self._columns, self._nuggets(covariance, variable) * coefficients[self._rows])
        return result

    def _nuggets(self, covariance: Covariance, variable: int) -> Floats:
        """What the nugget adds at `_rows` and `_columns`, where a datum and a target share a nugget term."""
        own = 0 if self._data.variables is None else self._data.variables[self._rows]
        return covariance.nugget[own, variable] * self._overlap


class Variances:
    """Of each target, of the first variable."""

    def __init__(self, targets: Support, with_nugget: bool) -> None:
        self._correlation = OwnCorrelation(targets)
        self._overlap = targets.own_nugget if with_nugget else np.zeros(len(targets))

    def __call__(self, covariance: Covariance) -> Floats:
        return covariance.signal(self._correlation) + covariance.nugget[0, 0] * self._overlap


def among_points(points: Support, covariance: Covariance, with_nugget: bool) -> Floats:
    """The whole matrix, for distinct points of the first variable."""
    matrix = covariance.signal(lambda structure: correlation_between(points, points, structure))
    nugget = covariance.nugget[0, 0] if with_nugget else 0.0
    return matrix + nugget * np.eye(len(points))


def among_each(points: Support, items: Ints, covariance: Covariance, with_nugget: bool) -> Floats:
    """(sets, size, size): among the points of each row of `items` (sets, size), for the first variable."""
    sites, ids = points.sites[items], points.nugget_ids[items]
    lags = sites[:, :, None] - sites[:, None]
    signal = signal_at_lags(lags.reshape(-1, lags.shape[-1]), covariance).reshape(lags.shape[:-1])
    return signal + covariance.nugget[0, 0] * with_nugget * (ids[:, :, None] == ids[:, None])


def grams(roots: Floats) -> Floats:
    """R R', for each of the matrices (sets, size, any)."""
    return roots @ roots.transpose(0, 2, 1)


def signal_at_lags(lags: Floats, covariance: Covariance, first: int = 0, second: int = 0) -> Floats:
    """The covariance of two variables at lags (n, D), without the nugget."""
    return covariance.signal(lambda structure: correlation_at_lags(lags, structure), first, second)


def structure_variogram(lags: Floats, structure: Structure, first: int = 0, second: int = 0) -> Floats:
    """sill * (1 - rho), at lags (n, D)."""
    return structure.sill[first, second] * (1 - correlation_at_lags(lags, structure))


def variogram(lags: Floats, covariance: Covariance, first: int = 0, second: int = 0) -> Floats:
    """The semivariance between distinct measurements at lags (n, D); for two variables, the cross-variogram."""
    parts = (structure_variogram(lags, structure, first, second) for structure in covariance.structures)
    return sum(parts, np.full(len(lags), covariance.nugget[first, second]))
