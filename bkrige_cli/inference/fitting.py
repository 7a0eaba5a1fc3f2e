"""Fits that are kept only in memory, to some of the data."""

from dataclasses import dataclass

from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.inference.start import find_start
from bkrige_cli.inference.workers import Workers
from bkrige_cli.model.draws import Draws, draw_from_pool
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.sampler.iteration import Sampled, sample_target
from bkrige_cli.sampler.schedule import Schedule

N_DRAWS = 1000


@dataclass(frozen=True)
class Refit:
    posterior: Posterior
    sampled: Sampled
    draws: Draws | None  # None if no proposal had a usable covariance


def refit(model: Model, solver: SolverChoice, schedule: Schedule, seed: int, workers: Workers) -> Refit:
    """A whole fit: find a start, sample, and draw. The trend and the variance are always integrated out."""
    start, posterior = find_start(model.collapsed(), solver, seed, workers)
    sampled = sample_target(posterior, start.mixture, schedule, seed, workers.parallel_map)
    if not sampled.pool.has_weight:
        return Refit(posterior, sampled, None)
    draws = draw_from_pool(posterior, sampled.pool, N_DRAWS, stream(seed, Purpose.DRAWS))
    return Refit(posterior, sampled, draws)
