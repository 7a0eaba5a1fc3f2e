"""A few more iterations between two real ones, on a surrogate whose points cost almost nothing."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.sampler.broad import NARROW, WIDE, fit_broadly, with_heavy_points
from bkrige_cli.core.sampler.mixture import Mixture, Proposal
from bkrige_cli.core.sampler.schedule import TAIL_SHARE
from bkrige_cli.core.sampler.surrogate import Surrogate
from bkrige_cli.core.sampler.weights import normalise

POINTS_PER_DIMENSION = (300, 500)  # in each round
MOST_ERROR = 1.5  # of the surrogate's log density; beyond, the weights alone teach more
CLOSE_ERROR = 0.7  # below this, its tails are trusted too


def rehearsed(
    points: Floats, log_target: Floats, log_weights: Floats, earlier: Mixture, rng: np.random.Generator
) -> Mixture | None:
    """A mixture for the target that gave this sample; None if no surrogate follows it well enough."""
    try:
        surrogate = Surrogate.through(points, log_target, log_weights, rng)
    except np.linalg.LinAlgError:
        return None
    if not surrogate.error < MOST_ERROR:
        return None
    mixture = fit_broadly(points, log_weights, earlier, rng)
    for number, size in enumerate(POINTS_PER_DIMENSION, 1):
        proposal = Proposal.starting_from(mixture, TAIL_SHARE)
        tried = proposal.sample(size * points.shape[1], rng)
        log_ratios = surrogate.log_density(tried) - proposal.log_density(tried, first_index=0)
        is_sure = number == len(POINTS_PER_DIMENSION) and surrogate.error < CLOSE_ERROR
        mixture = fit_broadly(tried, log_ratios, mixture, rng, NARROW if is_sure else WIDE)
    return with_heavy_points(mixture, points, normalise(log_weights))
