"""The paper's kernel density estimate: nested local covariances, with r and h chosen by leave-one-out likelihood."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import ParallelMap, spans
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.quadratic import (
    ROWS_PER_CHUNK,
    covariances_from_sums,
    distance_coefficients,
    features,
    kernel_sums,
)
from bkrige_cli.core.sampler.weights import flatten, log_sum, normalise

LOCALIZATIONS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)  # the values of r to try
LOG_NEGLIGIBLE = -16.0  # relative to the second largest weight, which the largest one's criterion rests on
RIDGE = 1e-7  # share of the enclosing neighbourhood's covariance that keeps a local one invertible
ROUNDING_RIDGE = 1e-12  # share of the squares that a covariance is computed from
KERNEL_RIDGE = 1e-10  # share of its diagonal: rounding must not leave a thin kernel indefinite
LEAST_KERNEL_WEIGHT = 1e-9
LEAST_FLATTENED_WEIGHT = 1e-200  # so that every neighbourhood has some weight

# Newton's method, on log h.
LOG_BANDWIDTH_RANGE = (-9.0, 5.0)
FIRST_LOG_BANDWIDTH = -1.0
MOST_STEPS = 30
LONGEST_STEP = 1.5
LAST_STEP = 0.03  # convergence is quadratic, so a shorter one needs no check
NARROWEST_BRACKET = 0.01
LEAST_CURVATURE = 1e-3


@dataclass(frozen=True)
class Tuned:
    mixture: Mixture
    centres: Ints  # (k,): which points became components
    localization: float  # r
    bandwidth: float  # h


def tune(points: Floats, log_weights: Floats, parallel_map: ParallelMap = map, fewest_neighbours: int = 0) -> Tuned:
    """Fit the mixture sum_i w_i N(points_i, h Sigma_i(r)) to a weighted sample with two or more positive weights.

    Sigma_i(r) is the covariance of the share r of the points that are nearest to point i. Zhang (2011), equation 9:
    (r, h) = argmax J(r, h), with J as in `_best_bandwidth`.
    """
    n_dimensions = points.shape[1]
    log_weights = log_weights - log_sum(log_weights)
    second_largest = np.partition(log_weights, -2)[-2]
    centres = np.flatnonzero(log_weights > second_largest + LOG_NEGLIGIBLE)
    flattened = normalise(flatten(log_weights))
    white, root = _whitened(points, flattened)

    best = (1.0, 1.0, np.eye(n_dimensions)[None])
    best_score = -np.inf
    log_bandwidth = FIRST_LOG_BANDWIDTH  # each search begins where the last one ended
    for localization, shapes in _nested_covariances(white, flattened, centres, fewest_neighbours, parallel_map):
        score, log_bandwidth = _best_bandwidth(
            white[centres], log_weights[centres], shapes, log_bandwidth, parallel_map
        )
        if score > best_score:
            best = (localization, math.exp(log_bandwidth), shapes)
            best_score = score
    localization, bandwidth, shapes = best

    weights = normalise(log_weights[centres])
    used = weights > LEAST_KERNEL_WEIGHT
    used_shapes = np.broadcast_to(shapes, (len(centres), *root.shape))[used]
    covariances = bandwidth * root @ used_shapes @ root.T
    covariances *= 1 + KERNEL_RIDGE * np.eye(n_dimensions)
    mixture = Mixture(weights[used] / weights[used].sum(), points[centres[used]], covariances)
    return Tuned(mixture, centres[used], localization, bandwidth)


def _whitened(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The points in coordinates where their weighted covariance is the identity, and its Cholesky factor."""
    offsets = points - weights @ points
    covariance = (offsets.T * weights) @ offsets + ROUNDING_RIDGE * np.diag(points.var(axis=0))
    root = np.linalg.cholesky(covariance)
    return offsets @ np.linalg.inv(root).T, root


@kernel
def _gather(distances: Floats, members: Ints) -> Floats:
    """Each row's distances to its own members."""
    result = np.empty(members.shape)
    for i in range(len(members)):
        for k in range(members.shape[1]):
            result[i, k] = distances[i, members[i, k]]
    return result


@kernel
def _keep_nearest(distances: Floats, cutoffs: Floats, members: Ints, n_kept: int, mask: Floats) -> Ints:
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


