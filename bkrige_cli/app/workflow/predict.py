"""The predict step."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from bkrige_cli.app.store import outputs
from bkrige_cli.app.store.atomic import write_json
from bkrige_cli.app.workflow.fitted import Fitted, open_fit, warn_of_jitter, warn_of_reach
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import finish_maps
from bkrige_cli.app.workflow.zones import write_zones
from bkrige_cli.arrays import Ints
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.block_means import SampledPrediction, kind_of_prediction, simulated_means
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.prediction import Prediction
from bkrige_cli.core.fields.scores import SCORE_COLUMNS, heavy_tail_warning, overall_scores
from bkrige_cli.core.fields.spread.law import LocalSpread
from bkrige_cli.core.fields.summaries import Columns, assemble
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.reading.tables.table import Table

# Drawing a block's cells jointly costs their number cubed. Polygons tend to be many, so they turn to fields sooner.
MOST_CELLS_OF_A_BOX = 2500
MOST_CELLS_OF_A_POLYGON = 1000

MEDIAN = 0.5

Parts = Iterator[tuple[Ints, Columns]]  # some of the targets at a time, with their results


def predict(job: Job) -> None:
    """Summarise the posterior predictive at the targets, and score it against any values that they hold."""
    job.matching_record()  # which settles the model that the request is for
    request, placement = job.request("predict")
    path = job.folder.path
    n_targets = len(request.targets)
    with open_fit(job, "predict") as fitted, job.lock("predict", "predict"):
        n_draws = job.config.keys.predict.draws
        ensemble = Ensemble.representing(fitted.posterior(), fitted.draws, n_draws).with_spread(fitted.spread)
        kind = kind_of_prediction(ensemble, request.targets)
        has_zones = bool(job.config.keys.predict.zones)
        statistics = request.statistics
        adds_median = has_zones and MEDIAN not in statistics.quantiles
        if adds_median:
            statistics = replace(statistics, quantiles=(*statistics.quantiles, MEDIAN))
        prediction = kind(ensemble, request.targets, statistics, request.observed, fitted.record.seed)
        warn_of_reach(job, prediction.reach)
        parts = _predict_all(fitted, request, prediction)
        columns = assemble(n_targets, _with_progress(job, parts, n_targets))
        warn_of_jitter(job, columns.pop("jitter").max())
        medians = columns.pop("q50") if adds_median else columns.get("q50", columns["mean"])

        scores = overall_scores(columns) if "observed" in columns else None
        details: dict[str, Any] = {}
        if scores:
            _warn_of_scores(job, request, columns)
            details["facts"] = {"held_out_sd": float(np.nanstd(columns["observed"]))}
        details["text_columns"] = request.text_columns

        columns = {name: values for name, values in columns.items() if name not in SCORE_COLUMNS}
        columns |= request.targets.beyond_data(fitted.process) | fitted.spread.columns(request.targets.support)
        files = outputs.write_summary(
            path / "predictions",
            placement,
            request.places.positions,
            columns,
            request.kept,
            request.formats,
            request.shapes,
        )
        if has_zones:
            with job.lock("zones", "predict"):
                files += write_zones(job, prediction, placement, medians, columns)
        if scores:
            files.append(path / "scores.json")
            write_json(files[-1], scores | {"target": placement.target})
        job.listener.say(
            f"Predicted the {placement.target} at {n_targets:,} target(s), mixing {len(ensemble)} draw(s)."
        )
        finish_maps(fitted, "predict", placement, columns, files, examples={}, details=details)
    if scores:
        job.listener.table({name: [value] for name, value in scores.items()})


def _with_progress(job: Job, parts: Parts, n_targets: int) -> Parts:
    n_done = 0
    for items, columns in parts:
        n_done += len(items)
        job.listener.progress("predict", n_done, n_targets)
        yield items, columns


def _predict_all(fitted: Fitted, request: Request, prediction: Prediction) -> Parts:
    """Under a transform, a block with too many cells to draw jointly is averaged over simulated fields.

    So is every block under a local spread, which only those fields have.
    """
    executor = fitted.job.executor
    most_cells = MOST_CELLS_OF_A_BOX if request.shapes is None else MOST_CELLS_OF_A_POLYGON
    if isinstance(fitted.spread, LocalSpread):
        most_cells = 0
    is_large = np.diff(request.targets.support.starts) > most_cells
    if not (isinstance(prediction, SampledPrediction) and is_large.any()):
        yield from prediction.run(executor)
        return
    small = np.flatnonzero(~is_large)
    if len(small):
        observed = request.observed.take(small) if request.observed else None
        of_small = replace(prediction, targets=request.targets.take(small), observed=observed)
        for items, columns in of_small.run(executor):
            yield small[items], columns
    large = np.flatnonzero(is_large)
    yield large, _predict_by_simulation(fitted, request, prediction, large)


def _predict_by_simulation(fitted: Fitted, request: Request, prediction: SampledPrediction, large: Ints) -> Columns:
    """The means of the blocks numbered `large`. A cell that several of them share is simulated once."""
    job = fitted.job
    blocks = request.targets.take(large)
    grid = job.study.domain.grid
    centres = request.places.locations.coordinates[request.targets.support.nodes_of(large)]
    cells, firsts, members = np.unique(grid.locate(centres), return_index=True, return_inverse=True)
    at_cells = blocks.nodes(firsts, grid, cells)
    simulation = fitted.simulation(at_cells, prediction.seed)
    areas = Areas(members, blocks.support.starts, blocks.support.weights)
    sample = simulated_means(simulation, areas, job.executor)
    return prediction.summarised(sample, large) | {"jitter": np.zeros(len(large))}


def _warn_of_scores(job: Job, request: Request, columns: Columns) -> None:
    if request.places.table:
        _explain_unscored(job, request.places.table, columns, request.targets.support.is_points)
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
