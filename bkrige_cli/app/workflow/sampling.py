"""Fitting into a run folder: a checkpoint after each iteration, then the draws."""

from collections.abc import Callable
from dataclasses import replace

from bkrige_cli.app.store import checkpoints, netcdf
from bkrige_cli.app.store.checkpoints import Journal
from bkrige_cli.app.store.record import RUNNING, RunRecord
from bkrige_cli.app.store.tables import write_csv
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.fit import Progress
from bkrige_cli.core.inference.choosing import Decision
from bkrige_cli.core.inference.fitting import Checkpoint, NoDensity, fit_process
from bkrige_cli.core.inference.start import NamedMode
from bkrige_cli.core.model import Choice
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.sampler.history import Pool
from bkrige_cli.errors import BkrigeError
from bkrige_cli.version import __version__


class FolderCheckpoint(Checkpoint):
    """Keeps run.json up to date too."""

    def __init__(self, job: Job, record: RunRecord) -> None:
        self.job = job
        self.record = record
        self.journal = Journal(job.folder.journal)
        self.choice = Choice.from_stored(record.choice) if record.choice else None
        self.trial_mode = NamedMode.from_stored(record.trial_mode) if record.trial_mode else None

    def recall(self, key: str, compute: Callable[[], Floats]) -> Floats:
        return self.journal.recall(key, compute)

    def save_decision(self, decision: Decision) -> None:
        choice = decision.best.choice
        trials = {name: values.tolist() for name, values in decision.table.items()}
        self.record = replace(
            self.record,
            choice=choice.stored(),
            trials=trials,
            n_scored=len(decision.best.scores),
            trial_mode=decision.best.mode.stored() if decision.best.mode else None,
        )
        self.job.folder.write_record(self.record)
        self.job.study = self.job.study.with_choice(choice)

    def load(self, process: Process) -> Progress | None:
        return checkpoints.load(self.job.folder.checkpoints, process.space.names, self.job.listener.warn)

    def save(self, process: Process, progress: Progress, pool: Pool | None) -> None:
        folder = self.job.folder
        if pool is None:
            checkpoints.save_start(folder.checkpoints, progress, process.space.names)
            folder.journal.unlink(missing_ok=True)
        else:
            checkpoints.save_last(folder.checkpoints, progress.history, process.space.names)
            folder.write_record(self.record.with_measures(progress, pool))


def sample_into_folder(job: Job, record: RunRecord) -> RunRecord:
    """Start, or go on from the folder's checkpoints. Returns run.json as it is left."""
    folder = job.folder
    checkpoint = FolderCheckpoint(job, begun(job, record))
    if len(checkpoint.journal):
        job.listener.say("Going on from the search that was stopped.")

    try:
        fit = fit_process(job.study.process, record.seed_of(), job.workers, checkpoint)
    except NoDensity as error:
        record = checkpoint.record.stopped(error.sampling)
    else:
        assert fit.sampling is not None
        fit_id = folder.save_draws(fit.draws)
        write_draws(job, fit.parameters)
        record = replace(checkpoint.record.stopped(fit.sampling), fit_id=fit_id, file_digests=folder.fit_file_digests())
        job.fits[fit_id] = fit
    folder.write_record(record)
    folder.drop_draws(but=record.fit_id)
    return record


def begun(job: Job, record: RunRecord) -> RunRecord:
    """Record that the sampler is running."""
    config = job.config.keys.model_dump(mode="json") | {"seed": record.seed}
    running = replace(record, status=RUNNING, bkrige_version=__version__, config=config)
    job.folder.write_record(running)
    return running


def write_draws(job: Job, columns: Columns) -> None:
    write_csv(job.folder.path / "draws.csv", columns, digits=17)
    try:
        netcdf.write_posterior(job.folder.path / "posterior.nc", columns)
    except BkrigeError as error:  # nothing builds on this copy
        (job.folder.path / "posterior.nc").unlink(missing_ok=True)
        job.listener.warn(f"The fit is complete, but its copy for ArviZ is not. {error}")
