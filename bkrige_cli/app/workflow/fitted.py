"""A finished fit, opened for the steps that build on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from bkrige_cli.app.store.record import CONVERGED, NOT_CONVERGED, RunRecord
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.process import Process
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

    @cached_property
    def fit(self) -> Fit:
        job = self.job
        if self.fit_id not in job.fits:
            job.fits[self.fit_id] = Fit.restored(
                self.process, self.record.setup, self.draws, self.record.seed_of(), job.workers
            )
        if sentence := job.fits[self.fit_id].spread.describe():
            job.say_once(sentence)
        return job.fits[self.fit_id]


@contextmanager
def open_fit(job: Job, step: str) -> Iterator[Fitted]:
    """The fit cannot change while it is open, though many steps may have it open at once."""
    job.required_record()  # before a lock makes the folder
    with job.lock("fit", step, shared=True):
        record = job.required_record()
        if record.status == NOT_CONVERGED and record.ess == 0:
            raise InputError(f"The fit in {job.folder.path} has no draws. See {job.config.command('diagnose')}.")
        draws = job.folder.draws(record)
        if draws is None:
            raise InputError(
                f"The fit in {job.folder.path} is unfinished. Run {job.config.command('fit')} to finish it."
            )
        if record.status != CONVERGED:
            job.listener.warn(
                f"The fit did not reach its target, so results may be off. See {job.config.command('diagnose')}."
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
