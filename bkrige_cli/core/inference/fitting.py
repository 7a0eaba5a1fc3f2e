"""Fits that are kept only in memory, to some of the data."""

from dataclasses import dataclass

from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.inference.start import find_start
from bkrige_cli.core.inference.workers import Workers
from bkrige_cli.core.process.draws import Draws, draw_from_pool
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.sampler.iteration import Sampled, sample_target
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.core.solvers.choice import SolverChoice

N_DRAWS = 1000


@dataclass(frozen=True)
class Refit:
    posterior: Posterior
    sampled: Sampled
    draws: Draws | None  # None if no proposal had a usable covariance


def refit(process: Process, solver: SolverChoice, schedule: Schedule, seed: int, workers: Workers) -> Refit:
    """A whole fit: find a start, sample, and draw. The trend and the variance are always integrated out."""
    start, posterior = find_start(process.collapsed(), solver, seed, workers)
    sampled = sample_target(posterior, start.mixture, schedule, seed, workers.parallel_map)
    if not sampled.pool.has_weight:
        return Refit(posterior, sampled, None)
    draws = draw_from_pool(posterior, sampled.pool, N_DRAWS, stream(seed, Purpose.DRAWS))
    return Refit(posterior, sampled, draws)
