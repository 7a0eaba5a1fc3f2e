"""The predict step, with its zones."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bkrige_cli.app.store import outputs
from bkrige_cli.app.store.atomic import write_json
from bkrige_cli.app.store.spool import spooling
from bkrige_cli.app.workflow.fitted import open_fit
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import finish_maps
from bkrige_cli.app.workflow.zones import write_zones
from bkrige_cli.core.cell_means import n_fields_for
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.scores import heavy_tail_warning, is_score
from bkrige_cli.core.fields.summaries import Columns, assemble
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.reading.tables.table import Table
from bkrige_cli.report.words import score_tables

MEDIAN = 0.5


def predict(job: Job) -> None:
    """Summarise the posterior predictive at the targets, and score it against any values that they hold."""
    job.matching_record()  # which settles the model that the request is for
    request, placement = job.request("predict")
    path = job.folder.path
    n_targets = len(request.targets)
    keys = job.config.keys.predict
    with open_fit(job, "predict") as fitted, job.lock("predict", "predict"), spooling(path, n_targets) as spool:
        fit = fitted.fit
        statistics = request.statistics
        adds_median = bool(keys.zones) and MEDIAN not in statistics.quantiles
        if adds_median:
            statistics = replace(statistics, quantiles=(*statistics.quantiles, MEDIAN))
        aside = []

        def written() -> Iterator[tuple[slice, Columns]]:
            summary = Summary(statistics, request.observed, has_remarks=True)
            for band, columns in fitted.on_support(request).predict_in_bands(
                request.targets, summary, keys.draws, job.config.keys.simulate.waves
            ):
                unwritten = [name for name in columns if is_score(name) or (adds_median and name == "q50")]
                aside.append((band, {name: columns.pop(name) for name in unwritten}))
                yield band, columns

        files = outputs.write_summary(path / "predictions", request, placement, written(), spool)
        whole = spool.whole() | assemble(n_targets, aside) if keys.zones or request.observed else {}
        if keys.zones:
            with job.lock("zones", "predict"):
                files += write_zones(job, fit, request.targets, placement, whole)
        details: dict[str, Any] = {"text_columns": request.text_columns}
        scores = {}
        if request.observed:
            scores = job.study.quantity.overall_scores(whole)
            _warn_of_scores(job, request, whole)
            details["facts"] = {"held_out_sd": float(np.nanstd(request.observed.values))}
            files.append(path / "scores.json")
            write_json(files[-1], scores | {"target": placement.target})
        if request.is_of_cells:
            how = f"over {n_targets:,} cell(s), from {n_fields_for(n_targets, keys.draws):,} realisation(s)"
        else:
            how = f"at {n_targets:,} target(s), mixing {fit.n_mixed(keys.draws)} draw(s)"
        job.listener.say(f"Predicted the {placement.target} {how}.")
        finish_maps(fitted, "predict", request, placement, spool, files, details)
    for table in score_tables(scores) if scores else ():
        job.listener.table(table)


def _warn_of_scores(job: Job, request: Request, columns: Columns) -> None:
    if request.table and {"pit", "log_score"} <= columns.keys():
        _explain_unscored(job, request.table, columns, request.whole.support.is_points)
    if warning := heavy_tail_warning(columns):
        job.listener.warn(warning)


def _explain_unscored(job: Job, table: Table, columns: Columns, is_points: bool) -> None:
    def explain(is_affected: np.ndarray, reason: str) -> None:
        rows = np.flatnonzero(is_affected)
        if len(rows):
            job.listener.warn(str(table.error(rows, f"{len(rows):,} target(s) {reason}.")))

    is_known = np.isfinite(columns["observed"])
    has_law = np.isfinite(columns["pit"])
    has_density = np.isfinite(columns["log_score"])
    no_density = (
        "the transform gives this value no density (under log, zero has none)"
        if is_points
        else "a block's mean under a transform is sampled, and has no density"
    )
    explain(~is_known, "have no value, and are predicted but not scored")
    explain(
        is_known & ~has_law,
        "lie on a datum's site, where the prediction is that datum. They flatter the errors, and are left out of "
        "the log score and the coverage",
    )
    explain(is_known & has_law & ~has_density, f"are left out of the log score: {no_density}")
