"""The data's leave-one-out errors around any place, and the scale of a Student t fitted to them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.covariance.matrices import among_points
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.solvers.metrics import neighbour_metric

N_ENTANGLED = 16  # nearest data, whose errors owe anything to a datum's value
DATA_AT_ONCE = 8  # that share the inverse of one small matrix
MOST_CORRELATION = 0.995
JITTER = 1e-10

REACH = 2  # times `n_nearest`: the data that have any weight
# As the nearest datum's squared distance over that of the last in reach goes from here to one, the place is in a gap.
GAP_BEGINS = 0.1
GAP_POWER = 6
N_STEPS = 8  # of the fit, from the overall scale
N_OVERALL_STEPS = 50
LEAST_SQUARED_DISTANCE = 1e-300  # replicates lie at none
LEAST_SQUARED_SCALE = 1e-8


@dataclass(frozen=True, eq=False)
class StandardErrors:
    """Of n point data of the first variable."""

    support: Support
    errors: Floats  # (n,): each datum less its prediction from the others, in that prediction's scale
    covariance: Covariance  # of a typical draw, with these data's error variances
    precisions: Floats  # (n,): the diagonal of its inverse

    def __len__(self) -> int:
        return len(self.errors)

    def around(self, sites: Floats, count: int) -> tuple[Floats, Floats]:
        """The distances and errors (sites, count) of the nearest data, in the covariance's own metric."""
        distances, nearest = self._nearest(sites, count)
        return distances, self.errors[nearest]

    def around_data(self, rows: Ints, count: int) -> tuple[Floats, Floats]:
        """As `around`, had each of these data never been measured.

        An outlier spoils its neighbours' predictions, so their errors would give it away. Where two errors have the
        correlation r, datum j's error without datum i is (e_j - r e_i) / sqrt(1 - r^2).
        """
        distances, nearest = self._nearest(self.support.sites[rows], count + 1)
        is_other = nearest != rows[:, None]
        is_other[is_other.all(axis=1), -1] = False  # among many replicates, the datum itself may not be found
        distances = distances[is_other].reshape(len(rows), -1)
        nearest = nearest[is_other].reshape(len(rows), -1)

        errors = self.errors[nearest]
        correlations = self._correlations(rows, nearest[:, :N_ENTANGLED])
        entangled = errors[:, :N_ENTANGLED]
        entangled -= correlations * self.errors[rows, None]
        entangled /= np.sqrt(1 - correlations**2)
        return distances, errors

    def _correlations(self, rows: Ints, nearest: Ints) -> Floats:
        """r = P_ij / sqrt(P_ii P_jj), for P = C^-1. P_ij is taken from the data near i, which screen the rest."""
        entries = np.empty(nearest.shape)
        order = np.argsort(self._places_in_tree[rows])
        for span in spans(len(rows), DATA_AT_ONCE):
            own = order[span]
            near, places = np.unique(np.column_stack([rows[own], nearest[own]]), return_inverse=True)
            places = places.reshape(len(own), -1)
            matrix = among_points(self.support.take(near), self.covariance, with_nugget=True)
            precision = np.linalg.inv(matrix + np.diag(self.covariance.error_variance[near] + JITTER))
            entries[own] = precision[places[:, :1], places[:, 1:]]
        correlations = entries / np.sqrt(self.precisions[rows, None] * self.precisions[nearest])
        return np.clip(correlations, -MOST_CORRELATION, MOST_CORRELATION)

    def _nearest(self, sites: Floats, count: int) -> tuple[Floats, Ints]:
        return self._tree.query(sites @ self._metric.T, k=range(1, min(count, len(self)) + 1))

    @cached_property
    def _metric(self) -> Floats:
        return neighbour_metric(self.covariance)

    @cached_property
    def _tree(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self.support.sites @ self._metric.T)

    @cached_property
    def _places_in_tree(self) -> Ints:
        """Data with like places are near each other."""
        return np.argsort(self._tree.indices)


@dataclass(frozen=True)
class Smoothing:
    """How errors are pooled."""

    n_nearest: int  # the weights fall to exp(-2) at the distance of this datum
    degrees: float  # of freedom of the errors' Student t
    shrinkage: float  # the overall scale weighs as much as this many data


def nearness(distances: Floats, n_nearest: int) -> Floats:
    """exp(-2 d^2 / d_k^2), less its value at the last datum in reach, for sorted distances (places, data).

    So the weights are continuous in the place. They fade in a gap, where all of the data are about equally far, since
    errors among close neighbours do not tell how far a calm patch goes on.
    """
    squares = distances[:, : REACH * n_nearest + 1] ** 2
    bandwidths = squares[:, [min(n_nearest, squares.shape[1]) - 1]]
    weights = np.exp(-2 * squares / np.maximum(bandwidths, LEAST_SQUARED_DISTANCE))
    remoteness = squares[:, :1] / np.maximum(squares[:, -1:], LEAST_SQUARED_DISTANCE)
    fading = np.minimum(1, (1 - remoteness) / (1 - GAP_BEGINS)) ** GAP_POWER
    return fading * (weights - weights[:, -1:])


def overall_scale(errors: Floats, degrees: float) -> float:
    """By maximum likelihood."""
    squares = errors**2
    squared_scale = squares.mean()
    for _ in range(N_OVERALL_STEPS):
        squared_scale = _tamed(squares, max(squared_scale, LEAST_SQUARED_SCALE), degrees).mean()
    return float(np.sqrt(max(squared_scale, LEAST_SQUARED_SCALE)))


def local_scales(errors: Floats, weights: Floats, smoothing: Smoothing, overall: float) -> Floats:
    """(places,): s^2 = (c s0^2 + sum w u e^2) / (c + sum w), with u as in `_tamed`, by expectation-maximisation."""
    squares = errors[:, : weights.shape[1]] ** 2
    total_weights = smoothing.shrinkage + weights.sum(axis=1)
    squared_scales = np.full(len(errors), overall**2)
    for _ in range(N_STEPS):
        sums = np.einsum("ij,ij->i", weights, _tamed(squares, squared_scales[:, None], smoothing.degrees))
        squared_scales = (smoothing.shrinkage * overall**2 + sums) / total_weights
    return np.sqrt(squared_scales)


def _tamed(squares: Floats, squared_scales: Floats | float, degrees: float) -> Floats:
    """u e^2, with u = (nu + 1) / (nu + e^2 / s^2) (Lange, Little and Taylor, 1989). No error counts for much."""
    return (degrees + 1) * squares / (degrees + squares / squared_scales)
