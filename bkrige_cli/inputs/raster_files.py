"""The rasters that a config names."""

from bkrige_cli.config.loading import Config
from bkrige_cli.config.schema import RasterName, raster_keys
from bkrige_cli.geometry.crs import horizontal_metres
from bkrige_cli.tables.rasters import Raster, open_raster


def raster_named(config: Config, name: RasterName, role: str) -> Raster:
    """`role` is its config key, whose last part is the likeliest name of a NetCDF file's variable."""
    keys = raster_keys(name)
    return open_raster(config.path(keys.file), role, keys.band, horizontal_metres(config.keys.data.crs))