def _nested_covariances(
    points: Floats, flattened: Floats, centres: Ints, fewest_neighbours: int, parallel_map: ParallelMap
) -> Iterator[tuple[float, Floats]]:
    """Yield r and each centre's Sigma(r). Points are whitened, so Sigma(1) is the identity.

    Each neighbourhood is the nearer part of the one before it, by the Mahalanobis distance of that one's Sigma.
    """
    n, n_dimensions = points.shape
    point_features = features(points)
    columns = np.ascontiguousarray(point_features.T)
    weighted = point_features * np.maximum(flattened, LEAST_FLATTENED_WEIGHT)[:, None]
    shapes = np.tile(np.eye(n_dimensions), (len(centres), 1, 1))
    chunks = spans(len(centres), ROWS_PER_CHUNK)
    members = [np.tile(np.arange(n, dtype=np.int32), (chunk.stop - chunk.start, 1)) for chunk in chunks]

    def shrink(task: tuple[slice, Ints, int]) -> tuple[Ints, Floats]:
        """For a chunk of centres: the nearest of their members, and the covariances of those."""
        chunk, inside, n_kept = task
        own_points = points[centres[chunk]]
        all_distances = distance_coefficients(own_points, shapes[chunk]) @ columns
        distances = _gather(all_distances, inside)
        cutoffs = np.partition(distances, n_kept - 1, axis=1)[:, n_kept - 1].copy()
        mask = all_distances  # its memory is used again
        mask.fill(0)
        kept = _keep_nearest(distances, cutoffs, inside, n_kept, mask)[:, :n_kept].copy()
        local = covariances_from_sums(mask @ weighted, n_dimensions)
        rounding = ROUNDING_RIDGE * (1 + (own_points**2).sum(axis=1))
        return kept, local + RIDGE * shapes[chunk] + rounding[:, None, None] * np.eye(n_dimensions)

    yield 1.0, shapes
    for localization in LOCALIZATIONS[1:]:
        n_kept = math.ceil(localization * n)
        if n_kept < max(n_dimensions + 2, fewest_neighbours):
            return
        tasks = [(chunk, inside, n_kept) for chunk, inside in zip(chunks, members)]
        results = list(parallel_map(shrink, tasks))
        members = [kept for kept, _ in results]
        shapes = np.concatenate([local for _, local in results])
        if np.linalg.eigvalsh(shapes).min() <= 0:
            return
        yield localization, shapes


def _best_bandwidth(
    points: Floats, log_weights: Floats, shapes: Floats, log_bandwidth: float, parallel_map: ParallelMap
) -> tuple[float, float]:
    """Maximise over log h, by Newton's method, the leave-one-out log likelihood of Zhang (2011), equation 10:

        J = sum_i w_i log(sum_{j != i} w_j N(points_i; points_j, h Sigma_j) / (1 - w_i))

    Returns J, less terms free of r and h, and log h.
    """
    n, n_dimensions = points.shape
    weights = normalise(log_weights)
    rows = features(points)
    columns = np.ascontiguousarray(distance_coefficients(points, shapes).T)
    log_heights = log_weights - np.linalg.slogdet(shapes)[1] / 2
    chunks = spans(n, ROWS_PER_CHUNK)
    distances = list(parallel_map(lambda chunk: rows[chunk] @ columns, chunks))
    indices = np.arange(n)

    def sums(task: tuple[slice, Floats, float]) -> Floats:
        chunk, own_distances, rate = task
        return kernel_sums(own_distances, log_heights, rate, indices[chunk])

    def criterion(log_h: float) -> tuple[float, float, float]:
        """J, its slope in log h, and minus its second derivative."""
        rate = 0.5 * math.exp(-log_h)
        tasks = [(chunk, own_distances, rate) for chunk, own_distances in zip(chunks, distances)]
        log_density, mean, variance = weights @ np.concatenate(list(parallel_map(sums, tasks)))
        score = log_density - n_dimensions / 2 * log_h
        slope = rate * mean - n_dimensions / 2
        curvature = rate * mean - rate**2 * variance
        return score, slope, curvature

    low, high = LOG_BANDWIDTH_RANGE
    for _ in range(MOST_STEPS):
        score, slope, curvature = criterion(log_bandwidth)
        if slope > 0:
            low = log_bandwidth
        else:
            high = log_bandwidth
        step = float(np.clip(slope / max(curvature, LEAST_CURVATURE), -LONGEST_STEP, LONGEST_STEP))
        stepped = log_bandwidth + step
        if abs(step) < LAST_STEP:
            return score + slope * step / 2, stepped
        if high - low < NARROWEST_BRACKET:
            break
        log_bandwidth = stepped if low < stepped < high else (low + high) / 2
    return score, log_bandwidth
