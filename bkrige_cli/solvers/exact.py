"""The exact solver: a dense Cholesky factorisation for each parameter set."""

import math

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.jit import kernel
from bkrige_cli.compute.lapack import cholesky, solve_lower
from bkrige_cli.errors import BkrigeError
from bkrige_cli.solvers.protocol import SMALLEST_PIVOT, Data, Group, SharedGroup
from bkrige_cli.spatial.correlation import fill_lower, scale_sites
from bkrige_cli.spatial.covariance import Covariance, Covariances
from bkrige_cli.spatial.matern import matern_table
from bkrige_cli.spatial.support import Support
from bkrige_cli.spatial.support_correlation import SumCorrelation

JITTERS = (0.0, 1e-12, 1e-10, 1e-8)


def exact_seconds(n_data: int) -> float:
    return 5e-6 + 2.5e-9 * n_data**2 + 1e-11 * n_data**3


class ExactSolver:
    def __init__(self, data: Data) -> None:
        self.data = data
        self._sums = None if data.support.is_points else SumCorrelation(data.support)

    @property
    def seconds_each(self) -> float:
        return exact_seconds(len(self.data)) + (1e-4 + 1.5e-9 * self._sums.n_terms if self._sums else 0)

    def reduce(self, covariances: Covariances) -> tuple[Floats, Floats]:
        data, n_columns = self.data, self.data.columns.shape[1]
        grams = np.zeros((len(covariances), n_columns, n_columns))
        if self._sums is None:
            parameters = (covariances.metric, covariances.smoothness, covariances.nugget, covariances.inverse_variance)
            return _reduce_points(data.support.sites, data.columns, data.error_variance, *parameters, grams), grams
        log_dets = [_reduce(self.matrix(covariances[k]), data.columns, grams[k]) for k in range(len(covariances))]
        return np.array(log_dets), grams

    def precision_terms(self, covariance: Covariance) -> tuple[Floats, Floats]:
        factor, _ = self.factor(covariance)
        inverse = np.eye(len(factor))
        solve_lower(factor, inverse, False)
        return np.einsum("ij,ij->j", inverse, inverse), inverse.T @ (inverse @ self.data.columns)

    def neighbourhoods(self, targets: Support, widening: int) -> list[Group]:
        return [(None, np.arange(len(targets)))]

    def overlapping_neighbourhoods(self, points: Support, widening: int, overlap: float) -> list[SharedGroup]:
        return [(None, np.arange(len(points)), np.ones(len(points)))]

    def matrix(self, covariance: Covariance) -> Floats:
        """C; only its lower triangle has meaning."""
        errors = covariance.inverse_variance * self.data.error_variance
        if self._sums is None:
            matrix = np.empty((len(errors), len(errors)))
            _fill_points(
                self.data.support.sites, covariance.metric, covariance.table, covariance.nugget, errors, matrix
            )
            return matrix
        matrix = (1 - covariance.nugget) * self._sums(covariance) + covariance.nugget * self.data.support.nugget_matrix
        matrix.flat[:: len(matrix) + 1] += errors
        return matrix

    def factor(self, covariance: Covariance) -> tuple[Floats, float]:
        """The Cholesky factor of C, and the relative jitter that its diagonal needed."""
        for jitter in JITTERS:
            matrix = self.matrix(covariance)
            if jitter:
                matrix.flat[:: len(matrix) + 1] *= 1 + jitter
            if cholesky(matrix):
                return matrix, jitter
        raise BkrigeError("The data's covariance is singular for a posterior draw. Set model.nugget to 1e-6 and refit.")


@kernel
def _fill_points(sites: Floats, metric: Floats, table: Floats, nugget: float, errors: Floats, out: Floats) -> None:
    fill_lower(scale_sites(sites, metric), table, 1 - nugget, out)
    for i in range(len(sites)):
        out[i, i] = 1 + errors[i]


@kernel
def _reduce(matrix: Floats, columns: Floats, gram: Floats) -> float:
    """Factorise in place, add columns' C^-1 columns to `gram`, and return log det C."""
    n, n_columns = columns.shape
    floors = np.empty(n)
    for i in range(n):
        floors[i] = SMALLEST_PIVOT * matrix[i, i]
    if not cholesky(matrix):
        return np.nan
    white = columns.copy()
    solve_lower(matrix, white, False)
    log_det = 0.0
    for i in range(n):
        pivot = matrix[i, i] ** 2
        log_det += math.log(pivot) if pivot > floors[i] else np.nan
        for a in range(n_columns):
            for b in range(n_columns):
                gram[a, b] += white[i, a] * white[i, b]
    return log_det


@kernel
def _reduce_points(
    sites: Floats,
    columns: Floats,
    error_variance: Floats,
    metrics: Floats,
    smoothness: Floats,
    nuggets: Floats,
    inverse_variances: Floats,
    grams: Floats,
) -> Floats:
    log_dets, matrix, errors = np.empty(len(nuggets)), np.empty((len(sites), len(sites))), np.empty(len(sites))
    table = matern_table(smoothness[0])
    for k in range(len(nuggets)):
        if k and smoothness[k] != smoothness[k - 1]:
            table = matern_table(smoothness[k])
        for i in range(len(sites)):
            errors[i] = inverse_variances[k] * error_variance[i]
        _fill_points(sites, metrics[k], table, nuggets[k], errors, matrix)
        log_dets[k] = _reduce(matrix, columns, grams[k])
    return log_dets
