"""Maps of a step's results: drawn when it ends, or later by diagnose from what it stored."""

import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.app.store.atomic import replacing, write_arrays
from bkrige_cli.app.store.georeference import Placement
from bkrige_cli.app.store.summaries import STEMS, read_summary
from bkrige_cli.app.workflow.fitted import Fitted
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.arrangement import Arrangement, Column
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.process.process import Process
from bkrige_cli.errors import listed
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.report import maps
from bkrige_cli.report.diagnostics import map_facts

REALIZATIONS = "realizations"  # the name of their figure
N_EXAMPLES = 4  # realisations that are mapped
MOST_REMOVED_LISTED = 4
MOST_WRITTEN_LISTED = 6
_OUTLINES = ("outlines", "boundary")  # the fields of an Arrangement that are Outlines


def save_figure(job: Job, name: str, png: bytes) -> Path:
    with replacing(path := _figure_path(job, name)) as partial:
        partial.write_bytes(png)
    return path


def _figure_path(job: Job, name: str) -> Path:
    return job.folder.path / "figures" / f"{name}.png"


def _draw(job: Job, name: str, function: Callable[..., bytes], *arguments: Any) -> Path:
    """With a helper the step goes on meanwhile, and there is no such file until `save_maps`."""
    if not job.helper.is_apart:
        return save_figure(job, name, function(*arguments))
    _figure_path(job, name).unlink(missing_ok=True)
    job.drawing[name] = job.helper.submit(function, *arguments)
    return _figure_path(job, name)


def save_maps(job: Job) -> None:
    """Wait for those that the helper was given."""
    for name in job.drawing.keys() & {*STEMS.values(), REALIZATIONS}:
        save_figure(job, name, job.drawing.pop(name)())


def draw_realizations(fitted: Fitted, placement: Placement, by_variable: Mapping[str, Iterable[Floats]]) -> Path:
    firsts = itertools.islice(zip(*by_variable.values()), N_EXAMPLES)
    overviews = [placement.overview(dict(zip(by_variable, fields))) for fields in firsts]
    examples = [columns for _, columns in overviews]
    return _draw(fitted.job, REALIZATIONS, maps.realization_maps, fitted.job.portrayal, overviews[0][0], examples)


def finish_maps(
    fitted: Fitted,
    step: str,
    request: Request,
    placement: Placement,
    results: Mapping[str, Column],
    files: list[Path],
    details: dict[str, Any],
) -> None:
    """Draw the summary, and record the step's files. `details` go into its stamp."""
    job = fitted.job
    process = fitted.process
    grid = json.loads(json.dumps(asdict(placement.grid))) if placement.grid else None  # as a stamp holds it
    for own in fitted.fits.values():
        if caveat := own.process.transform.caveat(own.spread.degrees or own.process.degrees_of_freedom):
            job.say_once(caveat)
    shown, columns = placement.overview(results)
    if job.plots and (step == "predict" or not has_predicted(job, fitted.fit_id, grid)):
        files = [*files, _draw(job, STEMS[step], maps.summary_maps, job.portrayal, shown, columns)]
    _store_outlines(job, step, placement)

    facts = facts_of_request(process, request) | details.get("facts", {})
    if job.study.combination:
        details = details | {"legends": job.study.combination.legends}
    else:
        facts |= map_facts.of_results(process, shown, columns)
    outlines = [name for name in _OUTLINES if getattr(placement, name) is not None]
    details = details | {"facts": facts, "outlines": outlines, "georeference": asdict(placement.georeference)}
    removed = job.folder.write_stamp(
        step, fitted.fit_id, files, grid=grid, target=placement.target, columns=list(columns), **details
    )
    if stale := [path.name for path in removed if path.suffix != ".png"]:
        job.listener.say(
            f"Removed from the earlier {step}, as they no longer match: {listed(stale, MOST_REMOVED_LISTED)}."
        )
    if job.plots and shown is placement:
        job.summaries[step] = placement, columns
    written = [path.relative_to(job.folder.path) for path in files if path.parent != job.folder.state]
    job.listener.say(f"Wrote in {job.folder.path}: {listed(written, MOST_WRITTEN_LISTED)}.")


def has_predicted(job: Job, fit_id: str | None, grid: dict[str, Any] | None) -> bool:
    """Whether there is a prediction on this grid, which the realisations' summary would only repeat."""
    stamp = job.folder.stamp("predict", fit_id)
    return bool(grid and stamp and stamp["grid"] == grid)


def _store_outlines(job: Job, step: str, placement: Placement) -> None:
    """So that diagnose can draw them."""
    arrays = {}
    for name in _OUTLINES:
        for k, array in enumerate(getattr(placement, name) or ()):
            arrays[f"{name}_{k}"] = array
    if arrays:
        write_arrays(job.folder.state / f"{step}_outlines.npz", arrays)


def facts_of_request(process: Process, request: Request) -> dict[str, Any]:
    """What diagnose can judge a map by before it is made."""
    facts = map_facts.of_targets(process, request.targets, request.arrangement)
    if request.regions:
        labels, areas = request.regions.names, request.regions.areas
    elif request.blocks:
        support = request.whole.support
        labels, areas = request.blocks.ids, Areas(np.arange(len(support.sites)), support.starts, support.weights)
    else:
        return facts
    kind = "region" if request.regions else "block"
    names = [f"{kind} {', '.join(map(str, row))}" for row in zip(*labels.values())]
    return facts | map_facts.hot_spot(process, request.whole.support.sites, areas, names)


def save_thumbnail(job: Job) -> None:
    """Of the prediction, or else of the realisations' summary."""
    fit_id = job.required_record().fit_id
    for step in ("predict", "simulate"):
        if stamp := job.folder.stamp(step, fit_id):
            png = maps.thumbnail(job.portrayal, *stored_summary(job, step, stamp))
            job.folder.write_stamp("thumbnail", fit_id, [save_figure(job, "thumbnail", png)])
            return


def stored_summary(job: Job, step: str, stamp: dict[str, Any]) -> tuple[Arrangement, Columns]:
    return job.summaries.get(step) or read_summary(
        job.folder, step, stamp, job.config.keys.data.axis_names, job.georeference
    )
