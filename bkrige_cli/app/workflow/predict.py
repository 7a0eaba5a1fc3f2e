"""The predict step, with its zones."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.app.store import outputs
from bkrige_cli.app.store.atomic import write_json
from bkrige_cli.app.store.geopackage import write_layer
from bkrige_cli.app.store.georeference import Placement
from bkrige_cli.app.store.spool import spooling
from bkrige_cli.app.store.summaries import save_zones
from bkrige_cli.app.workflow.fitted import open_fit
from bkrige_cli.app.workflow.job import Job
from bkrige_cli.app.workflow.maps import finish_maps
from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Silence
from bkrige_cli.core.fields.arrangement import DrawnZones
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.scores import SCORE_COLUMNS, heavy_tail_warning, overall_scores
from bkrige_cli.core.fields.summaries import Columns, Statistics, assemble, exceedance_name
from bkrige_cli.core.fields.zoning import SIDES, Zone, Zoning
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.targets import AnyTargets
from bkrige_cli.reading.inputs import polygons
from bkrige_cli.reading.inputs.requests import Request
from bkrige_cli.reading.tables.table import Table

MEDIAN = 0.5

MOST_ROWS_TOLD = 12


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
        unwritten = {*SCORE_COLUMNS, "q50"} if adds_median else set(SCORE_COLUMNS)
        aside = []

        def written() -> Iterator[tuple[slice, Columns]]:
            summary = Summary(statistics, request.observed, has_remarks=True)
            for band, columns in fit.predict_in_bands(
                request.targets, summary, keys.draws, job.config.keys.simulate.waves
            ):
                aside.append((band, {name: columns.pop(name) for name in unwritten & columns.keys()}))
                yield band, columns

        files = outputs.write_summary(path / "predictions", request, placement, written(), spool)
        whole = spool.whole() | assemble(n_targets, aside) if keys.zones or request.observed else {}
        if keys.zones:
            with job.lock("zones", "predict"):
                files += write_zones(job, fit, request.targets, placement, whole)
        details: dict[str, Any] = {"text_columns": request.text_columns}
        if scores := overall_scores(whole) if request.observed else None:
            _warn_of_scores(job, request, whole)
            details["facts"] = {"held_out_sd": float(np.nanstd(whole["observed"]))}
            files.append(path / "scores.json")
            write_json(files[-1], scores | {"target": placement.target})
        n_draws = len(fit.ensemble(keys.draws))
        job.listener.say(f"Predicted the {placement.target} at {n_targets:,} target(s), mixing {n_draws} draw(s).")
        finish_maps(fitted, "predict", request, placement, spool, files, details)
    if scores:
        job.listener.table({name: [value] for name, value in scores.items()})


def _warn_of_scores(job: Job, request: Request, columns: Columns) -> None:
    if request.table:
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


def write_zones(job: Job, fit: Fit, targets: AnyTargets, placement: Placement, columns: Columns) -> list[Path]:
    """Returns the files written."""
    medians = columns["q50"]
    keys = job.config.keys.predict
    grid = placement.grid
    assert grid is not None and placement.cells is not None and keys.zones is not None
    boundary = job.study.domain.boundary
    outline = None if boundary is None else polygons.united_on(boundary, grid)
    zoning = Zoning(grid, placement.cells, outline, keys.least_area or 0.0)
    limits = keys.zones if isinstance(keys.zones, list) else zoning.equal_area_limits(medians, keys.zones)

    def exceedance(items: Ints, limits: tuple[float, ...]) -> Floats:
        summary = Summary(Statistics(quantiles=(), thresholds=limits))
        found = fit.on(job.workers._replace(listener=Silence())).predict(targets.take(items), summary, keys.draws)
        return np.column_stack([found[exceedance_name(limit)] for limit in limits])

    zones = zoning.zones(medians, limits)
    table = zoning.described(zones, limits, columns["mean"], exceedance) | _levels(job, placement, zones)
    files = [_write(job.folder.path / "zones.gpkg", zones, table, placement)]
    if len(zones) <= MOST_ROWS_TOLD:
        job.listener.table(
            table | {end: ["" if np.isnan(own) else own for own in table[end]] for end in ("lower", "upper")}
        )
    numbers, levels = np.array([(zone.number, zone.level) for zone in zones]).T
    drawn = DrawnZones(
        polygons.outlines(np.array([zone.shape for zone in zones])),
        numbers,
        levels,
        np.array(limits),
        table["confidence"],
    )
    files.append(save_zones(job.folder, drawn))

    if keys.thresholds:
        doubtful = [1 - keys.sure, keys.sure]
        found = [
            (own, zone) for own in keys.thresholds for zone in zoning.zones(columns[exceedance_name(own)], doubtful)
        ]
        zones = [zone for _, zone in found]
        table = {
            "threshold": np.array([threshold for threshold, _ in found]),
            "side": np.array([SIDES[zone.number] for zone in zones]),
            "area": np.array([zone.area for zone in zones]),
        }
        files.append(
            _write(job.folder.path / "threshold_zones.gpkg", zones, table | _levels(job, placement, zones), placement)
        )
    return files


def _levels(job: Job, placement: Placement, zones: list[Zone]) -> Columns:
    """With depth or time, the columns that say which plan each zone is of."""
    centres = placement.centres_of(np.array([zone.targets[0] for zone in zones], np.int64))
    return dict(list(job.study.process.data.position_columns(centres).items())[2:])


def _write(path: Path, zones: list[Zone], table: Columns, placement: Placement) -> Path:
    write_layer(path, [zone.shape for zone in zones], "MultiPolygon", table, placement.georeference.wkt)
    return path
