"""The run step: fit, predict, simulate and diagnose."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace

from bkrige_cli.app.workflow.design import design
from bkrige_cli.app.workflow.diagnose import begin_diagnosis, diagnose
from bkrige_cli.app.workflow.fit import fit
from bkrige_cli.app.workflow.helper import Helper, forked_helper
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import save_maps
from bkrige_cli.app.workflow.predict import predict
from bkrige_cli.app.workflow.simulate import simulate
from bkrige_cli.core.compute.executor import Silence
from bkrige_cli.core.compute.jit import has_compiled
from bkrige_cli.core.fields.rehearsal import rehearse
from bkrige_cli.reading.inputs.requests import has_targets
from bkrige_cli.report.maps import data_map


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
    draws_apart = job.plots and job.helper.is_apart
    if draws_apart:
        job.drawing["data"] = job.helper.submit(data_map, job.portrayal)
    reached = fit(job, force)
    try:
        if job.required_record().fit_id:
            if draws_apart:
                begin_diagnosis(job)
            for step in steps.values():
                step(job)
        diagnose(job)
    finally:
        save_maps(job)
    return reached


@contextmanager
def with_helper(job: Job) -> Iterator[Job]:
    """For `run` as a command. It has one if there is a core to spare, and any work for it."""
    is_first = not has_compiled()
    with forked_helper() if job.threads.n_workers > 1 and (job.plots or is_first) else nullcontext(Helper()) as helper:
        if is_first:
            helper.submit(rehearse)
        yield replace(job, helper=helper)


def design_and_report(job: Job) -> None:
    """A report that is already there gets the new sites."""
    design(job)
    if job.plots and job.folder.stamp("diagnose", job.required_record().fit_id):
        listener, job.listener = job.listener, Silence()
        diagnose(job)
        listener.say(f"Report: {job.folder.path / 'report.html'}")
        job.listener = listener
