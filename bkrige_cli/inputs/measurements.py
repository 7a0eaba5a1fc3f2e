"""Reading point, block and linear data into Observations."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.config.schema import TableName
from bkrige_cli.errors import InputError, listed
from bkrige_cli.inputs.degrees import are_degrees
from bkrige_cli.inputs.sources import CELL_TOLERANCE, Covariates, Sources, is_absent
from bkrige_cli.inputs.vocabulary import degree_axis
from bkrige_cli.likelihoods.transform import Transform
from bkrige_cli.model.observations import Locations, Observations
from bkrige_cli.tables.table import Table


@dataclass(frozen=True)
class Part:
    """The data from one of the config's keys."""

    key: str
    table: Table
    rows: Ints
    locations: Locations
    values: Floats
    error_sd: Floats


def read_parts(sources: Sources, transform: Transform) -> list[Part]:
    data, parts = sources.config.keys.data, []
    if data.file:
        parts.append(_points(sources, data.file, transform))
    if data.blocks:
        table = sources.table(
            data.blocks.table, "data.blocks", [*sources.bound_names, data.value], error_column(sources)
        )
        rows, values, error_sd = _measured(sources, table, {})
        parts.append(Part("data.blocks", table, rows, sources.blocks(table, rows, {})[0], values, error_sd))
    if data.linear:
        parts.append(_linear(sources, data.linear.file, data.linear.weights))
    if error_column(sources) and not any(data.error_sd in part.table.cells for part in parts):
        raise InputError(
            f"data.error_sd: {parts[0].table.name} has no column '{data.error_sd}'. "
            f"Give a number, or one of: {listed(parts[0].table.header, 20)}."
        )
    return parts


def join_parts(sources: Sources, parts: list[Part]) -> Observations:
    keys = sources.config.keys
    return Observations(
        coordinate_names=tuple(keys.data.coordinates),
        value_name=keys.data.value,
        locations=Locations.join([part.locations for part in parts]),
        n_points=len(parts[0].rows) if keys.data.file else 0,
        values=np.concatenate([part.values for part in parts]),
        error_sd=np.concatenate([part.error_sd for part in parts]),
        sources=tuple((part.table.name, part.table.lines[part.rows]) for part in parts),
        lonlat=keys.data.lonlat,
        units=keys.data.units,
        coordinate_units=keys.data.coordinate_units,
        grid=sources.grid if keys.grid and (keys.data.blocks or keys.data.linear) else None,
    )


def error_column(sources: Sources) -> list[str]:
    setting = sources.config.keys.data.error_sd
    return [setting] if isinstance(setting, str) else []


def read_error_sd(sources: Sources, table: Table, rows: Ints) -> Floats:
    setting = sources.config.keys.data.error_sd
    if not isinstance(setting, str):
        return np.full(len(rows), setting or 0.0)
    if setting not in table.cells:
        sources.notes.append(f"{table.name} has no column '{setting}', so its values are taken as free of error.")
        return np.zeros(len(rows))
    error_sd = table.numbers(setting, is_position=True)[rows]
    if (bad := ~(error_sd >= 0)).any():
        raise table.error(rows[bad], f"the error '{setting}' is missing or negative. Write 0 for an exact datum.")
    return error_sd


def _measured(sources: Sources, table: Table, covariates: Covariates) -> tuple[Ints, Floats, Floats]:
    """The rows that have a value and every covariate, with their values and errors."""
    name = sources.config.keys.data.value
    values, kept = table.numbers(name), np.ones(len(table), bool)
    sources.note_likely_codes(table, name, values)
    for column, found in {name: values, **covariates}.items():
        if len(dropped := table.lines[kept & is_absent(found)]):
            sources.notes.append(
                f"{table.name}: dropped {len(dropped):,} row(s) with '{column}' missing (lines {listed(dropped)})."
            )
        kept &= ~is_absent(found)
    if not kept.any():
        raise InputError(
            f"{table.name}: too few rows: none has '{name}' and every covariate. Check them and data.missing."
        )
    rows = np.flatnonzero(kept)
    return rows, values[rows], read_error_sd(sources, table, rows)


