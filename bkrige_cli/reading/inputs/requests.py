"""Reading where predictions and realisations are wanted."""

from collections.abc import Container
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import Locations
from bkrige_cli.core.fields.arrangement import Arrangement
from bkrige_cli.core.fields.change import Change
from bkrige_cli.core.fields.summaries import Columns, Statistics
from bkrige_cli.core.likelihoods.laws import Observed
from bkrige_cli.core.targets import AnyTargets, GridTargets, Targets
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.config.keys import TableName
from bkrige_cli.reading.config.sections.outputs import OutputKeys
from bkrige_cli.reading.inputs import polygons
from bkrige_cli.reading.inputs.blocks import MeanAreas
from bkrige_cli.reading.inputs.covariates import is_absent
from bkrige_cli.reading.inputs.far_targets import note_distance
from bkrige_cli.reading.inputs.kinds import kind_of_value
from bkrige_cli.reading.inputs.measured import error_column, read_error_sd
from bkrige_cli.reading.inputs.output_size import check_output_size
from bkrige_cli.reading.inputs.regions import Regions, read_change, read_regions
from bkrige_cli.reading.inputs.sources import COLUMNS_LISTED
from bkrige_cli.reading.inputs.study import Study
from bkrige_cli.reading.tables.table import Table


class Places(NamedTuple):
    """Targets that were listed."""

    locations: Locations
    centres: Floats  # (n, d), for maps
    table: Table | None = None  # that lists them
    rows: Ints | None = None  # (n,): their rows in it
    blocks: MeanAreas | None = None


@dataclass(frozen=True)
class Request:
    """All that a config asks of predict or simulate."""

    study: Study
    targets: AnyTargets
    arrangement: Arrangement
    table: Table | None  # that lists the targets
    blocks: MeanAreas | None
    kept: Columns  # text that ends each row of output
    statistics: Statistics
    formats: list[str]
    observed: Observed | None
    regions: Regions | None
    change: Change | None
    is_of_cells: bool  # their means, and not their centres

    @cached_property
    def whole(self) -> Targets:
        """All the targets at once."""
        return self.targets if isinstance(self.targets, Targets) else self.targets.take(slice(None))

    def positions(self, span: slice = slice(None)) -> Columns:
        """The columns that lead some rows of output."""
        if not self.blocks:
            return self.study.process.data.position_columns(self.arrangement.centres_of(span))
        bounds = self.blocks.bounds
        columns = self.blocks.ids if bounds is None else dict(zip(self.study.sources.bound_names, bounds.T))
        return {name: values[span] for name, values in columns.items()}

    @property
    def text_columns(self) -> list[str]:
        """Which a reader must not take for numbers."""
        columns = self.positions(slice(1)) | self.kept | (self.regions.names if self.regions else {})
        return [*(name for name, values in columns.items() if values.dtype.kind == "U"), *self.study.quantity.legends]

    @property
    def shapes(self) -> Any:
        """The blocks' polygons, or None."""
        return self.blocks.shapes if self.blocks else None


def has_targets(study: Study, step: str) -> bool:
    keys = study.config.keys
    return bool(keys.grid or getattr(keys, step).points)


def read_request(study: Study, step: str) -> Request:
    """`step` is simulate or predict."""
    keys = study.config.keys
    wanted: OutputKeys = getattr(keys, step)
    if not has_targets(study, step):
        raise InputError(
            f"{study.config.name}: nowhere to {step}. Add a grid section, or set {step}.points to a table."
        )
    with_nugget = wanted.target == "field"
    area = study.area
    targets: AnyTargets
    if places := _listed(study, step):
        targets = Targets.at(study.process, places.locations, with_nugget, area.grid if places.blocks else None)
        table, rows, blocks = places.table, places.rows, places.blocks
    else:
        check_output_size(study, step, area.grid.n_cells)
        cells = area.cells
        targets = GridTargets(study.process, area.grid, cells.numbers, area.covariates_at(slice(None)), with_nugget)
        table, rows, blocks = area.table, cells.rows, None
    arrangement = _arrangement(study, places, targets, wanted)
    note_distance(study, arrangement)
    observed = _observed(study, places) if places else None
    statistics = Statistics(tuple(wanted.quantiles), tuple(wanted.thresholds))
    regions = read_regions(study) if step == "simulate" and keys.simulate.has_regions else None
    change = read_change(study) if step == "simulate" and keys.simulate.change else None
    request = Request(
        study,
        targets,
        arrangement,
        table,
        blocks,
        {},
        statistics,
        wanted.formats,
        observed,
        regions,
        change,
        wanted.is_of_cells,
    )
    names = [*wanted.keep, blocks.id_name] if blocks and blocks.id_name else wanted.keep
    return replace(request, kept=kept_columns(table, rows, step, names, request.positions(slice(1))))


