"""The paper's kernel density estimate: nested local covariances, with r and h chosen by leave-one-out likelihood."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.executor import ParallelMap, spans
from bkrige_cli.compute.jit import kernel
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.quadratic import (
    ROWS_PER_BLOCK,
    covariances_from_sums,
    distance_coefficients,
    features,
    kernel_sums,
)
from bkrige_cli.sampler.weights import flatten, log_sum, normalise

LOCALIZATIONS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16)
LOG_NEGLIGIBLE = -16.0  # relative to the second largest weight, which the largest one's criterion rests on
RIDGE = 1e-7  # share of the enclosing neighbourhood's covariance that keeps a local one invertible
LOG_BANDWIDTH_RANGE = (-9.0, 5.0)


@dataclass(frozen=True)
class Tuned:
    mixture: Mixture
    centres: Ints  # which points became components
    localization: float
    bandwidth: float


def tune(points: Floats, log_weights: Floats, parallel_map: ParallelMap = map, fewest_neighbours: int = 0) -> Tuned:
    """Fit the mixture sum_i w_i N(points_i, h Sigma_i(r)) to a weighted sample with two or more positive weights.

    Sigma_i(r) is the covariance of the share r of the points that are nearest to point i. Zhang (2011), equation 9:
    (r, h) = argmax J(r, h), with J as in `_best_bandwidth`.
    """
    n_dimensions = points.shape[1]
    log_weights = log_weights - log_sum(log_weights)
    centres = np.flatnonzero(log_weights > np.partition(log_weights, -2)[-2] + LOG_NEGLIGIBLE)
    flattened = normalise(flatten(log_weights))
    offsets = points - flattened @ points
    spread = (offsets.T * flattened) @ offsets + 1e-12 * np.diag(points.var(axis=0))
    root = np.linalg.cholesky(spread)
    white = offsets @ np.linalg.inv(root).T

    best, best_score, log_bandwidth = (1.0, 1.0, np.eye(n_dimensions)[None]), -np.inf, -1.0
    for localization, shapes in _nested_covariances(white, flattened, centres, fewest_neighbours, parallel_map):
        score, log_bandwidth = _best_bandwidth(
            white[centres], log_weights[centres], shapes, log_bandwidth, parallel_map
        )
        if score > best_score:
            best, best_score = (localization, math.exp(log_bandwidth), shapes), score
    localization, bandwidth, shapes = best
    weights = normalise(log_weights[centres])
    used = weights > 1e-9
    covariances = bandwidth * root @ np.broadcast_to(shapes, (len(centres), *root.shape))[used] @ root.T
    covariances *= 1 + 1e-10 * np.eye(n_dimensions)  # rounding must not leave a thin kernel indefinite
    mixture = Mixture(weights[used] / weights[used].sum(), points[centres[used]], covariances)
    return Tuned(mixture, centres[used], localization, bandwidth)


@kernel
def _gather(distances: Floats, members: Ints) -> Floats:
    result = np.empty(members.shape)
    for i in range(len(members)):
        for k in range(members.shape[1]):
            result[i, k] = distances[i, members[i, k]]
    return result


@kernel
def _keep_nearest(distances: Floats, cutoffs: Floats, members: Ints, n_kept: int, mask: Floats) -> Ints:
    """Each row's n_kept members within its cutoff, also marked with ones in `mask`."""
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
    """Yield r and each centre's Sigma(r). Points are whitened, so Sigma(1) is the identity."""
    n, n_dimensions = points.shape
    point_features = features(points)
    columns = np.ascontiguousarray(point_features.T)
    weighted = point_features * np.maximum(flattened, 1e-200)[:, None]
    shapes = np.tile(np.eye(n_dimensions), (len(centres), 1, 1))
    blocks = spans(len(centres), ROWS_PER_BLOCK)
    members = [np.tile(np.arange(n, dtype=np.int32), (block.stop - block.start, 1)) for block in blocks]

    def shrink(task: tuple[slice, Ints, int]) -> tuple[Ints, Floats]:
        block, inside, n_kept = task
        scratch = distance_coefficients(points[centres[block]], shapes[block]) @ columns
        distances = _gather(scratch, inside)
        cutoffs = np.partition(distances, n_kept - 1, axis=1)[:, n_kept - 1].copy()
        scratch.fill(0)
        kept = _keep_nearest(distances, cutoffs, inside, n_kept, scratch)[:, :n_kept].copy()
        local = covariances_from_sums(scratch @ weighted, n_dimensions)
        rounding = 1e-12 * (1 + (points[centres[block]] ** 2).sum(axis=1))[:, None, None] * np.eye(n_dimensions)
        return kept, local + RIDGE * shapes[block] + rounding

    yield 1.0, shapes
    for localization in LOCALIZATIONS[1:]:
        n_kept = math.ceil(localization * n)
        if n_kept < max(n_dimensions + 2, fewest_neighbours):
            return
        results = list(parallel_map(shrink, [(block, inside, n_kept) for block, inside in zip(blocks, members)]))
        members, shapes = [kept for kept, _ in results], np.concatenate([local for _, local in results])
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
    rows, columns = features(points), np.ascontiguousarray(distance_coefficients(points, shapes).T)
    log_heights = log_weights - np.linalg.slogdet(shapes)[1] / 2
    blocks = spans(n, ROWS_PER_BLOCK)
    distances = list(parallel_map(lambda block: rows[block] @ columns, blocks))
    indices = np.arange(n)

    def sums(task: tuple[slice, Floats, float]) -> Floats:
        return kernel_sums(task[1], log_heights, task[2], indices[task[0]])

    score, (low, high) = -np.inf, LOG_BANDWIDTH_RANGE
    for _ in range(30):
        rate = 0.5 * math.exp(-log_bandwidth)
        tasks = [(block, part, rate) for block, part in zip(blocks, distances)]
        log_density, mean, variance = weights @ np.concatenate(list(parallel_map(sums, tasks)))
        slope, curvature = rate * mean - n_dimensions / 2, rate * mean - rate**2 * variance
        score = log_density - n_dimensions / 2 * log_bandwidth
        low, high = (log_bandwidth, high) if slope > 0 else (low, log_bandwidth)
        step = float(np.clip(slope / max(curvature, 1e-3), -1.5, 1.5))
        if abs(step) < 0.03:  # convergence is quadratic, so the last step needs no check
            return score + slope * step / 2, log_bandwidth + step
        if high - low < 0.01:
            break
        log_bandwidth = log_bandwidth + step if low < log_bandwidth + step < high else (low + high) / 2
    return score, log_bandwidth
