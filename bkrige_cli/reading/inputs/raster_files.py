"""The rasters that a config names."""

from bkrige_cli.core.geometry.crs import horizontal_metres
from bkrige_cli.reading.config.loading import Config
from bkrige_cli.reading.config.schema import RasterName, raster_keys
from bkrige_cli.reading.tables.rasters import open_raster
from bkrige_cli.reading.tables.rasters.raster import Raster


def raster_named(config: Config, name: RasterName, role: str) -> Raster:
    """`role` is its config key, whose last part is the likeliest name of a NetCDF file's variable."""
    keys = raster_keys(name)
    return open_raster(config.path(keys.file), role, keys.band, horizontal_metres(config.keys.data.crs))
