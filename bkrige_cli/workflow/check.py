"""The check step: what was read, and what would be done with it."""

import time

import numpy as np

from bkrige_cli.geometry.crs import parsed
from bkrige_cli.inputs.candidates import has_auto
from bkrige_cli.inputs.degrees import degrees_hint
from bkrige_cli.inputs.requests import has_targets
from bkrige_cli.inputs.vocabulary import degree_axis
from bkrige_cli.report.words import describe_data, describe_model
from bkrige_cli.workflow.costs import Costs
from bkrige_cli.workflow.job import Job


def check(job: Job) -> None:
    say, began = job.listener.say, time.perf_counter()
    record = job.matching_record()
    study, keys, model = job.study, job.study.config.keys, job.study.model
    study.groups()
    reading_seconds, requests, target_seconds = time.perf_counter() - began, {}, {}
    for step in (step for step in ("simulate", "predict") if has_targets(study, step)):
        began = time.perf_counter()
        requests[step] = job.request(step)[0]
        target_seconds[step] = time.perf_counter() - began
    job.folder.check_free_of(job.config.input_paths)

    observations = model.observations
    names, coordinates = keys.data.coordinates, observations.locations.coordinates
    is_settled = keys.data.lonlat or keys.data.crs or keys.data.coordinate_units
    if not is_settled and degree_axis(names[0]) is None and (hint := degrees_hint(names, coordinates[:, : len(names)])):
        job.listener.warn(hint)
    say(describe_data(model))
    columns = dict(zip(observations.coordinate_names, observations.locations.coordinates.T))
    columns |= {
        name: observations.values[observations.support.variable_of == k]
        for k, name in enumerate(observations.value_names)
    }
    columns |= {name: values for name, values in observations.locations.covariates.items() if values.dtype.kind == "f"}
    lowest, middle, highest = zip(*(np.quantile(values, [0, 0.5, 1]) for values in columns.values()))
    extents = {"min": lowest, "median": middle, "max": highest}
    job.listener.table({"column": list(columns)} | {k: [f"{v:.10g}" for v in row] for k, row in extents.items()})
    say("\n".join(describe_model(model, study.solver_choice)))

    if has_auto(keys) and not (record and record.choice):
        say("That is the simplest model. `fit` will try each `auto` setting against it.")
    if observations.time:
        times = observations.locations.coordinates[:, -1]
        say(
            f"{observations.time.name} runs from "
            f"{' to '.join(observations.time.labels(np.array([times.min(), times.max()])))}."
        )
    if keys.data.crs:
        say(f"The working CRS is {parsed(keys.data.crs, 'data.crs').name}.")
    if any(request.targets.grid for request in requests.values()):
        grid = study.domain.grid
        say(
            f"The grid has {' x '.join(map(str, grid.counts))} cells of "
            f"{' x '.join(f'{step:.6g}' for step in grid.steps)}; {len(study.domain.cells.numbers):,} are unmasked."
        )
    costs = Costs(job, reading_seconds)
    n_likelihoods, seconds = costs.fit()
    say(
        f"\nExpected cost of fit: about {n_likelihoods:,} likelihoods, {_duration(seconds)} on "
        f"{job.threads.n_workers} core(s)."
    )
    for step, request in requests.items():
        n_targets, reading = len(request.targets), max(target_seconds.values())  # the second may reuse the first's
        if step == "simulate":
            size, seconds = 8e-6 * keys.simulate.realizations * n_targets, costs.simulate(request.targets)
            say(
                f"simulate: {keys.simulate.realizations:,} realisation(s) at {n_targets:,} location(s), {size:,.1f} "
                f"MB, about {_duration(reading + seconds)}."
            )
        else:
            n_draws, seconds = costs.predict(request.targets)
            say(f"predict: {n_targets:,} target(s), mixing {n_draws} draws, about {_duration(reading + seconds)}.")
    say(
        f"Output: {job.folder.path}"
        + (f", which holds this fit ({record.status.replace('_', ' ')})." if record else ".")
    )


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.0f} h"
