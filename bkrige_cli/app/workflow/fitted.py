"""A finished fit, opened for the steps that build on it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from bkrige_cli.app.store.record import CONVERGED, NOT_CONVERGED, RunRecord
from bkrige_cli.app.store.run_folder import joint_id
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.core.cell_means import CellMeans
from bkrige_cli.core.combined import AnyFit, Combined
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.process import Process
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.report.diagnostics.fit_checks import FEWEST_USEFUL_DRAWS


@dataclass(frozen=True)
class Fitted:
    job: Job
    record: RunRecord
    by_field: dict[str, tuple[RunRecord, Draws]]

    @classmethod
    def stored(cls, job: Job, record: RunRecord) -> "Fitted | None":
        """None if any of its fields is unfinished, or has been fitted again since."""
        by_field = {}
        for name, own in job.fields(record).items():
            of_field = record if own is job else own.matching_record()
            if not (of_field and (draws := own.folder.draws(of_field))):
                return None
            by_field[name] = of_field, draws
        is_whole = "" in by_field or joint_id(own.fit_id for own, _ in by_field.values()) == record.fit_id
        return cls(job, record, by_field) if is_whole else None

    @property
    def process(self) -> Process:
        return self.job.study.process

    @property
    def fit_id(self) -> str:
        assert self.record.fit_id is not None
        return self.record.fit_id

    @cached_property
    def fits(self) -> dict[str, Fit]:
        return {name: _opened(own, *self.by_field[name]) for name, own in self.job.fields(self.record).items()}

    @property
    def fit(self) -> AnyFit:
        combination = self.job.study.combination
        return (
            Combined(combination, self.fits, self.record.seed_of(), self.job.workers) if combination else self.fits[""]
        )

    def on_support(self, request: Request) -> AnyFit | CellMeans:
        return CellMeans(self.fit, self.job.study.quantity) if request.is_of_cells else self.fit


def _opened(job: Job, record: RunRecord, draws: Draws) -> Fit:
    assert record.fit_id is not None
    if record.fit_id not in job.fits:
        job.fits[record.fit_id] = Fit.restored(job.study.process, record.setup, draws, record.seed_of(), job.workers)
    fit = job.fits[record.fit_id]
    if sentence := fit.spread.describe():
        job.say_once(sentence)
    return fit


@contextmanager
def open_fit(job: Job, step: str) -> Iterator[Fitted]:
    """The fit cannot change while it is open, though many steps may have it open at once."""
    job.required_record()  # before a lock makes the folder
    with job.lock("fit", step, shared=True):
        record = job.required_record()
        if record.status == NOT_CONVERGED and record.ess == 0:
            raise InputError(f"The fit in {job.folder.path} has no draws. See {job.config.command('diagnose')}.")
        fitted = Fitted.stored(job, record)
        if fitted is None:
            raise InputError(
                f"The fit in {job.folder.path} is unfinished. Run {job.config.command('fit')} to finish it."
            )
        if record.status != CONVERGED:
            job.listener.warn(
                f"The fit did not reach its target, so results may be off. See {job.config.command('diagnose')}."
            )
        warn_of_few_draws(job, record)
        yield fitted


def warn_of_few_draws(job: Job, record: RunRecord) -> None:
    """Given sample sizes have no target to miss, so nothing else would tell."""
    if record.config["sampler"]["sample_sizes"] and 0 < record.ess < FEWEST_USEFUL_DRAWS:
        job.listener.warn(
            f"The effective sample size is only {record.ess:.1f}, so the draws do not stand for the posterior. "
            "Lengthen sampler.sample_sizes, or remove it, and run fit again."
        )
