"""Writing summaries and realisations in each format that was asked for."""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path

from bkrige_cli.app.store import netcdf, rasters
from bkrige_cli.app.store.geopackage import write_geopackage
from bkrige_cli.app.store.georeference import Placement
from bkrige_cli.app.store.names import file_names
from bkrige_cli.app.store.shards import StoredFields
from bkrige_cli.app.store.spool import Spool
from bkrige_cli.app.store.tables import write_csv_in_parts
from bkrige_cli.core.fields.arrangement import Column
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.quantity import VALUE
from bkrige_cli.reading.inputs.requests import Request


def write_summary(
    stem: Path, request: Request, placement: Placement, bands: Iterable[tuple[slice, Columns]], spool: Spool
) -> list[Path]:
    """Returns the files written. The table is written as the bands come, and the rest from the spool that they fill."""

    legends = request.study.quantity.legends

    def named(columns: Columns) -> Columns:
        return columns | {name: legends[name].named(columns[name]) for name in legends.keys() & columns.keys()}

    def rows(span: slice, columns: Columns) -> Columns:
        spool.put(span, columns)
        return whole_table(
            request.positions(span), named(columns), {name: own[span] for name, own in request.kept.items()}
        )

    files = [stem.with_suffix(".csv")]
    write_csv_in_parts(files[0], itertools.starmap(rows, bands))
    formats = request.formats
    if "netcdf" in formats:
        files.append(stem.with_suffix(".nc"))
        labels = request.kept if request.shapes is None else request.positions() | request.kept
        netcdf.write_summary(files[-1], placement, spool, labels, legends)
    if "geopackage" in formats:
        files.append(stem.with_suffix(".gpkg"))
        table = whole_table(request.positions(), named(spool.whole()), request.kept)
        write_geopackage(files[-1], placement, request.shapes, table)
    if "geotiff" in formats:
        files.append(stem.with_suffix(".tif"))
        rasters.write_geotiff(files[-1], placement, list(spool), spool.values(), list(map(legends.get, spool)))
        for name in sorted(legends.keys() & spool.keys()):  # only a file of one band can hold its own colours
            files.append(stem.with_name(f"{stem.name}_{name}.tif"))
            rasters.write_geotiff(files[-1], placement, [name], [spool[name]], [legends[name]])
    if "ascii" in formats:
        for name, safe in file_names(spool).items():
            files += _write_ascii(stem.parent, f"{stem.name}_{safe}", placement, spool[name])
    return files


def write_realizations(
    folder: Path, request: Request, placement: Placement, fields: dict[str, StoredFields], parameters: Columns
) -> list[Path]:
    """`fields` are by variable. Each but `value` has rasters of its own, such as simulations_sand.tif."""
    quantity = request.study.quantity
    files = [folder / "simulations.nc"]
    netcdf.write_realizations(files[0], placement, fields, parameters, quantity, request.kept)
    for variable, safe in file_names(fields).items():
        own = fields[variable]
        stem = "simulations" if variable == VALUE else f"simulations_{safe.removeprefix(f'{VALUE}_')}"
        names = [f"realization_{index:04d}" for index in range(len(own))]
        if "geotiff" in request.formats:
            files.append(folder / f"{stem}.tif")
            rasters.write_geotiff(files[-1], placement, names, own, [quantity.legends.get(variable)] * len(own))
        if "ascii" in request.formats:
            for name, field in zip(names, own):
                files += _write_ascii(folder / stem, name, placement, field)
    return files


def _write_ascii(folder: Path, name: str, placement: Placement, values: Column) -> list[Path]:
    """One file for each step in time."""
    files = []
    for plane, band in enumerate(rasters.band_names(placement, [name])):
        stem = re.sub("[ :]", "_", band)
        files += rasters.write_ascii(folder / f"{stem}.asc", placement, values, plane)
    return files


def whole_table(positions: Columns, columns: Columns, kept: Columns) -> Columns:
    table = beside(positions, columns)
    return table | _giving_way(kept, table, "_kept")


def beside(positions: Columns, columns: Columns) -> Columns:
    """Positions, then results. A coordinate that bears a result's name gives way."""
    return _giving_way(positions, columns, "_coordinate") | columns


def _giving_way(columns: Columns, others: Columns, suffix: str) -> Columns:
    """`columns`, with the suffix on each name that `others` have too."""
    return {(name + suffix if name in others else name): values for name, values in columns.items()}
