"""Writing summaries and realisations in each format that was asked for."""

from pathlib import Path

from bkrige_cli.fields.summaries import Columns
from bkrige_cli.store import netcdf, rasters
from bkrige_cli.store.georeference import Placement
from bkrige_cli.store.shards import StoredFields
from bkrige_cli.store.tables import write_csv


def write_summary(
    stem: Path, placement: Placement, positions: Columns, columns: Columns, formats: list[str]
) -> list[Path]:
    files = [stem.with_suffix(".csv")]
    write_csv(files[0], beside(positions, columns))
    if "netcdf" in formats:
        files.append(stem.with_suffix(".nc"))
        netcdf.write_summary(files[-1], placement, columns)
    if "geotiff" in formats:
        files.append(stem.with_suffix(".tif"))
        rasters.write_geotiff(files[-1], placement, list(columns), columns.values())
    if "ascii" in formats:
        for name, values in columns.items():
            files += rasters.write_ascii(stem.with_name(f"{stem.name}_{name}.asc"), placement, values)
    return files


def write_realizations(
    folder: Path, placement: Placement, fields: StoredFields, parameters: Columns, formats: list[str]
) -> list[Path]:
    files, names = [folder / "simulations.nc"], [f"realization_{index:04d}" for index in range(len(fields))]
    netcdf.write_realizations(files[0], placement, fields, parameters)
    if "geotiff" in formats:
        files.append(folder / "simulations.tif")
        rasters.write_geotiff(files[-1], placement, names, fields)
    if "ascii" in formats:
        for name, field in zip(names, fields):
            files += rasters.write_ascii(folder / "simulations" / f"{name}.asc", placement, field)
    return files


def beside(positions: Columns, columns: Columns) -> Columns:
    """Positions, then results. A coordinate that bears a result's name gives way."""
    return {name + "_coordinate" * (name in columns): values for name, values in positions.items()} | columns
