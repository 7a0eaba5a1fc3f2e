"""The check step: what was read, and what would be done with it."""

import time

import numpy as np

from bkrige_cli.app.store.record import RunRecord
from bkrige_cli.app.workflow.costs import Costs
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.core.cell_means import n_fields_for
from bkrige_cli.core.geometry.crs import parsed
from bkrige_cli.core.quantity import Quantity
from bkrige_cli.errors import listed
from bkrige_cli.reading.inputs.degrees import degrees_hint
from bkrige_cli.reading.inputs.requests import Request, has_targets
from bkrige_cli.reading.inputs.study import Study
from bkrige_cli.reading.inputs.vocabulary import degree_axis
from bkrige_cli.report.words import describe_data, describe_model

MEGABYTES_PER_VALUE = 8e-6
MOST_SECONDS_SHOWN = 100  # longer times are in minutes
MOST_MINUTES_SHOWN = 100  # and longer ones in hours


def check(job: Job) -> None:
    """Read all that the other steps would, and describe the data, the model and the costs. Nothing is written."""
    record, requests, reading_seconds, target_seconds = read_everything(job)
    study = job.study

    say = job.listener.say
    _warn_of_degrees(job)
    job.warn_of_pooling()
    say(describe_data(study.quantity.data))
    say("\n  ".join([study.ledger.describe(), *study.ledger.reasons]))
    job.listener.table(_extents(study.quantity))
    say("\n".join([*study.quantity.describe(), *_models(study)]))
    if job.study.process.model.has_auto and not (record and record.choice):
        say("That is the simplest model. `fit` will try each `auto` setting against it.")
    _tell_time_and_place(job, requests)
    _tell_costs(job, requests, reading_seconds, target_seconds)
    if record:
        say(f"Output: {job.folder.path}, which holds this fit ({record.status.replace('_', ' ')}).")
    else:
        say(f"Output: {job.folder.path}.")


def read_everything(job: Job) -> tuple[RunRecord | None, dict[str, Request], float, float]:
    """With any error that a step would meet. The seconds are those of reading the data, and the targets."""
    began = time.perf_counter()
    record = job.matching_record()
    job.study.groups()
    reading_seconds = time.perf_counter() - began
    requests, target_seconds = _read_requests(job)
    if "design" in job.config.keys.model_fields_set:
        job.design_request()
    job.folder.check_free_of(job.config.input_paths)
    return record, requests, reading_seconds, target_seconds


def _read_requests(job: Job) -> tuple[dict[str, Request], float]:
    """Each step's request, and the longest that one took to read: the second may reuse the first's work."""
    requests = {}
    longest = 0.0
    for step in ("simulate", "predict"):
        if has_targets(job.study, step):
            began = time.perf_counter()
            requests[step], _ = job.request(step)
            longest = max(longest, time.perf_counter() - began)
    return requests, longest


def _warn_of_degrees(job: Job) -> None:
    data = job.study.config.keys.data
    names = data.coordinates
    is_settled = data.lonlat or data.crs or data.coordinate_units
    if is_settled or degree_axis(names[0]) is not None:
        return
    coordinates = job.study.process.data.locations.coordinates
    if hint := degrees_hint(names, coordinates[:, : len(names)]):
        job.listener.warn(hint)


def _models(study: Study) -> list[str]:
    """Of several fields, the first in full."""
    if not study.combination:
        return describe_model(study.process)
    fields = study.combination.fields
    return [
        *(f"  {own.name}: {own.meaning}, from {len(own.rows):,} data" for own in fields),
        *describe_model(fields[0].process),
    ]


def _extents(quantity: Quantity) -> dict[str, list[str]]:
    """The least, median and greatest of each numeric column, as a table."""
    data = quantity.data
    columns = dict(zip(data.coordinate_names, data.locations.coordinates.T))
    values = quantity.observed.values
    by_variable = (
        values.T if values.ndim > 1 else [values[data.support.variable_of == k] for k in range(len(data.value_names))]
    )
    for (variable, name), own in zip(quantity.variables(with_secondary=True).items(), by_variable):
        if variable not in quantity.legends:
            columns[name] = own
    for name, values in data.locations.covariates.items():
        if values.dtype.kind == "f" and np.isfinite(values).any():
            columns[name] = values
    quantiles = [np.nanquantile(values, [0, 0.5, 1]) for values in columns.values()]
    table = {"column": list(columns)}
    for k, heading in enumerate(("min", "median", "max")):
        table[heading] = [f"{row[k]:.10g}" for row in quantiles]
    return table


def _tell_time_and_place(job: Job, requests: dict[str, Request]) -> None:
    say = job.listener.say
    study = job.study
    data = study.process.data
    if data.time:
        times = data.locations.coordinates[:, -1]
        first, last = data.time.labels(np.array([times.min(), times.max()]))
        say(f"{data.time.name} runs from {first} to {last}.")
    if crs := study.config.keys.data.crs:
        say(f"The working CRS is {parsed(crs, 'data.crs').name}.")
    if any(request.targets.grid for request in requests.values()):
        grid = study.area.grid
        counts = " x ".join(map(str, grid.counts))
        steps = " x ".join(f"{step:.6g}" for step in grid.steps)
        if grid.n_even_axes < len(grid.counts):
            steps += f" (on average; the layers' limits are {listed(f'{end:g}' for end in grid.edges(2))})"
        say(f"The grid has {counts} cells of {steps}; {len(study.area.cells.numbers):,} are unmasked.")
    if (request := requests.get("simulate")) and request.regions and study.config.keys.simulate.density:
        say(request.regions.units.explanation)


def _tell_costs(job: Job, requests: dict[str, Request], reading_seconds: float, target_seconds: float) -> None:
    say = job.listener.say
    costs = Costs(job, reading_seconds)
    n_likelihoods, seconds = costs.fit()
    say(
        f"\nExpected cost of fit: about {n_likelihoods:,} likelihoods, {_duration(seconds)} on "
        f"{job.threads.n_workers} core(s)."
    )
    if "simulate" in requests:
        targets = requests["simulate"].targets
        n_realizations = job.study.config.keys.simulate.realizations
        megabytes = MEGABYTES_PER_VALUE * n_realizations * len(targets) * len(job.study.quantity.variables())
        duration = _duration(target_seconds + costs.simulate(targets, n_realizations, requests["simulate"].is_of_cells))
        say(
            f"simulate: {n_realizations:,} realisation(s) at {len(targets):,} location(s), "
            f"{megabytes:,.1f} MB, about {duration}."
        )
    if "predict" in requests:
        targets = requests["predict"].targets
        if requests["predict"].is_of_cells:
            n_draws = n_fields_for(len(targets), job.config.keys.predict.draws)
            seconds = costs.simulate(targets, n_draws, is_of_cells=True)
        else:
            n_draws, seconds = costs.predict(targets)
        duration = _duration(target_seconds + seconds)
        say(f"predict: {len(targets):,} target(s), mixing {n_draws} draws, about {duration}.")


def _duration(seconds: float) -> str:
    if seconds < MOST_SECONDS_SHOWN:
        return f"{seconds:.0f} s"
    if seconds < 60 * MOST_MINUTES_SHOWN:
        return f"{seconds / 60:.0f} min"
    return f"{seconds / 3600:.0f} h"
