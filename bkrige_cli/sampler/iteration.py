"""The paper's iteration: draw, weight, refit the mixture."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import ParallelMap
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.sampler.broad import fit_broadly
from bkrige_cli.sampler.history import Batch, History, Iteration, Pool
from bkrige_cli.sampler.mixture import Mixture, Proposal
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.sampler.tuning import tune
from bkrige_cli.sampler.weights import thin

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
    history = start if isinstance(start, History) else History(Proposal.starting_from(start, schedule.tail_share))
    if history is not start:
        after_each(history, None)
    pool = history.pool(parallel_map) if history.iterations else None
    while n_samples := schedule.next_size(history.batches, pool, history.start.mixture.means.shape[1]):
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
    proposal = history.proposals[-1]
    n_earlier = sum(len(batch.points) for batch in history.batches)
    points = proposal.sample(n_samples, rng)
    log_target, extras = target(points)
    failed = np.isnan(log_target) | (log_target == np.inf)
    log_proposal = proposal.log_density(points, n_earlier, parallel_map)
    batch = Batch(points, np.where(failed, -np.inf, log_target), log_proposal, extras, int(failed.sum()))
    pool = history.pool(parallel_map, batch)

    batches = [*history.batches, batch]
    first = n_earlier if schedule.as_published else 0
    log_weights = batch.log_target - log_proposal if schedule.as_published else pool.log_weights
    can_tune = 0 < points.shape[1] < np.isfinite(log_weights).sum() - 1
    if not (can_tune and schedule.should_retune(batches, pool)):
        last = history.iterations[-1] if history.iterations else None
        return Iteration(batch, proposal, last.localization if last else 1.0, last.bandwidth if last else 1.0), pool
    if not schedule.uses_kernels(batches):
        broad = Proposal.starting_from(
            fit_broadly(pool.points, log_weights, proposal.mixture, rng), schedule.tail_share
        )
        return Iteration(batch, broad, 1.0, 1.0), pool
    kept, log_weights = thin(log_weights, schedule.max_kernels, rng)
    tuned = tune(pool.points[first + kept], log_weights, parallel_map, schedule.fewest_neighbours(points.shape[1]))
    updated = Proposal(tuned.mixture, schedule.tail_share, first + kept[tuned.centres]).widened(
        schedule.wide_share(batches)
    )
    return Iteration(batch, updated, tuned.localization, tuned.bandwidth), pool
