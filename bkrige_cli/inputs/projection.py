"""The working coordinate reference system, and the way to it from any other."""

from dataclasses import replace
from functools import cache

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.config.loading import Config
from bkrige_cli.config.schema import TableName, table_keys
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.crs import parsed
from bkrige_cli.tables.features import WGS84, gis_format, read_features
from bkrige_cli.tables.rasters import Raster
from bkrige_cli.tables.reading import layer_key
from bkrige_cli.tables.table import Dialect


@cache
def short_name(crs: str, owner: str) -> str:
    """Its code if it has one, or else its WKT."""
    found = parsed(crs, owner).to_2d()
    return ":".join(code) if (code := found.to_authority(min_confidence=90)) else found.to_wkt()


@cache
def are_alike(first: str, second: str, owner: str) -> bool:
    return short_name(first, owner) == short_name(second, "data.crs") or parsed(first, owner).equals(
        parsed(second, "data.crs"), ignore_axis_order=True
    )


def reprojected(points: Floats, source: str | None, target: str | None, owner: str) -> Floats:
    """Points (n, 2), east first; infinite where the projection fails. Without both CRSs they stay as they are."""
    if source is None or target is None or are_alike(source, target, owner):
        return points
    import pyproj

    try:
        transformer = pyproj.Transformer.from_crs(parsed(source, owner), parsed(target, owner), always_xy=True)
    except pyproj.exceptions.ProjError:
        raise InputError(f"{owner}: there is no way between its CRS and the working one. Reproject the file.") from None
    return np.column_stack(transformer.transform(*points.T))


def extent(points: Floats) -> str:
    finite = points[np.isfinite(points).all(axis=1)] if np.isfinite(points).all(axis=1).any() else points
    return ", ".join(
        f"{name} {low:.7g} to {high:.7g}" for name, low, high in zip("xy", finite.min(axis=0), finite.max(axis=0))
    )


def with_working_crs(config: Config) -> Config:
    """With data.crs and data.lonlat as the files imply them.

    The working CRS is data.crs; or else that of grid.like, of the data, or of the first raster or boundary with one.
    """
    keys, data = config.keys, config.keys.data

    def of_layer(name: TableName | None, role: str, layer: str | None = None) -> str | None:
        own = table_keys(name or "")
        if not name or own.file in config.frames or not gis_format(path := config.path(own.file)):
            return None
        crs = read_features(path, own.layer or layer, layer_key(role, Dialect()), data.encoding).crs
        return crs and short_name(crs, str(path))

    def of_raster(name: str | None, role: str) -> str | None:
        crs = name and Raster.at(config.path(name), role).crs
        return crs and short_name(crs, str(name))

    own = of_layer(data.file, "data.file", data.layer) or (data.blocks and of_layer(data.blocks.table, "data.blocks"))
    own = own or (data.source_crs and short_name(data.source_crs, "data.source_crs"))
    like, boundary = (keys.grid.like, keys.grid.boundary) if keys.grid else (None, None)
    crs = data.crs or (own and of_raster(like, "grid.like")) or own
    if crs is None and data.lonlat and (data.rasters or like or boundary not in (None, "hull")):
        crs = WGS84  # those may well be in another
    crs = crs or of_raster(like, "grid.like")
    for column, name in data.rasters.items():
        crs = crs or of_raster(name, f"data.rasters.{column}")
    crs = crs or of_layer(boundary, "grid.boundary")
    lonlat = data.lonlat
    if own and crs and "lonlat" not in data.model_fields_set:
        lonlat = parsed(crs, "data.crs").is_geographic
    if lonlat and len(data.coordinates) != 2:
        raise InputError(
            "data.coordinates: the data are in degrees, which suit two axes only. Set data.crs to a projected CRS."
        )
    settled = data.model_copy(update={"crs": crs or None, "lonlat": lonlat})
    return replace(config, keys=keys.model_copy(update={"data": settled}))
