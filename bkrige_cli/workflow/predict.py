"""The predict step."""

from collections.abc import Iterator

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.prediction import Prediction
from bkrige_cli.fields.scores import SCORE_COLUMNS, overall_scores
from bkrige_cli.fields.summaries import Columns, assemble
from bkrige_cli.store import outputs
from bkrige_cli.store.atomic import write_json
from bkrige_cli.tables.table import Table
from bkrige_cli.workflow.fitted import open_fit, warn_of_jitter, warn_of_reach
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.maps import finish_maps


def predict(job: Job) -> None:
    job.matching_record()  # which settles the model that the request is for
    request, placement = job.request("predict")
    path, n_targets = job.folder.path, len(request.targets)
    with open_fit(job, "predict") as fitted, job.lock("predict", "predict"):
        n_draws = job.config.keys.predict.draws
        ensemble = Ensemble.representing(fitted.posterior(), fitted.draws, n_draws)
        prediction = Prediction(ensemble, request.targets, request.statistics, request.observed, fitted.record["seed"])

        def parts() -> Iterator[tuple[Ints, Columns]]:
            n_done = 0
            for items, part in prediction.run(job.executor):
                n_done += len(items)
                job.listener.progress("predict", n_done, n_targets)
                yield items, part

        warn_of_reach(job, prediction.reach)
        columns = assemble(n_targets, parts())
        warn_of_jitter(job, columns.pop("jitter").max())
        scores = overall_scores(columns) if "observed" in columns else None
        if scores and request.table:
            _explain_unscored(job, request.table, columns, request.targets.support.is_points)
        columns = {name: values for name, values in columns.items() if name not in SCORE_COLUMNS}
        files = outputs.write_summary(path / "predictions", placement, request.positions, columns, request.formats)
        if scores:
            files.append(path / "scores.json")
            write_json(files[-1], scores | {"target": placement.target})
        job.listener.say(
            f"Predicted the {placement.target} at {n_targets:,} target(s), mixing {len(ensemble)} draw(s)."
        )
        finish_maps(fitted, "predict", placement, columns, files, {}, {})
    if scores:
        job.listener.table({name: [value] for name, value in scores.items()})


def _explain_unscored(job: Job, table: Table, columns: Columns, is_points: bool) -> None:
    known, has_law = np.isfinite(columns["observed"]), np.isfinite(columns["pit"])
    no_density = (
        "the transform gives this value no density (under log, zero has none)"
        if is_points
        else "a block's mean under a transform is sampled, and has no density"
    )
    for rows, reason in (
        (~known, "have no value, and are predicted but not scored"),
        (
            known & ~has_law,
            "lie on a datum's site, where the prediction is that datum. They flatter the errors, and are left out of "
            "the log score and the coverage",
        ),
        (known & has_law & ~np.isfinite(columns["log_score"]), f"are left out of the log score: {no_density}"),
    ):
        if rows.any():
            job.listener.warn(str(table.error(np.flatnonzero(rows), f"{rows.sum():,} target(s) {reason}.")))
