"""The run step: fit, predict, simulate and diagnose."""

from bkrige_cli.inputs.requests import has_targets
from bkrige_cli.workflow.diagnose import diagnose
from bkrige_cli.workflow.fit import fit
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.predict import predict
from bkrige_cli.workflow.simulate import simulate


def run(job: Job, force: bool) -> bool:
    """Returns whether the sampler reached its target."""
    wanted = {"predict": predict} if "predict" in job.config.keys.model_fields_set else {}
    steps = {name: step for name, step in (wanted | {"simulate": simulate}).items() if has_targets(job.study, name)}
    for name in steps:  # bad targets should not wait for the fit
        job.request(name)
    reached = fit(job, force)
    for step in steps.values() if job.required_record().fit_id else ():
        step(job)  # type: ignore[operator]
    diagnose(job)
    return reached
