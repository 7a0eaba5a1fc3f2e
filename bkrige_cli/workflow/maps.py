"""Maps of a step's results: drawn when it ends, or later by diagnose from what it stored."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.errors import listed
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.geometry.grid import grid_from_stored
from bkrige_cli.geometry.outlines import Outlines
from bkrige_cli.geometry.time_axis import SECONDS_PER_DAY
from bkrige_cli.model.design import extrapolated_share
from bkrige_cli.model.observations import Observations
from bkrige_cli.store.atomic import Damaged, read_arrays, read_stored, replacing, write_arrays
from bkrige_cli.store.georeference import Placement
from bkrige_cli.store.tables import read_csv
from bkrige_cli.workflow.fitted import Fitted
from bkrige_cli.workflow.job import Job

STEMS = {"simulate": "simulation_summary", "predict": "predictions"}
_OUTLINES = ("outlines", "boundary")


def save_figure(job: Job, name: str, png: bytes) -> Path:
    path = job.folder.path / "figures" / f"{name}.png"
    with replacing(path) as partial:
        partial.write_bytes(png)
    return path


def finish_maps(
    fitted: Fitted,
    step: str,
    placement: Placement,
    columns: Columns,
    files: list[Path],
    examples: Columns,
    details: dict[str, Any],
) -> None:
    """Draw the figures, and record the step's files."""
    job = fitted.job
    if caveat := fitted.model.transform.caveat(fitted.model.degrees_of_freedom):
        job.listener.say(caveat)
    if job.plots:
        from bkrige_cli.report import maps

        files = [*files, save_figure(job, STEMS[step], maps.summary_maps(fitted.model, placement, columns))]
        if examples:
            files.append(save_figure(job, "realizations", maps.realization_maps(fitted.model, placement, examples)))
    else:  # so that diagnose can draw them
        outlines = {f"{name}_{k}": part for name in _OUTLINES for k, part in enumerate(getattr(placement, name) or ())}
        if outlines:
            write_arrays(job.folder.state / f"{step}_outlines.npz", outlines)
    facts = {"extrapolated_share": extrapolated_share(fitted.model.observations, placement.centres)}
    facts |= {"mean": float(columns["mean"].mean()), "negative_share": float(np.mean(columns.get("q05", 0) < 0))}
    facts |= _data_at_mapped_times(fitted.model.observations, placement)
    facts["peak"] = float(columns.get("q50", columns["mean"]).max())
    details = details | {"facts": facts | details.get("facts", {})}
    details["outlines"] = [name for name in _OUTLINES if getattr(placement, name) is not None]
    grid = asdict(placement.grid) if placement.grid else None
    removed = job.folder.write_stamp(
        step, fitted.fit_id, files, grid=grid, target=placement.target, columns=list(columns), **details
    )
    if stale := [path.name for path in removed if path.suffix != ".png"]:
        job.listener.say(f"Removed from the earlier {step}, as they no longer match: {listed(stale, 4)}.")
    job.listener.say(f"Wrote in {job.folder.path}: {listed((p.relative_to(job.folder.path) for p in files), 6)}.")


def _data_at_mapped_times(observations: Observations, placement: Placement) -> dict[str, float]:
    """What the map's mean may be compared with. Four polluted days are not a year."""
    if not observations.time:
        return {}
    times = observations.locations.coordinates[: observations.n_primary, -1]
    mapped = np.unique(placement.centres[:, -1])
    half_step = np.median(np.diff(np.unique(times))) / 2
    after = np.minimum(np.searchsorted(mapped, times - half_step), len(mapped) - 1)
    values = observations.values[: len(times)][np.abs(mapped[after] - times) <= half_step]
    if len(values) < 2:
        return {"data_mean": np.nan, "data_error": np.nan}
    return {"data_mean": float(values.mean()), "data_error": float(values.std() / np.sqrt(len(values)))}


def stored_maps(job: Job, step: str, fit_id: str | None) -> dict[str, bytes]:
    """The step's figures for this fit, by name."""
    from bkrige_cli.report import maps

    if (stamp := job.folder.stamp(step, fit_id)) is None:
        return {}
    try:
        if pictures := [job.folder.path / name for name in stamp["files"] if name.endswith(".png")]:
            return {path.stem: read_stored(path) for path in pictures}
        table = read_csv(job.folder.path / f"{STEMS[step]}.csv")
        arrangement = _stored_arrangement(job, step, stamp, table)
    except Damaged as damage:
        job.listener.warn(f"{damage} is missing or damaged, so the report lacks its maps. Run {step} again.")
        return {}
    return {
        STEMS[step]: maps.summary_maps(job.study.model, arrangement, {name: table[name] for name in stamp["columns"]})
    }


def _stored_arrangement(job: Job, step: str, stamp: dict[str, Any], table: Columns) -> Arrangement:
    """The columns before `mean` are one for each axis of points, two for rectangles, or the ids of polygons."""
    time, n_axes, names = (
        job.study.sources.time,
        len(job.study.model.observations.frame.centre),
        stamp.get("outlines", ()),
    )
    stored = read_arrays(job.folder.state / f"{step}_outlines.npz") if names else {}
    outlines, boundary = (
        Outlines(*(stored[f"{name}_{k}"] for k in range(3))) if name in names else None for name in _OUTLINES
    )
    if outlines is not None:
        return Arrangement(
            np.zeros((len(table["mean"]), 2)), None, None, None, stamp["target"], None, outlines, boundary
        )
    leading = list(table.values())[: list(table).index("mean")]
    if time and time.is_dated:
        leading[-1] = leading[-1].astype("datetime64[s]").astype(float) / SECONDS_PER_DAY
    positions, grid = np.column_stack(leading), None
    centres, bounds = (
        positions.reshape(len(positions), n_axes, -1).mean(axis=2),
        positions if len(leading) > n_axes else None,
    )
    if axes := stamp["grid"]:
        grid = grid_from_stored(axes)
    return Arrangement(
        centres, grid, grid.locate(centres, 0.1) if grid else None, bounds, stamp["target"], time, None, boundary
    )
