"""Writing summaries and realisations in each format that was asked for."""

import re
from pathlib import Path
from typing import Any

from bkrige_cli.app.store import netcdf, rasters
from bkrige_cli.app.store.geopackage import write_geopackage
from bkrige_cli.app.store.georeference import Placement
from bkrige_cli.app.store.shards import StoredFields
from bkrige_cli.app.store.tables import write_csv
from bkrige_cli.core.fields.summaries import Columns


def write_summary(
    stem: Path,
    placement: Placement,
    positions: Columns,
    columns: Columns,
    kept: Columns,
    formats: list[str],
    shapes: Any = None,
) -> list[Path]:
    """Returns the files written. `kept` is the user's text, and `shapes` are any polygons."""
    files = [stem.with_suffix(".csv")]
    table = whole_table(positions, columns, kept)
    write_csv(files[0], table)
    if "netcdf" in formats:
        files.append(stem.with_suffix(".nc"))
        labels = kept if shapes is None else positions | kept
        netcdf.write_summary(files[-1], placement, columns, labels)
    if "geopackage" in formats:
        files.append(stem.with_suffix(".gpkg"))
        write_geopackage(files[-1], placement, shapes, table)
    if "geotiff" in formats:
        files.append(stem.with_suffix(".tif"))
        rasters.write_geotiff(files[-1], placement, list(columns), columns.values())
    if "ascii" in formats:
        for name, values in columns.items():
            files += _write_ascii(stem.parent, f"{stem.name}_{name}", placement, values)
    return files


def write_realizations(
    folder: Path, placement: Placement, fields: dict[str, StoredFields], parameters: Columns, formats: list[str]
) -> list[Path]:
    """`fields` are by variable. Rasters hold the first."""
    first = next(iter(fields.values()))
    names = [f"realization_{index:04d}" for index in range(len(first))]
    files = [folder / "simulations.nc"]
    netcdf.write_realizations(files[0], placement, fields, parameters)
    if "geotiff" in formats:
        files.append(folder / "simulations.tif")
        rasters.write_geotiff(files[-1], placement, names, first)
    if "ascii" in formats:
        for name, field in zip(names, first):
            files += _write_ascii(folder / "simulations", name, placement, field)
    return files


def _write_ascii(folder: Path, name: str, placement: Placement, values: Any) -> list[Path]:
    """One file for each step in time."""
    files = []
    for band, layer in zip(rasters.band_names(placement, [name]), rasters.layers(placement, values)):
        stem = re.sub("[ :]", "_", band)
        files += rasters.write_ascii(folder / f"{stem}.asc", placement, layer)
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
