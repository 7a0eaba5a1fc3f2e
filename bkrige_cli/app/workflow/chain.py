"""The run step: fit, predict, simulate and diagnose."""

from collections.abc import Callable

from bkrige_cli.app.workflow.design import design
from bkrige_cli.app.workflow.diagnose import diagnose
from bkrige_cli.app.workflow.fit import fit
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.predict import predict
from bkrige_cli.app.workflow.simulate import simulate
from bkrige_cli.core.compute.executor import Silence
from bkrige_cli.reading.inputs.requests import has_targets


def run(job: Job, force: bool) -> bool:
    """Returns whether the sampler reached its target."""
    steps: dict[str, Callable[[Job], None]] = {}
    if "predict" in job.config.keys.model_fields_set and has_targets(job.study, "predict"):
        steps["predict"] = predict
    if has_targets(job.study, "simulate"):
        steps["simulate"] = simulate
    for name in steps:  # bad targets should not wait for the fit
        job.request(name)
    if "design" in job.config.keys.model_fields_set:
        steps["design"] = design
        job.design_request()
    job.warn_of_pooling()
    reached = fit(job, force)
    has_draws = bool(job.required_record().fit_id)
    if has_draws:
        for step in steps.values():
            step(job)
    diagnose(job)
    return reached


def design_and_report(job: Job) -> None:
    """A report that is already there gets the new sites."""
    design(job)
    if job.plots and job.folder.stamp("diagnose", job.required_record().fit_id):
        listener, job.listener = job.listener, Silence()
        diagnose(job)
        listener.say(f"Report: {job.folder.path / 'report.html'}")
        job.listener = listener
