"""GeoTIFF and ESRI ASCII rasters. Both run from north to south, and are placed by a corner."""

import importlib.util
import math
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, missing_extra
from bkrige_cli.spatial.grid import Grid
from bkrige_cli.store.atomic import replacing, write_text
from bkrige_cli.store.georeference import Placement


def check_formats(step: str, formats: list[str], grid: Grid | None) -> None:
    for name in {"geotiff", "ascii"} & set(formats):
        if grid is None or len(grid.counts) != 2:
            raise InputError(
                f"{step}.formats: {name} holds only a 2-D grid, not points, blocks, 1-D or 3-D. Use netcdf or csv."
            )
        if name == "ascii" and not math.isclose(*grid.steps, rel_tol=1e-12):
            raise InputError(
                f"{step}.formats: ESRI ascii holds only square cells, and these are {grid.steps[0]:g} by "
                f"{grid.steps[1]:g}. "
                "Use geotiff or netcdf, or make the steps equal."
            )
    if "geotiff" in formats and importlib.util.find_spec("rasterio") is None:
        raise missing_extra(f"{step}.formats: geotiff", "geo")


def _lower_left(grid: Grid) -> tuple[float, float]:
    return grid.starts[0] - grid.steps[0] / 2, grid.starts[1] - grid.steps[1] / 2


def write_geotiff(path: Path, placement: Placement, names: list[str], bands: Iterable[Floats]) -> None:
    import rasterio

    grid = placement.grid
    assert grid is not None
    (west, south), (width, height) = _lower_left(grid), grid.counts
    profile = {"width": width, "height": height, "count": len(names), "dtype": "float64", "nodata": np.nan}
    profile |= {"transform": rasterio.Affine(grid.steps[0], 0, west, 0, -grid.steps[1], south + height * grid.steps[1])}
    profile |= {"crs": placement.georeference.wkt, "interleave": "band", "BIGTIFF": "IF_SAFER"}
    with replacing(path) as partial, rasterio.Env(GDAL_CACHEMAX=64, GDAL_PAM_ENABLED="NO"):
        with rasterio.open(partial, "w", driver="GTiff", **profile) as raster:
            raster.update_tags(target=placement.target, value=placement.georeference.value_name)
            raster.descriptions = names
            for number, values in enumerate(bands, 1):
                raster.write(placement.arrange(values)[::-1], number)
        # GDAL only logs a write that fails while it closes the file.
        if partial.stat().st_size < 8 * width * height * (len(names) - 1):
            raise RuntimeError("the raster is incomplete")
        with rasterio.open(partial) as raster:
            if not np.array_equal(raster.read(len(names))[::-1], placement.arrange(values), equal_nan=True):
                raise RuntimeError("the raster is incomplete")


def write_ascii(path: Path, placement: Placement, values: Floats) -> list[Path]:
    """Returns the files written: the grid and, if there is a CRS, its .prj."""
    grid, raster = placement.grid, placement.arrange(values)[::-1]
    assert grid is not None
    no_data = -9999.0 if not (np.abs(values + 9999) < 1).any() else -3.4e38
    header = {"ncols": grid.counts[0], "nrows": grid.counts[1]} | dict(
        zip(("xllcorner", "yllcorner"), _lower_left(grid))
    )
    lines = "\n".join(
        f"{name} {value!r}" for name, value in (header | {"cellsize": grid.steps[0], "NODATA_value": no_data}).items()
    )
    with replacing(path) as partial:
        np.savetxt(partial, np.where(np.isfinite(raster), raster, no_data), fmt="%.10g", header=lines, comments="")
    if (wkt := placement.georeference.esri_wkt) is None:
        return [path]
    write_text(path.with_suffix(".prj"), wkt)
    return [path, path.with_suffix(".prj")]
