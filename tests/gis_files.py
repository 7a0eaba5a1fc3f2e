"""Small GIS files for tests."""

import json

import netCDF4
import numpy as np
import rasterio
import shapely


def write_geojson(path, shapes, crs=None, **columns):
    features = [
        {
            "type": "Feature",
            "geometry": shapely.geometry.mapping(shape),
            "properties": {k: v[i] for k, v in columns.items()},
        }
        for i, shape in enumerate(shapes)
    ]
    named = {"type": "name", "properties": {"name": crs}} if isinstance(crs, str) else crs
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | ({"crs": named} if crs else {})))
    return path.name


def write_geotiff(path, bands, west, north, step, crs=None, names=(), alpha=False, **profile):
    """`bands` are (rows, columns) or (bands, rows, columns), with rows from the north."""
    bands = np.reshape(bands, (-1, *np.shape(bands)[-2:]))
    profile |= dict(zip(("count", "height", "width"), bands.shape)) | {"dtype": bands.dtype, "crs": crs}
    with rasterio.open(path, "w", transform=rasterio.Affine(step, 0, west, 0, -step, north), **profile) as raster:
        if alpha:
            raster.colorinterp = [rasterio.enums.ColorInterp.gray, rasterio.enums.ColorInterp.alpha]
        raster.write(bands)
        for number, name in enumerate(names, 1):
            raster.set_band_description(number, name)
    return path.name


def write_netcdf(path, axes, **variables):
    """`axes` maps each dimension, in order, to its values and attributes."""
    with netCDF4.Dataset(path, "w") as dataset:
        for name, (values, attributes) in axes.items():
            dataset.createDimension(name, len(values))
            axis = dataset.createVariable(name, "f8", (name,))
            axis.setncatts(attributes)
            axis[:] = values
        for name, values in variables.items():
            dataset.createVariable(name, "f4", tuple(axes))[:] = values
    return path.name
