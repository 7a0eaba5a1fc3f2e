"""The check step: what was read, and what would be done with it."""

import numpy as np

from bkrige_cli.fields.representatives import default_count
from bkrige_cli.inputs.degrees import degrees_hint
from bkrige_cli.inputs.requests import has_targets
from bkrige_cli.inputs.vocabulary import degree_axis
from bkrige_cli.report.words import describe_data, describe_model
from bkrige_cli.solvers.exact import ExactSolver
from bkrige_cli.solvers.vecchia import vecchia_seconds
from bkrige_cli.workflow.job import Job


def check(job: Job) -> None:
    study, keys, say = job.study, job.config.keys, job.listener.say
    model, n_neighbours, n_workers = study.model, study.solver_choice.n_neighbours, job.threads.n_workers
    requests = {step: job.request(step)[0] for step in ("simulate", "predict") if has_targets(study, step)}
    job.folder.check_free_of(job.config.input_paths)

    observations = model.observations
    names, coordinates = keys.data.coordinates, observations.locations.coordinates
    is_settled = keys.data.lonlat or keys.data.crs or keys.data.coordinate_units
    if not is_settled and degree_axis(names[0]) is None and (hint := degrees_hint(names, coordinates)):
        job.listener.warn(hint)
    say(describe_data(model))
    columns = dict(zip(observations.coordinate_names, observations.locations.coordinates.T))
    columns |= {observations.value_name: observations.values}
    columns |= {name: values for name, values in observations.locations.covariates.items() if values.dtype.kind == "f"}
    lowest, middle, highest = zip(*(np.quantile(values, [0, 0.5, 1]) for values in columns.values()))
    extents = {"min": lowest, "median": middle, "max": highest}
    job.listener.table({"column": list(columns)} | {k: [f"{v:.10g}" for v in row] for k, row in extents.items()})
    say("\n".join(describe_model(model, study.solver_choice)))

    seconds = vecchia_seconds(len(model), n_neighbours) if n_neighbours else ExactSolver(model.layout).seconds_each
    usual = 8 * keys.sampler.target_ess if model.space.is_joint else 1.5 * keys.sampler.target_ess + 300
    n_evaluations = sum(keys.sampler.sample_sizes or [int(usual)])
    say(
        f"\nExpected cost of fit: about {n_evaluations:,} likelihoods, "
        f"{_duration(1 + n_evaluations * seconds / n_workers)} on {n_workers} core(s)."
    )
    for step, request in requests.items():
        n_targets = len(request.targets)
        if step == "simulate":
            size = 8e-6 * keys.simulate.realizations * n_targets
            say(
                f"simulate: {keys.simulate.realizations:,} realisation(s) at {n_targets:,} location(s), {size:,.1f} MB."
            )
        else:
            say(f"predict: {n_targets:,} target(s), mixing {keys.predict.draws or default_count(len(model))} draws.")
    record = job.matching_record()
    say(
        f"Output: {job.folder.path}"
        + (f", which holds this fit ({record['status'].replace('_', ' ')})." if record else ".")
    )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.0f} h"
