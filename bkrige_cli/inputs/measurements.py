"""Reading point, block and linear data into Observations."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.config.schema import TableName
from bkrige_cli.errors import InputError, listed
from bkrige_cli.geometry.crs import linear_units
from bkrige_cli.inputs.blocks import MeanAreas
from bkrige_cli.inputs.covariates import Covariates, is_absent
from bkrige_cli.inputs.degrees import are_degrees
from bkrige_cli.inputs.domain import CELL_TOLERANCE, Domain
from bkrige_cli.inputs.settings import transform_of
from bkrige_cli.inputs.sources import Sources, ValueKeys
from bkrige_cli.inputs.vocabulary import degree_axis
from bkrige_cli.model.observations import Locations, Observations, Source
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
    sides: Ints
    variable: int = 0


class Measured(NamedTuple):
    """The rows that have a value and every covariate."""

    rows: Ints
    values: Floats
    error_sd: Floats
    sides: Ints


def _part(key: str, table: Table, measured: Measured, locations: Locations, variable: int = 0) -> Part:
    return Part(key, table, measured.rows, locations, measured.values, measured.error_sd, measured.sides, variable)


def read_parts(domain: Domain) -> list[Part]:
    sources, data, parts = domain.sources, domain.sources.config.keys.data, []
    if data.file:
        parts.append(_points(domain, "data.file", data.file, data, 0))
    for variable, other in enumerate(data.secondary or (), 1):
        file = other.file or data.file
        assert file is not None
        parts.append(
            _points(domain, f"data.secondary.{other.value}" if other.file else "data.file", file, other, variable)
        )
    if data.blocks:
        table = MeanAreas.read_table(sources, data.blocks, "data.blocks", [data.value], error_column(data))
        measured = _measured(sources, table, data, {})
        blocks = MeanAreas.of(sources, table, data.blocks, measured.rows)
        if blocks.shapes is not None and len(data.coordinates) > 2:
            raise InputError(
                "data.blocks: a polygon has no depth, so it cannot be a datum in 3-D. Give a table of boxes."
            )
        sources.footprint.append(blocks.footprint)
        parts.append(_part("data.blocks", table, measured, blocks.locations(domain)))
    if data.linear:
        parts.append(_linear(domain, data.linear.file, data.linear.weights))
    if error_column(data) and not any(data.error_sd in part.table.cells for part in parts):
        raise InputError(
            f"data.error_sd: {parts[0].table.name} has no column '{data.error_sd}'. "
            f"Give a number, or one of: {listed(parts[0].table.header, 20)}."
        )
    return parts


def join_parts(domain: Domain, parts: list[Part]) -> Observations:
    sources = domain.sources
    keys, sides = sources.config.keys, np.concatenate([part.sides for part in parts])
    variables = np.concatenate([np.full(len(part.rows), part.variable) for part in parts])
    return Observations(
        coordinate_names=tuple(keys.data.coordinates),
        value_name=keys.data.value,
        locations=Locations.join([part.locations for part in parts]),
        n_points=sum(len(part.rows) for part in parts if part.key not in ("data.blocks", "data.linear")),
        sides=sides if sides.any() else None,
        variables=variables if variables.any() else None,
        secondary_names=tuple(other.value for other in keys.data.secondary or ()),
        time=sources.time,
        values=np.concatenate([part.values for part in parts]),
        error_sd=np.concatenate([part.error_sd for part in parts]),
        sources=tuple(Source(part.table.name, part.table.row_word, part.table.lines[part.rows]) for part in parts),
        lonlat=keys.data.lonlat,
        units=keys.data.units,
        coordinate_units=keys.data.coordinate_units or linear_units(keys.data.crs),
        grid=domain.grid if keys.grid and (keys.data.blocks or keys.data.linear) else None,
    )


def error_column(keys: ValueKeys) -> list[str]:
    return [keys.error_sd] if isinstance(keys.error_sd, str) else []


def read_error_sd(sources: Sources, table: Table, rows: Ints, keys: ValueKeys) -> Floats:
    setting = keys.error_sd
    if not isinstance(setting, str):
        return np.full(len(rows), setting or 0.0)
    if setting not in table.cells:
        sources.notes.append(f"{table.name} has no column '{setting}', so its values are taken as free of error.")
        return np.zeros(len(rows))
    error_sd = table.numbers(setting, is_position=True)[rows]
    if (bad := ~(error_sd >= 0)).any():
        raise table.error(rows[bad], f"the error '{setting}' is missing or negative. Write 0 for an exact datum.")
    return error_sd


def _measured(sources: Sources, table: Table, keys: ValueKeys, covariates: Covariates) -> Measured:
    name, has_others = keys.value, bool(sources.config.keys.data.secondary)
    values, kept = table.numbers(name), np.ones(len(table), bool)
    sources.note_likely_codes(table, name, values)
    for column, found in {name: values, **covariates}.items():
        # Among several variables, an empty cell only means that this one was not measured.
        if len(dropped := table.lines[kept & is_absent(found)]) and not (has_others and column == name):
            sources.notes.append(
                f"{table.name}: dropped {len(dropped):,} row(s) with '{column}' missing (lines {listed(dropped)})."
            )
        kept &= ~is_absent(found)
    if not kept.any():
        raise InputError(
            f"{table.name}: too few rows: none has '{name}' and every covariate. Check them and data.missing."
        )
    rows = np.flatnonzero(kept)
    return Measured(rows, values[rows], read_error_sd(sources, table, rows, keys), table.sides(name)[rows])


def _points(domain: Domain, role: str, file: TableName, keys: ValueKeys, variable: int) -> Part:
    sources, reader = domain.sources, domain.covariates
    data, transform = sources.config.keys.data, transform_of(keys.transform)
    axes = keys.coordinates or data.coordinates
    required = [*axes, *sources.time_names, keys.value, *reader.required_columns, *error_column(keys) * (variable > 0)]
    table = sources.table(file, role, required, [*error_column(keys), *reader.possible_columns], keys)
    covariates = reader.of_rows(table, sources.rough_places(table, axes), are_data=True)
    measured = _measured(sources, table, keys, covariates)
    rows, values = measured.rows, measured.values
    if (bad := ~transform.accepts(values)).any():
        other = "widen its bounds" if transform.kind == "logit" else "choose another (auto takes any values)"
        raise table.error(
            rows[bad], f"'{keys.value}' is {listed(f'{value:g}' for value in values[bad])}, but the {transform.kind} "
            f"transform needs values {transform.domain}. Correct the value, add it to data.missing, or in "
            f"data.transform {other}.",
        )  # fmt: skip
    coordinates = sources.places(table, rows, axes)
    sources.footprint.append(coordinates[:, : len(axes)])
    if not data.lonlat and are_degrees(table, axes, coordinates[:, : len(axes)]):
        sources.notes.append(
            f"{listed(data.coordinates)} look like degrees but are used as planar coordinates. "
            "For distances in km set data.lonlat: true, with longitude first."
        )
    if data.lonlat and degree_axis(data.coordinates[0]) == 1:
        raise InputError("data.coordinates: with data.lonlat, longitude comes first. Swap the two names.")
    locations = Locations.points(coordinates, {name: found[rows] for name, found in covariates.items()})
    return _part(f"data.secondary.{keys.value}" if variable else role, table, measured, locations, variable)


def _linear(domain: Domain, file: TableName, weights_file: TableName) -> Part:
    sources, data = domain.sources, domain.sources.config.keys.data
    table = sources.table(file, "data.linear.file", ["id", data.value], error_column(data))
    nodes = sources.table(
        weights_file, "data.linear.weights", ["id", *data.coordinates, "weight"], domain.covariates.possible_columns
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
    rows = (measured := _measured(sources, table, data, {})).rows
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
    sources.footprint.append(coordinates)
    covariates = _node_covariates(domain, nodes, used, coordinates)
    locations = Locations(coordinates, covariates, np.concatenate([[0], np.cumsum(sizes)]), weights[used])
    return _part("data.linear", table, measured, locations)


def _node_covariates(domain: Domain, nodes: Table, rows: Ints, coordinates: Floats) -> Covariates:
    reader, grid = domain.covariates, domain.sources.config.keys.grid
    if not (absent := reader.absent_from(nodes)):
        return reader.complete(nodes, rows, reader.of_rows(nodes, domain.sources.rough_positions(nodes), are_data=True))
    if (
        grid
        and grid.cells
        and len(places := domain.places_of(domain.grid.locate(coordinates, CELL_TOLERANCE))) == len(rows)
    ):
        return domain.covariates_at(places)
    raise InputError(
        f"{nodes.name} has no covariate {listed(absent)}. Add the column, or list all its sites in grid.cells."
    )
