"""A finished fit, opened for the steps that build on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from bkrige_cli.app.store.record import CONVERGED, NOT_CONVERGED, RunRecord
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.core.fields.reach import Reach
from bkrige_cli.core.fields.simulation import Simulation
from bkrige_cli.core.fields.spread.fitting import fitted_spread
from bkrige_cli.core.fields.spread.law import Spread
from bkrige_cli.core.fields.spread.quantile_mapping import Recasting
from bkrige_cli.core.inference.start import posterior_of
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.targets import Targets
from bkrige_cli.errors import InputError
from bkrige_cli.report.diagnostics.fit_checks import FEWEST_USEFUL_DRAWS


@dataclass(frozen=True)
class Fitted:
    job: Job
    record: RunRecord
    draws: Draws

    @property
    def process(self) -> Process:
        return self.job.study.process

    @property
    def fit_id(self) -> str:
        assert self.record.fit_id is not None
        return self.record.fit_id

    def posterior(self, process: Process | None = None) -> Posterior:
        """`model` may be the fitted one with fewer rows."""
        if process is None:
            return self._whole_posterior
        return posterior_of(process, self.job.study.solver_choice, self.record.setup, self.job.workers)

    @cached_property
    def _whole_posterior(self) -> Posterior:
        return self.posterior(self.process)

    @cached_property
    def spread(self) -> Spread:
        spread = fitted_spread(self.posterior(), self.draws)
        if sentence := spread.describe():
            self.job.say_once(sentence)
        return spread

    def simulation(self, targets: Targets, seed: int, n_variables: int = 1) -> Simulation:
        posterior = self.posterior()
        recasting = Recasting.of(posterior, self.draws, self.spread, targets)
        waves = self.job.config.keys.simulate.waves
        return Simulation(posterior.process, posterior.solver, self.draws, targets, seed, waves, n_variables, recasting)


@contextmanager
def open_fit(job: Job, step: str) -> Iterator[Fitted]:
    """The fit cannot change while it is open, though many steps may have it open at once."""
    job.required_record()  # before a lock makes the folder
    with job.lock("fit", step, shared=True):
        record = job.required_record()
        if record.status == NOT_CONVERGED and record.ess == 0:
            raise InputError(f"The fit in {job.folder.path} has no draws. See `bkrige diagnose {job.config.name}`.")
        draws = job.folder.draws(record)
        if draws is None:
            raise InputError(
                f"The fit in {job.folder.path} is unfinished. Run `bkrige fit {job.config.name}` to finish it."
            )
        if record.status != CONVERGED:
            job.listener.warn(
                f"The fit did not reach its target, so results may be off. See `bkrige diagnose {job.config.name}`."
            )
        warn_of_few_draws(job, record)
        yield Fitted(job, record, draws)


def warn_of_few_draws(job: Job, record: RunRecord) -> None:
    """Given sample sizes have no target to miss, so nothing else would tell."""
    if record.config["sampler"]["sample_sizes"] and 0 < record.ess < FEWEST_USEFUL_DRAWS:
        job.listener.warn(
            f"The effective sample size is only {record.ess:.1f}, so the draws do not stand for the posterior. "
            "Lengthen sampler.sample_sizes, or remove it, and run fit again."
        )


def warn_of_jitter(job: Job, jitter: float) -> None:
    if jitter > 0:
        job.listener.warn(
            f"A nearly singular covariance needed up to {jitter:g} of the variance added to its diagonal."
        )


def warn_of_reach(job: Job, reach: Reach) -> None:
    if reach.falls_short:
        job.listener.warn(
            "The signal is so smooth that even the widest neighbourhoods overstate its variance, by "
            f"{reach.excess:.1%} or more, and maps may show steps between them. Use target: field, or average "
            "nearby data and give error_sd."
        )
