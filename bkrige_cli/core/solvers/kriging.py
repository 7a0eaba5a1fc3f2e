"""Kriging one group of targets from one set of data, in the model's standard units."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.elementary import fused
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.compute.lapack import WIDE, solve_lower
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.covariance.matrices import Between
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.solvers.protocol import DenseSolver

CACHED_ENTRIES = 60_000  # of a data-by-target matrix that stays in a core's cache
FEWEST_TARGETS = 256  # in a part, to spread the cost of a call


def cache_sized_parts(data: Support, targets: Support, with_nugget: bool) -> list[Between]:
    """The data beside the targets, a part of the targets at a time; in one part if some data are sums."""
    size = max(FEWEST_TARGETS, CACHED_ENTRIES // len(data)) if data.is_points else len(targets)
    parts = (targets.take(np.arange(span.start, span.stop)) for span in spans(len(targets), size))
    return [Between(data, part, with_nugget) for part in parts]


class Kriging:
    """Simple kriging, c' C^-1 y, where C = L L' is the data's covariance and c that between data and a target."""

    def __init__(self, solver: DenseSolver, covariance: Covariance) -> None:
        self._covariance = covariance
        self._lower, self.jitter = solver.factor(covariance)

    def whiten(self, columns: Floats) -> Floats:
        """Overwrite columns (n, c) with L^-1 columns."""
        solve_lower(self._lower, columns, False)
        return columns

    def white_cross(self, between: Between) -> Floats:
        """L^-1 c, (n, targets)."""
        return self.whiten(between.matrix(self._covariance))

    def moments(self, between: Between, white_columns: Floats) -> Floats:
        """(c + 1, targets): the kriging of each column, then c' C^-1 c, the variance that the data explain."""
        cross = self.white_cross(between)
        if white_columns.shape[1] <= WIDE:
            return _project(cross, white_columns)
        return np.vstack([white_columns.T @ cross, np.einsum("it,it->t", cross, cross)])

    def dual_weights(self, values: Floats) -> Floats:
        """C^-1 values, (n,) or (n, k), whose product with c is their kriging."""
        dual = self.whiten(np.array(values.reshape(len(values), -1), order="C"))
        solve_lower(self._lower, dual, True)
        return dual.reshape(values.shape)

    def correlate(self, noise: Floats) -> Floats:
        """L noise, which has the covariance C."""
        return np.tril(self._lower) @ noise

    def colour(self, weights: Floats) -> Floats:
        """L' weights, whose squared length is the variance of that sum of the data."""
        return np.tril(self._lower).T @ weights


@kernel
def _project(cross: Floats, columns: Floats) -> Floats:
    """One pass over `cross`; BLAS is slow on so thin a product."""
    result = np.zeros((columns.shape[1] + 1, cross.shape[1]))
    for i in range(len(cross)):
        row, squares = cross[i], result[-1]
        for t in range(len(row)):
            squares[t] = fused(row[t], row[t], squares[t])
        for a in range(columns.shape[1]):
            weight, kriged = columns[i, a], result[a]
            for t in range(len(row)):
                kriged[t] = fused(weight, row[t], kriged[t])
    return result
