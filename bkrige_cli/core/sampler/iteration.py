"""The paper's iteration: draw, weight, refit the mixture."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import ParallelMap
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.sampler.broad import fit_broadly
from bkrige_cli.core.sampler.history import Batch, History, Iteration, Pool
from bkrige_cli.core.sampler.mixture import Mixture, Proposal
from bkrige_cli.core.sampler.rehearsal import rehearsed
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.core.sampler.tuning import tune
from bkrige_cli.core.sampler.weights import thin

# Points (n, d) to log densities (n,), NaN where the computation failed, and by-products (n, ...).
Target = Callable[[Floats], tuple[Floats, Floats]]


class Sampled(NamedTuple):
    history: History
    pool: Pool
    is_converged: bool


def sample_target(
    target: Target,
    start: Mixture | History,
    schedule: Schedule,
    seed: int,
    parallel_map: ParallelMap = map,
    after_each: Callable[[History, Pool | None], None] = lambda history, pool: None,
) -> Sampled:
    """Iterate from a first mixture, or on from a history, until the schedule stops.

    `after_each` is told of a new start, with no pool, and then of every iteration. Each iteration depends on the
    history and the seed alone, so a resumed run equals an unbroken one.
    """
    if isinstance(start, History):
        history = start
    else:
        history = History(Proposal.starting_from(start, schedule.tail_share))
        after_each(history, None)
    n_dimensions = history.start.mixture.means.shape[1]
    pool = history.pool(parallel_map) if history.iterations else None
    while n_samples := schedule.next_size(history.batches, pool, n_dimensions):
        rng = stream(seed, Purpose.ITERATION, len(history.iterations))
        iteration, pool = _step(target, history, schedule, n_samples, rng, parallel_map)
        history.iterations.append(iteration)
        after_each(history, pool)
    assert pool is not None
    return Sampled(history, pool, bool(schedule.reached(history.batches, pool)))


def _step(
    target: Target,
    history: History,
    schedule: Schedule,
    n_samples: int,
    rng: np.random.Generator,
    parallel_map: ParallelMap,
) -> tuple[Iteration, Pool]:
    """The steps of Zhang (2011), section 3: draw from the mixture, weight by target over mixture, fit the next one."""
    batch = _draw_batch(target, history, n_samples, rng, parallel_map)
    pool = history.pool(parallel_map, batch)
    return _refit(history, batch, pool, schedule, rng, parallel_map), pool


def _draw_batch(
    target: Target, history: History, n_samples: int, rng: np.random.Generator, parallel_map: ParallelMap
) -> Batch:
    proposal = history.proposals[-1]
    n_earlier = sum(len(batch.points) for batch in history.batches)
    points = proposal.sample(n_samples, rng)
    log_target, extras = target(points)
    failed = np.isnan(log_target) | (log_target == np.inf)
    log_proposal = proposal.log_density(points, n_earlier, parallel_map)
    return Batch(points, np.where(failed, -np.inf, log_target), log_proposal, extras, int(failed.sum()))


def _refit(
    history: History, batch: Batch, pool: Pool, schedule: Schedule, rng: np.random.Generator, parallel_map: ParallelMap
) -> Iteration:
    """The iteration that `batch` makes. Its proposal is the last one again, a few broad normals, or new kernels."""
    proposal = history.proposals[-1]
    batches = [*history.batches, batch]
    n_dimensions = batch.points.shape[1]
    if schedule.as_published:  # the paper fits to the newest batch alone, which ends the pool
        first_index = len(pool.points) - len(batch.points)
        log_weights = batch.log_target - batch.log_proposal
    else:
        first_index = 0
        log_weights = pool.log_weights

    n_weighted = np.isfinite(log_weights).sum()
    can_tune = n_dimensions > 0 and n_weighted > n_dimensions + 1
    if not (can_tune and schedule.should_retune(batches, pool)):
        if history.iterations:
            return replace(history.iterations[-1], batch=batch)
        return Iteration(batch, proposal, localization=1.0, bandwidth=1.0)

    mixture = None
    if schedule.rehearses(batches):
        log_target = np.concatenate([own.log_target for own in batches])
        mixture = rehearsed(pool.points, log_target, log_weights, proposal.mixture, rng)
    if mixture is None and not schedule.uses_kernels(batches):
        mixture = fit_broadly(pool.points, log_weights, proposal.mixture, rng)
    if mixture is not None:
        return Iteration(batch, Proposal.starting_from(mixture, schedule.tail_share), localization=1.0, bandwidth=1.0)

    kept, log_weights = thin(log_weights, schedule.max_kernels, rng)
    in_pool = first_index + kept
    tuned = tune(pool.points[in_pool], log_weights, parallel_map, schedule.fewest_neighbours(n_dimensions))
    kernels = Proposal(tuned.mixture, schedule.tail_share, parents=in_pool[tuned.centres])
    return Iteration(batch, kernels.widened(schedule.wide_share(batches)), tuned.localization, tuned.bandwidth)
