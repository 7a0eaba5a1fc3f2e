"""Fits that are kept only in memory, to some of the data."""

from dataclasses import dataclass

from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.model.draws import Draws, draw_from_pool
from bkrige_cli.model.inference import find_start
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.sampler.iteration import Sampled, sample_target
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.workflow.job import Job

N_DRAWS = 1000


@dataclass(frozen=True)
class Refit:
    posterior: Posterior
    sampled: Sampled
    draws: Draws | None  # None if no proposal had a usable covariance


def refit(job: Job, model: Model, solver: SolverChoice, schedule: Schedule, seed: int) -> Refit:
    start, posterior = find_start(model.collapsed(), solver, seed, job.executor, job.threads.apply)
    sampled, rng = (
        sample_target(posterior, start.mixture, schedule, seed, job.threads.apply),
        stream(seed, Purpose.DRAWS),
    )
    draws = draw_from_pool(posterior.model, sampled.pool, N_DRAWS, rng) if sampled.pool.has_weight else None
    return Refit(posterior, sampled, draws)
