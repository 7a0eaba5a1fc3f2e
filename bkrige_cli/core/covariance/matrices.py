"""Covariances within and between supports, each prepared once for many parameter sets.

For sums z = H y these are H C H', as in equation 11 of Zhang (2011). Targets are of one variable at a time.
"""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.covariance.correlation import correlation_at_lags, correlation_between
from bkrige_cli.core.covariance.covariance import Covariance, Structure
from bkrige_cli.core.covariance.support_correlation import (
    OwnCorrelation,
    SumCorrelation,
    cross_correlation,
    weighted_correlation,
)
from bkrige_cli.core.geometry.support import Support


class WithinSums:
    """Among data of one variable that include sums; at least the lower triangle is filled."""

    def __init__(self, support: Support) -> None:
        self._support = support
        self._correlation = SumCorrelation(support)
        self.n_terms = self._correlation.n_terms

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
