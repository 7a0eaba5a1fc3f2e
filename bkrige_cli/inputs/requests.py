"""Reading where predictions and realisations are wanted."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.config.schema import Keys, OutputKeys
from bkrige_cli.errors import InputError, listed
from bkrige_cli.fields.areas import Areas
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.fields.summaries import Columns, Statistics
from bkrige_cli.fields.targets import Targets
from bkrige_cli.inputs import polygons
from bkrige_cli.inputs.blocks import NUMBERED, MeanAreas
from bkrige_cli.inputs.measurements import error_column, read_error_sd
from bkrige_cli.inputs.study import Study
from bkrige_cli.likelihoods.laws import Observed
from bkrige_cli.model.observations import Locations
from bkrige_cli.tables.table import Table


class Places(NamedTuple):
    """Targets as they were read."""

    locations: Locations
    positions: Columns  # the columns that lead each row of output
    centres: Floats  # (n, d), for maps
    table: Table | None = None  # that lists them
    rows: Ints | None = None  # and their rows in it
    cells: Ints | None = None  # if they are the grid's
    blocks: MeanAreas | None = None


class Regions(NamedTuple):
    names: Columns  # the id column, and with time the date
    areas: Areas


@dataclass(frozen=True)
class Request:
    targets: Targets
    places: Places
    arrangement: Arrangement
    kept: Columns  # text that ends each row of output
    statistics: Statistics
    formats: list[str]
    observed: Observed | None
    regions: Regions | None

    @property
    def text_columns(self) -> list[str]:
        """Which a reader must not take for numbers."""
        columns = self.places.positions | self.kept | (self.regions.names if self.regions else {})
        return [name for name, values in columns.items() if values.dtype.kind == "U"]

    @property
    def shapes(self) -> Any:
        return self.places.blocks.shapes if self.places.blocks else None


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
    if step == "predict" and keys.predict.blocks:
        places = _blocks(study, [*scored, *wanted.keep])
    else:
        places = _points(study, step, [*scored, *wanted.keep]) if wanted.points else _cells(study, step)
    table, blocks = places.table if places.cells is None else None, places.blocks
    _note_distance(study, places.centres)

    observed = None
    if table and keys.data.value in table.cells and np.isfinite(values := table.numbers(keys.data.value)).any():
        sources.note_likely_codes(table, keys.data.value, values)
        known, error_sd = np.flatnonzero(np.isfinite(values)), np.zeros(len(table)) if keys.data.error_sd else None
        if error_sd is not None:
            error_sd[known] = read_error_sd(sources, table, known, keys.data)
        observed = Observed(values, table.sides(keys.data.value), error_sd)
    grid = study.domain.grid if blocks or places.cells is not None else None
    targets = Targets.at(model, places.locations, wanted.target == "field", grid, places.cells)
    statistics = Statistics(tuple(wanted.quantiles), tuple(wanted.thresholds))
    shapes = (blocks and blocks.shapes, grid and study.domain.boundary)
    outlines = (None if own is None else polygons.outlines(own) for own in shapes)
    bounds = blocks.bounds if blocks else None
    arrangement = Arrangement(
        places.centres, targets.grid, targets.cells, bounds, wanted.target, sources.time, *outlines
    )
    regions = _regions(study) if step == "simulate" and keys.simulate.regions else None
    return Request(
        targets, places, arrangement, _kept(places, step, wanted.keep), statistics, wanted.formats, observed, regions
    )


def _blocks(study: Study, optional: list[str]) -> Places:
    sources, keys = study.sources, study.config.keys
    assert keys.predict.blocks is not None
    table = MeanAreas.read_table(sources, keys.predict.blocks, "predict.blocks", (), optional)
    _check_output_size(keys, "predict", len(table))
    blocks = MeanAreas.of(sources, table, keys.predict.blocks)
    locations = blocks.locations(study.domain)
    centres = locations.coordinates[locations.starts[:-1]] / 2 + locations.coordinates[locations.starts[1:] - 1] / 2
    positions = blocks.ids if blocks.bounds is None else dict(zip(sources.bound_names, blocks.bounds.T))
    return Places(locations, positions, centres, table, blocks.rows, blocks=blocks)


def _points(study: Study, step: str, optional: list[str]) -> Places:
    sources, reader, keys = study.sources, study.domain.covariates, study.config.keys
    required = [*sources.coordinate_names, *sources.time_names, *reader.required_columns]
    table = sources.table(getattr(keys, step).points, f"{step}.points", required, [*optional, *reader.possible_columns])
    _check_output_size(keys, step, len(table))
    centres = sources.places(table, rows := np.arange(len(table)))
    locations = Locations.points(centres, reader.complete(table, rows, reader.of_rows(table, centres)))
    return Places(locations, study.model.observations.position_columns(centres), centres, table, rows)


def _cells(study: Study, step: str) -> Places:
    domain = study.domain
    _check_output_size(study.config.keys, step, domain.grid.n_cells)
    centres = domain.grid.centres(cells := domain.cells.numbers)
    locations = Locations.points(centres, domain.covariates_at(np.arange(len(cells))))
    return Places(
        locations, study.model.observations.position_columns(centres), centres, domain.table, domain.cells.rows, cells
    )


def _kept(places: Places, step: str, names: list[str]) -> Columns:
    table, blocks = places.table, places.blocks
    names = [*names, *([blocks.id_name] if blocks and blocks.id_name else [])]
    if not names:
        return {}
    if table is None:
        raise InputError(
            f"{step}.keep: the grid has no columns to keep. Remove it, or give {step}.points or grid.cells."
        )
    if absent := [name for name in names if name not in table.cells]:
        raise InputError(
            f"{step}.keep: {table.name} has no column {listed(map(repr, absent))}. Its columns are: "
            f"{listed(table.header, 20)}."
        )
    return {name: np.char.strip(table.cells[name])[places.rows] for name in names if name not in places.positions}


def _regions(study: Study) -> Regions:
    """With time, each region at each step."""
    domain, keys, time = study.domain, study.config.keys.simulate.regions, study.sources.time
    grid, cells, n_axes = domain.grid, domain.cells.numbers, len(study.sources.coordinate_names)
    names, members, starts = {NUMBERED: np.array(["all"])}, np.arange(len(cells)), np.array([0, len(cells)])
    if keys is not None and keys != "all":
        blocks = MeanAreas.of(
            study.sources, MeanAreas.read_table(study.sources, keys, "simulate.regions", (), ()), keys
        )
        names, (members, starts) = blocks.ids, blocks.members(domain)
    if time:
        owners, steps = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), grid.indices(cells[members])[:, -1]
        firsts = np.flatnonzero(np.diff(owners * grid.counts[-1] + steps, prepend=-1))
        names = {name: values[owners[firsts]] for name, values in names.items()}
        names, starts = (
            names | {time.name: time.written(grid.axis(n_axes)[steps[firsts]])},
            np.append(firsts, len(members)),
        )
    return Regions(names, Areas(members, starts, grid.sizes(cells[members], n_axes)))


def _check_output_size(keys: Keys, step: str, n_targets: int) -> None:
    wanted: OutputKeys = getattr(keys, step)
    n_values = n_targets * (2 + len(wanted.quantiles) + len(wanted.thresholds))
    if n_values > limits.MAX_SUMMARY_VALUES:
        raise InputError(
            f"{step}: the summary would hold {n_values:,} values ({8e-9 * n_values:.0f} GB of memory), past the limit "
            f"of {limits.MAX_SUMMARY_VALUES:,}. Ask for fewer quantiles and thresholds, or use a coarser grid."
        )
    n_realizations = keys.simulate.realizations if step == "simulate" else 0
    n_bytes = 8 * n_realizations * n_targets * (1 + keys.simulate.secondary * len(keys.data.secondary or ()))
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


def _note_distance(study: Study, centres: Floats) -> None:
    observations = study.model.observations
    sites, data = observations.frame.sites(centres[:: max(1, len(centres) // 1000)]), observations.support.sites
    gap = np.maximum(sites.min(axis=0) - data.max(axis=0), data.min(axis=0) - sites.max(axis=0)).max()
    if gap > np.ptp(data, axis=0).max():
        study.sources.notes.append(
            "The targets all lie far outside the data. Check their units and the order of the coordinates."
        )
