"""Maps of a step's results: drawn when it ends, or later by diagnose from what it stored."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.errors import listed
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.geometry.grid import Grid
from bkrige_cli.store.atomic import Damaged, read_stored, replacing
from bkrige_cli.store.georeference import Placement
from bkrige_cli.store.tables import read_csv
from bkrige_cli.workflow.fitted import Fitted
from bkrige_cli.workflow.job import Job

STEMS = {"simulate": "simulation_summary", "predict": "predictions"}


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
    grid = asdict(placement.grid) if placement.grid else None
    removed = job.folder.write_stamp(
        step, fitted.fit_id, files, grid=grid, target=placement.target, columns=list(columns), **details
    )
    if stale := [path.name for path in removed if path.suffix != ".png"]:
        job.listener.say(f"Removed from the earlier {step}, as they no longer match: {listed(stale, 4)}.")
    job.listener.say(f"Wrote in {job.folder.path}: {listed((p.relative_to(job.folder.path) for p in files), 6)}.")


def stored_maps(job: Job, step: str, fit_id: str | None) -> dict[str, bytes]:
    """The step's figures for this fit, by name."""
    from bkrige_cli.report import maps

    if (stamp := job.folder.stamp(step, fit_id)) is None:
        return {}
    try:
        if pictures := [job.folder.path / name for name in stamp["files"] if name.endswith(".png")]:
            return {path.stem: read_stored(path) for path in pictures}
        table = list(read_csv(job.folder.path / f"{STEMS[step]}.csv").values())
    except Damaged as damage:
        job.listener.warn(f"{damage} is missing or damaged, so the report lacks its maps. Run {step} again.")
        return {}
    n_positions, n_axes = len(table) - len(stamp["columns"]), len(job.config.keys.data.coordinates)
    positions, grid = np.column_stack(table[:n_positions]), None  # one column an axis for points, two for blocks
    centres, bounds = positions.reshape(len(positions), n_axes, -1).mean(axis=2), None
    if n_positions > n_axes:
        bounds = positions
    if axes := stamp["grid"]:
        grid = Grid(tuple(axes["starts"]), tuple(axes["steps"]), tuple(axes["counts"]), axes["periodic_x"])
    arrangement = Arrangement(centres, grid, grid.locate(centres, 0.1) if grid else None, bounds, stamp["target"])
    return {
        STEMS[step]: maps.summary_maps(job.study.model, arrangement, dict(zip(stamp["columns"], table[n_positions:])))
    }
