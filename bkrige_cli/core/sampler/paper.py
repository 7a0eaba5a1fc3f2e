"""Iterative importance sampling with normal mixtures, as Zhang (2011) publishes it in section 3.

Each iteration draws points from a normal mixture, weights them by the target's density over the mixture's, and fits the
next mixture to them, with a normal on every point. `sample_target` and `Published` are those steps, and what follows
them is equations 8 to 10. `adaptive.py` runs the same loop with other ways to fit the mixture.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import ParallelMap, spans
from bkrige_cli.core.compute.streams import Purpose, Seed, stream
from bkrige_cli.core.sampler.history import Batch, History, Iteration, Pool
from bkrige_cli.core.sampler.mixture import Mixture, Proposal
from bkrige_cli.core.sampler.quadratic import (
    ROWS_PER_CHUNK,
    covariances_from_sums,
    distance_coefficients,
    features,
    gather,
    keep_nearest,
    kernel_sums,
)
from bkrige_cli.core.sampler.schedule import TAIL_SHARE, Schedule
from bkrige_cli.core.sampler.weights import entropy, log_sum, normalise, thin

PUBLISHED_SIZE = 3000  # of the first iteration in the paper's examples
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


# Points (n, d) to log densities (n,), NaN where the computation failed, and by-products (n, ...).
Target = Callable[[Floats], tuple[Floats, Floats]]


def sample_target(
    target: Target,
    history: History,
    schedule: Schedule,
    seed: Seed,
    parallel_map: ParallelMap = map,
    after_each: Callable[[Pool], None] = lambda pool: None,
) -> Pool:
    """Add iterations to the history until the schedule stops, and return all their points, weighted.

    Each iteration depends on the history and the seed alone, so a resumed run equals an unbroken one.
    """
    pool = history.pool(parallel_map) if history.iterations else None
    while n_samples := schedule.next_size(history, pool):
        rng = stream(seed, Purpose.ITERATION, len(history.iterations))
        batch = _draw_and_weight(target, history, n_samples, rng, parallel_map)
        pool = history.pool(parallel_map, batch)
        history.iterations.append(schedule.refit(history, batch, pool, rng, parallel_map) or history.unchanged(batch))
        after_each(pool)
    assert pool is not None
    return pool


def _draw_and_weight(
    target: Target, history: History, n_samples: int, rng: np.random.Generator, parallel_map: ParallelMap
) -> Batch:
    proposal = history.proposals[-1]
    n_earlier = sum(len(batch.points) for batch in history.batches)
    points = proposal.sample(n_samples, rng)
    log_target, extras = target(points)
    failed = np.isnan(log_target) | (log_target == np.inf)
    log_proposal = proposal.log_density(points, n_earlier, parallel_map)
    return Batch(points, np.where(failed, -np.inf, log_target), log_proposal, extras, int(failed.sum()))


class Published(Schedule):
    """Each mixture is fitted to the newest sample alone. With given sample sizes, nothing is added to the paper."""

    @property
    def tail_share(self) -> float:
        return 0.0 if self.sample_sizes else TAIL_SHARE

    def first_size(self, n_dimensions: int) -> int:
        return PUBLISHED_SIZE

    def refit(
        self, history: History, batch: Batch, pool: Pool, rng: np.random.Generator, parallel_map: ParallelMap
    ) -> Iteration | None:
        log_weights = batch.log_target - batch.log_proposal
        if not self.should_refit([*history.batches, batch], pool, log_weights):
            return None
        kept, log_weights = thin(log_weights, PUBLISHED_SIZE, rng)
        first_in_pool = len(pool.points) - len(batch.points)
        tuned = tune(batch.points[kept], log_weights, parallel_map)
        proposal = Proposal(tuned.mixture, self.tail_share, parents=first_in_pool + kept[tuned.centres])
        return Iteration(batch, proposal, tuned.localization, tuned.bandwidth)


class Tuned(NamedTuple):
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


def flatten(log_weights: Floats) -> Floats:
    """Logs of the weights v = w^gamma / sum(w^gamma) of Zhang (2011), equation 8, up to a constant. Zero stays zero."""
    finite = np.isfinite(log_weights)
    shifted = np.where(finite, log_weights - log_weights.max(), 0)
    return np.where(finite, entropy(normalise(log_weights)) * shifted, -np.inf)


def _whitened(points: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The points in coordinates where their weighted covariance is the identity, and its Cholesky factor."""
    offsets = points - weights @ points
    covariance = (offsets.T * weights) @ offsets + ROUNDING_RIDGE * np.diag(points.var(axis=0))
    root = np.linalg.cholesky(covariance)
    return offsets @ np.linalg.inv(root).T, root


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
        distances = gather(all_distances, inside)
        cutoffs = np.partition(distances, n_kept - 1, axis=1)[:, n_kept - 1].copy()
        mask = all_distances  # its memory is used again
        mask.fill(0)
        kept = keep_nearest(distances, cutoffs, inside, n_kept, mask)[:, :n_kept].copy()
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
