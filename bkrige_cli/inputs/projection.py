"""The working coordinate reference system, and the way to it from any other."""

from dataclasses import replace
from functools import cache

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.config.loading import Config
from bkrige_cli.config.schema import RasterName, TableName, table_keys
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.crs import WGS84, is_distorted, is_in_degrees, local_systems, parsed, stretches
from bkrige_cli.inputs.raster_files import raster_named
from bkrige_cli.tables.features import gis_format, read_features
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


def distortion_note(points: Floats, crs: str | None) -> str | None:
    """A warning if lengths among the points (n, 2) are not those on the ground."""
    if crs is None or not is_distorted(points, crs):
        return None
    least, greatest = stretches(points, crs)
    better = truer_crs(points, crs)
    remedy = f'"{better}"' if better != WGS84 else f"{WGS84}, and data.lonlat: true"
    return (
        f"The working CRS, {parsed(crs, 'data.crs').name}, distorts the study: its lengths are {least:.3g} to "
        f"{greatest:.3g} times those on the ground, so scales and areas are off. Set data.crs to {remedy}, and give "
        "the grid in that. For a table, name its own CRS in data.source_crs."
    )


def truer_crs(points: Floats, crs: str) -> str:
    """A local CRS with little distortion among the points (n, 2); or degrees, if they spread too far for any."""
    degrees = reprojected(points, crs, WGS84, "data.crs")
    degrees = degrees[np.isfinite(degrees).all(axis=1)]
    for candidate in local_systems(degrees):
        projected = reprojected(degrees, WGS84, candidate, "data.crs")
        if np.isfinite(projected).all() and not is_distorted(projected, candidate):
            return candidate
    return WGS84


def _in_degrees_if_angular(crs: str | None) -> str | None:
    is_other_angle = crs and parsed(crs, "data.crs").is_geographic and not is_in_degrees(crs)
    return WGS84 if is_other_angle else crs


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

    def of_raster(name: RasterName | None, role: str) -> str | None:
        crs = raster_named(config, name, role).crs if name else None
        return crs and short_name(crs, role)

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
    if data.crs != _in_degrees_if_angular(data.crs):
        raise InputError(
            f"data.crs: {data.crs} counts its angles in other units than degrees. Name it in data.source_crs, and "
            f"set data.crs to {WGS84} or to a projected CRS."
        )
    crs = _in_degrees_if_angular(crs)
    lonlat = data.lonlat
    if own and crs and "lonlat" not in data.model_fields_set:
        lonlat = parsed(crs, "data.crs").is_geographic
    if lonlat and len(data.coordinates) != 2:
        raise InputError(
            "data.coordinates: the data are in degrees, which suit two axes only. Set data.crs to a projected CRS."
        )
    settled = data.model_copy(update={"crs": crs or None, "lonlat": lonlat})
    return replace(config, keys=keys.model_copy(update={"data": settled}))
