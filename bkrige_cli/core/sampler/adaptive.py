"""The default way to fit each mixture: to all points so far, by whichever means suits the dimension."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import ParallelMap
from bkrige_cli.core.sampler.broad import NARROW, WIDE, fit_broadly, with_heavy_points
from bkrige_cli.core.sampler.history import Batch, History, Iteration, Pool
from bkrige_cli.core.sampler.mixture import Mixture, Proposal
from bkrige_cli.core.sampler.paper import tune
from bkrige_cli.core.sampler.schedule import TAIL_SHARE, Schedule, smallest_size
from bkrige_cli.core.sampler.surrogate import Surrogate
from bkrige_cli.core.sampler.weights import normalise, thin

POOR_EFFICIENCY = 0.3
WIDE_SHARE = 0.3  # of the next proposal, after a poor iteration
FEWEST_FOR_SURROGATE = 3  # dimensions; in fewer, kernels do as well for less
MOST_FOR_KERNELS = 6  # dimensions
MOST_FOR_KERNELS_IF_ROUGH = 9  # where the start fitted poorly
NEIGHBOURS_PER_DIMENSION = 30  # local covariances from fewer points are noisy, which the criterion J does not see
FIRST_SIZE = 400  # points, unless the target is low or the dimensions many
FIRST_PER_DIMENSION = 80
MOST_KERNELS = 1500  # tuning is quadratic in this
SURROGATE_POINTS = (300, 500)  # for each dimension, in each round on a surrogate
MOST_SURROGATE_ERROR = 1.5  # of its log density; beyond, the weights alone teach more
CLOSE_SURROGATE_ERROR = 0.7  # below this, its tails are trusted too


class Adaptive(Schedule):
    def first_size(self, n_dimensions: int) -> int:
        wanted = max(FIRST_SIZE, FIRST_PER_DIMENSION * n_dimensions)
        return max(smallest_size(n_dimensions), min(self.target_ess // 2, wanted))

    def uses_surrogate(self, n_dimensions: int) -> bool:
        return n_dimensions >= FEWEST_FOR_SURROGATE

    def refit(
        self, history: History, batch: Batch, pool: Pool, rng: np.random.Generator, parallel_map: ParallelMap
    ) -> Iteration | None:
        batches = [*history.batches, batch]
        if not self.should_refit(batches, pool, pool.log_weights):
            return None
        n_dimensions = pool.points.shape[1]
        earlier = history.proposals[-1].mixture

        mixture = None
        if self.uses_surrogate(n_dimensions):
            log_target = np.concatenate([own.log_target for own in batches])
            mixture = fit_to_surrogate(pool.points, log_target, pool.log_weights, earlier, rng)
        # Broad normals give more effective draws in many dimensions, but kernels follow a rough target's peaks.
        is_rough = batches[0].efficiency < POOR_EFFICIENCY
        if mixture is None and n_dimensions > (MOST_FOR_KERNELS_IF_ROUGH if is_rough else MOST_FOR_KERNELS):
            mixture = fit_broadly(pool.points, pool.log_weights, earlier, rng)
        if mixture is not None:
            return Iteration(batch, Proposal.starting_from(mixture, TAIL_SHARE))

        kept, log_weights = thin(pool.log_weights, MOST_KERNELS, rng)
        tuned = tune(pool.points[kept], log_weights, parallel_map, NEIGHBOURS_PER_DIMENSION * n_dimensions)
        proposal = Proposal(tuned.mixture, TAIL_SHARE, parents=kept[tuned.centres])
        # Weights that stay uneven come from narrow peaks in the target's outskirts, which need more visits.
        if history.iterations and batch.efficiency < POOR_EFFICIENCY:
            proposal = proposal.widened(WIDE_SHARE)
        return Iteration(batch, proposal, tuned.localization, tuned.bandwidth)


def fit_to_surrogate(
    points: Floats, log_target: Floats, log_weights: Floats, earlier: Mixture, rng: np.random.Generator
) -> Mixture | None:
    """By a few iterations on a surrogate, whose points cost almost nothing. None if it follows the target poorly."""
    try:
        surrogate = Surrogate.through(points, log_target, log_weights, rng)
    except np.linalg.LinAlgError:
        return None
    if not surrogate.error < MOST_SURROGATE_ERROR:
        return None
    mixture = fit_broadly(points, log_weights, earlier, rng)
    for number, size in enumerate(SURROGATE_POINTS, 1):
        proposal = Proposal.starting_from(mixture, TAIL_SHARE)
        tried = proposal.sample(size * points.shape[1], rng)
        log_ratios = surrogate.log_density(tried) - proposal.log_density(tried, first_index=0)
        is_sure = number == len(SURROGATE_POINTS) and surrogate.error < CLOSE_SURROGATE_ERROR
        mixture = fit_broadly(tried, log_ratios, mixture, rng, NARROW if is_sure else WIDE)
    return with_heavy_points(mixture, points, normalise(log_weights))
