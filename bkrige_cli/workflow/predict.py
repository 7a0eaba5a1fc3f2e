"""The predict step."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.fields.areas import Areas
from bkrige_cli.fields.block_means import SampledPrediction, kind_of_prediction, simulated_means
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.prediction import Prediction
from bkrige_cli.fields.scores import SCORE_COLUMNS, heavy_tail_warning, overall_scores
from bkrige_cli.fields.simulation import Simulation
from bkrige_cli.fields.summaries import Columns, assemble
from bkrige_cli.inputs.requests import Request
from bkrige_cli.store import outputs
from bkrige_cli.store.atomic import write_json
from bkrige_cli.tables.table import Table
from bkrige_cli.workflow.fitted import Fitted, open_fit, warn_of_jitter, warn_of_reach
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.maps import finish_maps

# Drawing a block's cells jointly costs their number cubed. Polygons tend to be many, so they turn to fields sooner.
MOST_CELLS_OF_A_BOX, MOST_CELLS_OF_A_POLYGON = 2500, 1000


def predict(job: Job) -> None:
    job.matching_record()  # which settles the model that the request is for
    request, placement = job.request("predict")
    path, n_targets = job.folder.path, len(request.targets)
    with open_fit(job, "predict") as fitted, job.lock("predict", "predict"):
        n_draws = job.config.keys.predict.draws
        ensemble = Ensemble.representing(fitted.posterior(), fitted.draws, n_draws)
        kind = kind_of_prediction(fitted.model, request.targets)
        prediction = kind(ensemble, request.targets, request.statistics, request.observed, fitted.record.seed)

        def parts() -> Iterator[tuple[Ints, Columns]]:
            n_done = 0
            for items, part in _predict_all(fitted, request, prediction):
                n_done += len(items)
                job.listener.progress("predict", n_done, n_targets)
                yield items, part

        warn_of_reach(job, prediction.reach)
        columns = assemble(n_targets, parts())
        warn_of_jitter(job, columns.pop("jitter").max())
        scores = overall_scores(columns) if "observed" in columns else None
        if scores and request.places.table:
            _explain_unscored(job, request.places.table, columns, request.targets.support.is_points)
        if scores and (warning := heavy_tail_warning(columns)):
            job.listener.warn(warning)
        details = {"facts": {"held_out_sd": float(np.nanstd(columns["observed"]))}} if scores else {}
        columns = {name: values for name, values in columns.items() if name not in SCORE_COLUMNS}
        files = outputs.write_summary(
            path / "predictions",
            placement,
            request.places.positions,
            columns,
            request.kept,
            request.formats,
            request.shapes,
        )
        if scores:
            files.append(path / "scores.json")
            write_json(files[-1], scores | {"target": placement.target})
        job.listener.say(
            f"Predicted the {placement.target} at {n_targets:,} target(s), mixing {len(ensemble)} draw(s)."
        )
        finish_maps(fitted, "predict", placement, columns, files, {}, details | {"text_columns": request.text_columns})
    if scores:
        job.listener.table({name: [value] for name, value in scores.items()})


def _predict_all(fitted: Fitted, request: Request, prediction: Prediction) -> Iterator[tuple[Ints, Columns]]:
    """Under a transform, a block with too many cells to draw jointly is averaged over simulated fields."""
    targets, executor = request.targets, fitted.job.executor
    most_cells = MOST_CELLS_OF_A_BOX if request.shapes is None else MOST_CELLS_OF_A_POLYGON
    is_large = np.diff(targets.support.starts) > most_cells
    if not (isinstance(prediction, SampledPrediction) and is_large.any()):
        yield from prediction.run(executor)
        return
    if len(small := np.flatnonzero(~is_large)):
        observed = request.observed.take(small) if request.observed else None
        own = replace(prediction, targets=targets.take(small), observed=observed)
        yield from ((small[items], columns) for items, columns in own.run(executor))
    blocks, grid = targets.take(large := np.flatnonzero(is_large)), fitted.job.study.domain.grid
    centres = request.places.locations.coordinates[targets.support.nodes_of(large)]
    cells, firsts, members = np.unique(grid.locate(centres), return_index=True, return_inverse=True)
    at_cells = blocks.nodes(firsts, grid, cells)
    simulation = Simulation(
        fitted.model,
        prediction.ensemble.solver,
        fitted.draws,
        at_cells,
        prediction.seed,
        fitted.job.config.keys.simulate.waves,
    )
    sample = simulated_means(simulation, Areas(members, blocks.support.starts, blocks.support.weights), executor)
    yield large, prediction.summarised(sample, large) | {"jitter": np.zeros(len(large))}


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