def _listed(study: Study, step: str) -> Places | None:
    """None if the targets are the grid's cells."""
    keys = study.config.keys
    wanted: OutputKeys = getattr(keys, step)
    scored = (
        [*keys.data.value_columns, *error_column(keys.data), *keys.data.effort_columns] if step == "predict" else []
    )
    optional = [*scored, *wanted.keep]
    if step == "predict" and keys.predict.blocks:
        return _blocks(study, optional)
    if not wanted.points:
        return None
    places = listed_points(study, wanted.points, f"{step}.points", optional)
    check_output_size(study, step, len(places.centres))
    return places


def _observed(study: Study, places: Places) -> Observed | None:
    """Any values that the table of points or blocks has, to score predictions against."""
    data = study.config.keys.data
    table = places.table
    if not table or not table.cells.keys() >= set(data.value_columns) or (data.are_counts and places.blocks):
        return None
    if absent := [name for name in data.effort_columns if name not in table.cells]:
        word = "counts" if data.are_counts else "values"
        study.sources.notes.append(f"{table.name} has no column '{absent[0]}', so its {word} are not scored.")
        return None
    kind = kind_of_value(data, data)
    columns = {name: kind.column(table, name) for name in data.value_columns}
    known = np.flatnonzero(~np.any(list(map(is_absent, columns.values())), axis=0))
    if not len(known):
        return None
    for name, values in columns.items():
        if values.dtype.kind == "f":
            study.sources.note_likely_codes(table, name, values)
    found = kind.of_targets(table, known, {name: own[known] for name, own in columns.items()}, study.combination)

    def of_all_rows(values: Floats, elsewhere: float) -> Floats:
        filled = np.full((len(table), *values.shape[1:]), elsewhere)
        filled[known] = values
        return filled

    error_sd = of_all_rows(read_error_sd(study.sources, table, known, data), 0.0) if data.error_sd else None
    efforts = None if found.efforts is None else of_all_rows(found.efforts, 1.0)
    return Observed(of_all_rows(found.values, np.nan), kind.sides(table), error_sd, efforts)


def _arrangement(study: Study, places: Places | None, targets: AnyTargets, wanted: OutputKeys) -> Arrangement:
    blocks = places.blocks if places else None
    boundary = study.area.outline.shapes if targets.grid else None
    bounds = blocks.bounds if blocks else None
    shapes = blocks.shapes if blocks else None
    block_outlines = None if shapes is None else polygons.outlines(shapes)
    boundary_outlines = None if boundary is None else polygons.outlines(boundary)
    return Arrangement(
        listed=places.centres if places else None,
        grid=None if targets.cells is None else targets.grid,
        cells=targets.cells,
        bounds=bounds,
        target=wanted.target,
        time=study.sources.time,
        outlines=block_outlines,
        boundary=boundary_outlines,
    )


def _blocks(study: Study, optional: list[str]) -> Places:
    sources = study.sources
    keys = study.config.keys
    assert keys.predict.blocks is not None
    table = MeanAreas.read_table(sources, keys.predict.blocks, "predict.blocks", (), optional)
    check_output_size(study, "predict", len(table))
    blocks = MeanAreas.of(sources, table, keys.predict.blocks)
    locations = blocks.locations(study.area)
    first_cells = locations.coordinates[locations.starts[:-1]]
    last_cells = locations.coordinates[locations.starts[1:] - 1]
    centres = first_cells / 2 + last_cells / 2
    return Places(locations, centres, table, blocks.rows, blocks)


def listed_points(study: Study, file: TableName | None, role: str, optional: list[str]) -> Places:
    assert file is not None
    sources = study.sources
    reader = study.area.covariates
    required = [*sources.coordinate_names, *sources.time_names, *reader.required_columns]
    table = sources.table(file, role, required, [*optional, *study.area.possible_columns])
    rows = np.arange(len(table))
    centres = sources.places(table, rows)
    covariates = reader.complete(table, rows, reader.of_rows(table, centres))
    if domains := study.area.domains:
        covariates[domains.name] = labels = domains.of_targets(table, rows, centres)
        if domains.is_everywhere and is_absent(labels).any():
            outside = f"it lies in no domain of '{domains.name}'. Remove the row, or give its domain in a column."
            raise table.error(rows[is_absent(labels)], outside)
    return Places(Locations.points(centres, covariates), centres, table, rows)


def kept_columns(
    table: Table | None, rows: Ints | None, step: str, names: list[str], present: Container[str]
) -> Columns:
    """The columns to copy to the output from some rows of a table, but for those that are `present` there already."""
    if not names:
        return {}
    if table is None:
        raise InputError(
            f"{step}.keep: the grid has no columns to keep. Remove it, or give a table of places or grid.cells."
        )
    if absent := [name for name in names if name not in table.cells]:
        raise InputError(
            f"{step}.keep: {table.name} has no column {listed(map(repr, absent))}. Its columns are: "
            f"{listed(table.header, COLUMNS_LISTED)}."
        )
    return {name: np.char.strip(table.cells[name])[rows] for name in names if name not in present}
