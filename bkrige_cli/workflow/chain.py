"""The run step: fit, simulate and diagnose."""

from bkrige_cli.inputs.requests import has_targets
from bkrige_cli.workflow.diagnose import diagnose
from bkrige_cli.workflow.fit import fit
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.simulate import simulate


def run(job: Job, force: bool) -> bool:
    """Returns whether the sampler reached its target."""
    simulates = has_targets(job.study, "simulate")
    if simulates:  # bad targets should not wait for the fit
        job.request("simulate")
    reached = fit(job, force)
    if simulates and job.required_record().get("fit_id"):
        simulate(job)
    diagnose(job)
    return reached
