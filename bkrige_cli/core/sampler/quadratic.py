"""Quadratic forms as matrix products: every point against every kernel at once."""

from functools import cache

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.elementary import bits_of, exp_negative, from_bits
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.compute.lanes import N_LANES, load, plus_product, splat, times, total_of

ROWS_PER_CHUNK = 128  # fixed, so that rounding does not depend on the number of workers
_SKIPPED = 1e300  # a depth at which a term counts for nothing
_pairs = cache(np.triu_indices)  # the indices (i, j) with i <= j


def features(points: Floats) -> Floats:
    """Rows (1, x_i, x_i x_j for i <= j), of shape (n, 1 + d + d (d + 1) / 2)."""
    first, second = _pairs(points.shape[1])
    return np.column_stack([np.ones(len(points)), points, points[:, first] * points[:, second]])


def distance_coefficients(means: Floats, covariances: Floats) -> Floats:
    """Rows c_j such that features(x) @ c_j = (x - mean_j)' covariance_j^-1 (x - mean_j)."""
    precisions = np.linalg.inv(covariances)
    precisions = (precisions + precisions.transpose(0, 2, 1)) / 2
    pulled = np.einsum("nij,nj->ni", precisions, means)
    first, second = _pairs(means.shape[1])
    squares = precisions[:, first, second] * np.where(first == second, 1, 2)
    constants = np.einsum("ni,ni->n", pulled, means)
    return np.column_stack([constants, -2 * pulled, squares])


def covariances_from_sums(sums: Floats, n_dimensions: int) -> Floats:
    """Covariances (n, d, d) from weighted sums of features."""
    moments = sums / sums[:, :1]
    means = moments[:, 1 : 1 + n_dimensions]
    first, second = _pairs(n_dimensions)
    squares = np.empty((len(sums), n_dimensions, n_dimensions))
    squares[:, first, second] = squares[:, second, first] = moments[:, 1 + n_dimensions :]
    return squares - means[:, :, None] * means[:, None, :]


@kernel
def _moments(shares: Floats, distances: Floats) -> tuple[float, float, float]:
    """The shares' total, and the mean and mean square of the distances under them.

    Summed in lanes, so that the order is fixed.
    """
    totals = firsts = seconds = splat(0.0)
    for slot in range(len(shares) // N_LANES):
        share, distance = load(shares, slot), load(distances, slot)
        totals = plus_product(totals, share, splat(1.0))
        firsts = plus_product(firsts, share, distance)
        seconds = plus_product(seconds, times(share, distance), distance)
    total = total_of(totals)
    first = total_of(firsts)
    second = total_of(seconds)
    for j in range(len(shares) // N_LANES * N_LANES, len(shares)):
        moment = shares[j] * distances[j]
        total += shares[j]
        first += moment
        second += moment * distances[j]
    return total, first / total, second / total


@kernel
def kernel_sums(distances: Floats, log_heights: Floats, rate: float, left_out: np.ndarray) -> Floats:
    """For each row i: log sum_j exp(log_heights_j - rate distances_ij), then the mean and variance of
    distances_ij under those terms. Column left_out[i] is skipped, unless it is negative. Shape (n, 3)."""
    result = np.empty((len(distances), 3))
    terms = np.empty(distances.shape[1])
    # Each exponent is first held as its depth below a ceiling, so that all are positive.
    ceiling = -np.inf
    for height in log_heights:
        ceiling = max(ceiling, height + 1.0)
    for i in range(len(distances)):
        row = distances[i]
        for j in range(len(terms)):
            terms[j] = abs(ceiling - log_heights[j] + rate * row[j])
        if left_out[i] >= 0:
            terms[left_out[i]] = _SKIPPED
        # Positive floats order as their bits do, and an integer minimum vectorises.
        least_bits = bits_of(_SKIPPED)
        for j in range(len(terms)):
            least_bits = min(least_bits, bits_of(terms[j]))
        least = from_bits(least_bits)
        for j in range(len(terms)):
            terms[j] = exp_negative(least - terms[j])
        total, mean, square = _moments(terms, row)
        result[i, 0] = ceiling - least + np.log(total)
        result[i, 1] = mean
        result[i, 2] = square - mean * mean
    return result


@kernel
def gather(distances: Floats, members: Ints) -> Floats:
    """Each row's distances to its own members."""
    result = np.empty(members.shape)
    for i in range(len(members)):
        for k in range(members.shape[1]):
            result[i, k] = distances[i, members[i, k]]
    return result


@kernel
def keep_nearest(distances: Floats, cutoffs: Floats, members: Ints, n_kept: int, mask: Floats) -> Ints:
    """Each row's n_kept members within its cutoff, also marked with ones in `mask`."""
    # There is no branch: every member is written, and only a near one moves the count on. Hence the spare column.
    kept = np.empty((len(members), n_kept + 1), np.int32)
    for i in range(len(members)):
        count = 0
        for k in range(members.shape[1]):
            kept[i, count] = members[i, k]
            count += (distances[i, k] <= cutoffs[i]) & (count < n_kept)
        for k in range(n_kept):
            mask[i, kept[i, k]] = 1.0
    return kept
