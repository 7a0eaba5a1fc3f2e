"""The fit step."""

import numpy as np

from bkrige_cli.app.store.record import CONVERGED
from bkrige_cli.app.store.tables import write_csv
from bkrige_cli.app.workflow.fit_record import is_finished, start_over, usable_record
from bkrige_cli.app.workflow.fitted import warn_of_few_draws
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.sampling import sample_into_folder, schedule_of
from bkrige_cli.report.diagnostics.fit_checks import remedy_for_shortfall
from bkrige_cli.report.words import describe_choice


def fit(job: Job, force: bool = False) -> bool:
    """Returns whether the sampler reached its target."""
    record = usable_record(job, force)
    if record and is_finished(job, record):
        job.listener.say(f"{job.folder.path} already holds this fit.")
    else:
        _ = job.executor  # an unreachable cluster should fail before anything is cleared
        with job.lock("fit", "fit"):
            # Asked again, since another fit may have changed the folder before the lock was taken.
            record = usable_record(job, force) or start_over(job)
            record = sample_into_folder(job, record)
    if record.trials:
        _tell_choice(job, record.trials, record.n_scored)
    if record.n_failed:
        job.listener.warn(
            f"{record.n_failed:,} proposal(s) had a numerically singular covariance, and got weight zero."
        )
    job.listener.say(
        f"Fit: effective sample size {record.ess:,.0f} from {record.n_evaluations:,} evaluations in "
        f"{record.n_iterations} iteration(s); Pareto k {record.pareto_k:.2f}. Results are in {job.folder.path}."
    )
    if record.approximation:
        job.listener.say(f"The posterior is approximate: {record.approximation}.")
    warn_of_few_draws(job, record)
    if record.status != CONVERGED:
        job.listener.warn(remedy_for_shortfall(record.ess, record.pareto_k, schedule_of(job.config.keys.sampler)))
    return record.status == CONVERGED


def _tell_choice(job: Job, trials: dict[str, list], n_scored: int | None) -> None:
    """Say what `auto` chose, and write its trials if that is still to do."""
    path = job.folder.path / "choice.csv"
    if not (job.folder.has_begun("choice") and path.exists()):
        table = {}
        for name, values in trials.items():
            is_text = name in ("model", "chosen")
            table[name] = np.array(values, str if is_text else float)
        with job.lock("choice", "fit"):
            write_csv(path, table, digits=6)
            job.folder.write_stamp("choice", None, [path])
    job.listener.say(describe_choice(trials, n_scored))