def _points(sources: Sources, file: TableName, transform: Transform) -> Part:
    data = sources.config.keys.data
    table = sources.table(
        file, "data.file", [*data.coordinates, data.value, *sources.covariate_names], error_column(sources)
    )
    covariates = sources.covariates(table)
    rows, values, error_sd = _measured(sources, table, covariates)
    if (bad := ~transform.accepts(values)).any():
        other = (
            "widen its bounds" if transform.kind == "logit" else "choose another (boxcox with power 0.5 takes zeros)"
        )
        raise table.error(
            rows[bad], f"'{data.value}' is {listed(f'{value:g}' for value in values[bad])}, but the {transform.kind} "
            f"transform needs values {transform.domain}. Correct the value, add it to data.missing, or in "
            f"data.transform {other}.",
        )  # fmt: skip
    coordinates = sources.positions(table, rows)
    if not data.lonlat and are_degrees(table, data.coordinates, coordinates):
        sources.notes.append(
            f"{listed(data.coordinates)} look like degrees but are used as planar coordinates. "
            "For distances in km set data.lonlat: true, with longitude first."
        )
    if data.lonlat and degree_axis(data.coordinates[0]) == 1:
        raise InputError("data.coordinates: with data.lonlat, longitude comes first. Swap the two names.")
    locations = Locations.points(coordinates, {name: found[rows] for name, found in covariates.items()})
    return Part("data.file", table, rows, locations, values, error_sd)


def _linear(sources: Sources, file: TableName, weights_file: TableName) -> Part:
    data = sources.config.keys.data
    table = sources.table(file, "data.linear.file", ["id", data.value], error_column(sources))
    nodes = sources.table(
        weights_file, "data.linear.weights", ["id", *data.coordinates, "weight"], sources.covariate_names
    )
    ids, node_ids = np.char.strip(table.cells["id"]), np.char.strip(nodes.cells["id"])
    distinct, counts = np.unique(ids, return_counts=True)
    if (counts > 1).any():
        raise table.error(np.flatnonzero(ids == distinct[counts > 1][0]), "the same id twice. Give each datum its own.")
    if (stray := ~np.isin(node_ids, ids)).any():
        raise nodes.error(
            np.flatnonzero(stray), f"the id '{node_ids[stray][0]}' is not in {table.name}. Add or correct it."
        )
    weights = nodes.numbers("weight", is_position=True)
    if np.isnan(weights).any():
        raise nodes.error(np.flatnonzero(np.isnan(weights)), "the weight is missing. Fill it in or remove the row.")
    rows, values, error_sd = _measured(sources, table, {})
    used = np.flatnonzero(np.isin(node_ids, ids[rows]) & (weights != 0))
    order = np.argsort(ids[rows])
    owners = order[np.searchsorted(ids[rows][order], node_ids[used])]
    sizes = np.bincount(owners, minlength=len(rows))
    if not sizes.all():
        raise table.error(
            rows[sizes == 0], f"an empty datum: {nodes.name} has no weight for its id. Add some or remove it."
        )
    used = used[np.argsort(owners, kind="stable")]
    coordinates = sources.positions(nodes, used)
    covariates = _node_covariates(sources, nodes, used, coordinates)
    locations = Locations(coordinates, covariates, np.concatenate([[0], np.cumsum(sizes)]), weights[used])
    return Part("data.linear", table, rows, locations, values, error_sd)


def _node_covariates(sources: Sources, nodes: Table, rows: Ints, coordinates: Floats) -> Covariates:
    absent = [name for name in sources.covariate_names if name not in nodes.cells]
    if not absent:
        return sources.complete_covariates(nodes, rows, {})
    grid = sources.config.keys.grid
    if grid and grid.cells:
        numbers = sources.grid.locate(coordinates, CELL_TOLERANCE)
        if np.isin(numbers, sources.cells.numbers).all():
            return sources.cell_covariates(np.searchsorted(sources.cells.numbers, numbers), {})
    raise InputError(
        f"{nodes.name} has no covariate {listed(absent)}. Add the column, or list all its sites in grid.cells."
    )
