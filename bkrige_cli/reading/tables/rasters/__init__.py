"""Rasters of any format, read at points."""

from pathlib import Path

from bkrige_cli.reading.tables.frames import HeldRaster
from bkrige_cli.reading.tables.rasters import gdal_source, netcdf_source
from bkrige_cli.reading.tables.rasters.raster import Raster

__all__ = ["Raster", "open_raster"]


def open_raster(
    path: Path | HeldRaster, role: str, band: int | str | None = None, working_metres: float | None = None
) -> Raster:
    """`working_metres` are in a unit of the working CRS, which a file that names no CRS is taken to be in."""
    raster = netcdf_source.open_netcdf(path, role, band, working_metres)
    return raster or gdal_source.open_with_gdal(Path(str(path)), role, band)
