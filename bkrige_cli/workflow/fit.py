"""The fit step."""

from bkrige_cli.report.verdict import remedy_for_shortfall
from bkrige_cli.store.run_folder import CONVERGED
from bkrige_cli.workflow.fit_record import is_finished, start_over, usable_record
from bkrige_cli.workflow.fitted import warn_of_few_draws
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.sampling import sample_into_folder, schedule_of


def fit(job: Job, force: bool = False) -> bool:
    """Returns whether the sampler reached its target."""
    record = usable_record(job, force)
    if record and is_finished(job, record):
        job.listener.say(f"{job.folder.path} already holds this fit.")
    else:
        _ = job.executor  # an unreachable cluster should fail before anything is cleared
        with job.lock("fit", "fit"):
            record = sample_into_folder(job, usable_record(job, force) or start_over(job))
    if record["n_failed"]:
        job.listener.warn(
            f"{record['n_failed']:,} proposal(s) had a numerically singular covariance, and got weight zero."
        )
    job.listener.say(
        f"Fit: effective sample size {record['ess']:,.0f} from {record['n_evaluations']:,} evaluations in "
        f"{record['n_iterations']} iteration(s); Pareto k {record['pareto_k']:.2f}. Results are in {job.folder.path}."
    )
    warn_of_few_draws(job, record)
    if record["status"] != CONVERGED:
        job.listener.warn(remedy_for_shortfall(record["ess"], record["pareto_k"], schedule_of(job.config.keys.sampler)))
    return record["status"] == CONVERGED
