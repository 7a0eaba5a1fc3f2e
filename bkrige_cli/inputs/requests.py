"""Reading where predictions and realisations are wanted."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Floats
from bkrige_cli.config.schema import Keys, OutputKeys
from bkrige_cli.errors import InputError
from bkrige_cli.fields.scores import Observed
from bkrige_cli.fields.summaries import Columns, Statistics
from bkrige_cli.fields.targets import Targets
from bkrige_cli.inputs.measurements import error_column, read_error_sd
from bkrige_cli.inputs.study import Study
from bkrige_cli.model.observations import Locations
from bkrige_cli.tables.table import Table


@dataclass(frozen=True)
class Request:
    targets: Targets
    positions: Columns  # the columns that lead each row of output
    centres: Floats  # (n, d), for maps
    bounds: Floats | None  # of blocks
    statistics: Statistics
    formats: list[str]
    observed: Observed | None = None
    table: Table | None = None  # that lists the targets, to name their lines


def has_targets(study: Study, step: str) -> bool:
    keys = study.config.keys
    return bool(keys.grid or getattr(keys, step).points)


def read_request(study: Study, step: str) -> Request:
    """`step` is simulate or predict."""
    sources, model, keys = study.sources, study.model, study.config.keys
    wanted: OutputKeys = getattr(keys, step)
    if not has_targets(study, step):
        raise InputError(
            f"{study.config.name}: nowhere to {step}. Add a grid section, or set {step}.points to a table."
        )
    scored = [keys.data.value, *error_column(keys.data)] if step == "predict" else []
    table, grid, cells, bounds, fitted = None, None, None, None, model.observations.locations.covariates
    if step == "predict" and keys.predict.blocks:
        table = sources.table(keys.predict.blocks.table, "predict.blocks", sources.bound_names, scored)
        _check_output_size(keys, step, len(table))
        locations, bounds = sources.blocks(table, np.arange(len(table)), fitted)
        _check_sampled_blocks(study, table, locations)
        positions, grid = dict(zip(sources.bound_names, bounds.T)), sources.grid
        centres = locations.coordinates[locations.starts[:-1]] / 2 + locations.coordinates[locations.starts[1:] - 1] / 2
    else:
        if wanted.points:
            table = sources.table(
                wanted.points,
                f"{step}.points",
                [*sources.coordinate_names, *sources.time_names, *sources.covariate_names],
                scored,
            )
            _check_output_size(keys, step, len(table))
            rows = np.arange(len(table))
            locations = Locations.points(sources.places(table, rows), sources.complete_covariates(table, rows, fitted))
        else:
            _check_output_size(keys, step, sources.grid.n_cells)
            grid, cells = sources.grid, sources.cells.numbers
            locations = Locations.points(grid.centres(cells), sources.cell_covariates(np.arange(len(cells)), fitted))
        positions, centres = model.observations.position_columns(locations.coordinates), locations.coordinates
    _note_distance(study, centres)

    observed = None
    if table and keys.data.value in table.cells and np.isfinite(values := table.numbers(keys.data.value)).any():
        sources.note_likely_codes(table, keys.data.value, values)
        known, error_sd = np.flatnonzero(np.isfinite(values)), np.zeros(len(table)) if keys.data.error_sd else None
        if error_sd is not None:
            error_sd[known] = read_error_sd(sources, table, known, keys.data)
        observed = Observed(values, table.sides(keys.data.value), error_sd)
    targets = Targets.at(model, locations, wanted.target == "field", grid, cells)
    statistics = Statistics(tuple(wanted.quantiles), tuple(wanted.thresholds))
    return Request(targets, positions, centres, bounds, statistics, wanted.formats, observed, table)


def _check_output_size(keys: Keys, step: str, n_targets: int) -> None:
    wanted: OutputKeys = getattr(keys, step)
    n_values = n_targets * (2 + len(wanted.quantiles) + len(wanted.thresholds))
    if n_values > limits.MAX_SUMMARY_VALUES:
        raise InputError(
            f"{step}: the summary would hold {n_values:,} values ({8e-9 * n_values:.0f} GB of memory), past the limit "
            f"of {limits.MAX_SUMMARY_VALUES:,}. Ask for fewer quantiles and thresholds, or use a coarser grid."
        )
    n_realizations = keys.simulate.realizations if step == "simulate" else 0
    n_bytes = 8 * n_realizations * n_targets
    if n_bytes > limits.MAX_OUTPUT_BYTES:
        raise InputError(
            f"simulate.realizations: {n_realizations:,} fields would take {n_bytes / 1e9:,.0f} GB, past the limit of "
            f"{limits.MAX_OUTPUT_BYTES / 1e9:.0f} GB. Ask for fewer, use a coarser grid, or use `bkrige predict`."
        )
    if {"geotiff", "ascii"} & set(wanted.formats) and n_realizations > limits.MAX_RASTER_REALIZATIONS:
        raise InputError(
            f"simulate.formats: {n_realizations:,} realisations are past the limit of "
            f"{limits.MAX_RASTER_REALIZATIONS:,} for geotiff and ascii. Use netcdf."
        )


def _check_sampled_blocks(study: Study, table: Table, locations: Locations) -> None:
    sizes = np.diff(locations.starts)
    if not study.model.transform.is_identity and sizes.max() > limits.MAX_SAMPLED_BLOCK_CELLS:
        raise table.error(
            [int(sizes.argmax())], f"the block has {sizes.max():,} cells; under a transform the limit is "
            f"{limits.MAX_SAMPLED_BLOCK_CELLS:,}. Use a coarser grid, or average the fields of `bkrige simulate`.",
        )  # fmt: skip


def _note_distance(study: Study, centres: Floats) -> None:
    observations = study.model.observations
    sites, data = observations.frame.sites(centres[:: max(1, len(centres) // 1000)]), observations.support.sites
    gap = np.maximum(sites.min(axis=0) - data.max(axis=0), data.min(axis=0) - sites.max(axis=0)).max()
    if gap > np.ptp(data, axis=0).max():
        study.sources.notes.append(
            "The targets all lie far outside the data. Check their units and the order of the coordinates."
        )
