"""GeoTIFF and ESRI ASCII rasters. Both run from north to south, and are placed by a corner."""

import html
import importlib.util
import math
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, missing_extra
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.store.atomic import replacing, write_text
from bkrige_cli.store.georeference import Placement

MOST_BANDS = 65_535


def check_formats(step: str, formats: list[str], arrangement: Arrangement, n_fields: int) -> None:
    grid = arrangement.grid
    if "geotiff" in formats and grid and n_fields * math.prod(grid.counts[2:]) > MOST_BANDS and arrangement.time:
        raise InputError(
            f"{step}.formats: a band for each field and step is past GeoTIFF's {MOST_BANDS:,}. Use netcdf."
        )
    for name in {"geotiff", "ascii"} & set(formats):
        if grid is None or arrangement.n_axes != 2:
            raise InputError(
                f"{step}.formats: {name} holds only a 2-D grid, not points, blocks, 1-D or 3-D. Use netcdf or csv."
            )
        if name == "ascii" and not math.isclose(*grid.steps[:2], rel_tol=1e-12):
            raise InputError(
                f"{step}.formats: ESRI ascii holds only square cells, and these are {grid.steps[0]:g} by "
                f"{grid.steps[1]:g}. "
                "Use geotiff or netcdf, or make the steps equal."
            )
    if "geotiff" in formats and importlib.util.find_spec("rasterio") is None:
        raise missing_extra(f"{step}.formats: geotiff", "geo")


@cache
def geotiff_holds(wkt: str | None) -> bool:
    """GeoTIFF's own tags know a fixed list of projections."""
    import rasterio

    if wkt is None:
        return True
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "transform": rasterio.Affine.scale(2, -2)}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", crs=wkt, **profile).close()
        with memory.open() as raster:
            return bool(raster.crs) and not raster.crs.wkt.startswith("LOCAL_CS")


def band_names(placement: Placement, names: list[str]) -> list[str]:
    if placement.time is None or placement.grid is None:
        return names
    return [f"{name} {label}" for name in names for label in placement.time.labels(placement.grid.axis(2))]


def layers(placement: Placement, values: Floats) -> Floats:
    """(steps in time, rows from the north, columns)"""
    arranged = placement.arrange(values)
    return arranged.reshape(-1, *arranged.shape[-2:])[:, ::-1]


def _lower_left(placement: Placement) -> tuple[float, float]:
    grid = placement.grid
    assert grid is not None
    # GDAL moves a NetCDF grid that lies wholly beyond 180 degrees to the west, so rasters must follow.
    is_beyond = placement.georeference.axis_attributes(0).get("standard_name") == "longitude" and grid.starts[0] > 180
    return grid.starts[0] - grid.steps[0] / 2 - 360 * is_beyond, grid.starts[1] - grid.steps[1] / 2


def write_geotiff(path: Path, placement: Placement, names: list[str], bands: Iterable[Floats]) -> None:
    import rasterio

    grid = placement.grid
    assert grid is not None
    (west, south), (width, height), names = _lower_left(placement), grid.counts[:2], band_names(placement, names)
    profile = {"width": width, "height": height, "count": len(names), "dtype": "float64", "nodata": np.nan}
    profile |= {"transform": rasterio.Affine(grid.steps[0], 0, west, 0, -grid.steps[1], south + height * grid.steps[1])}
    profile |= {"crs": placement.georeference.wkt, "interleave": "band", "BIGTIFF": "IF_SAFER"}
    with replacing(path) as partial, rasterio.Env(GDAL_CACHEMAX=64, GDAL_PAM_ENABLED="NO"):
        with rasterio.open(partial, "w", driver="GTiff", **profile) as raster:
            raster.update_tags(target=placement.target, value=placement.georeference.value_name)
            raster.descriptions = names
            for number, layer in enumerate((own for values in bands for own in layers(placement, values)), 1):
                raster.write(layer, number)
        # GDAL only logs a write that fails while it closes the file.
        if partial.stat().st_size < 8 * width * height * (len(names) - 1):
            raise RuntimeError("the raster is incomplete")
        with rasterio.open(partial) as raster:
            if not np.array_equal(raster.read(len(names)), layer, equal_nan=True):
                raise RuntimeError("the raster is incomplete")
    if not geotiff_holds(wkt := placement.georeference.wkt):
        write_text(
            path.with_name(f"{path.name}.aux.xml"), f"<PAMDataset><SRS>{html.escape(wkt or '')}</SRS></PAMDataset>\n"
        )


def write_ascii(path: Path, placement: Placement, raster: Floats) -> list[Path]:
    """Returns the files written: the grid and, if there is a CRS, its .prj."""
    grid = placement.grid
    assert grid is not None
    no_data = -9999.0 if not (np.abs(raster + 9999) < 1).any() else -3.4e38
    header = {"ncols": grid.counts[0], "nrows": grid.counts[1]} | dict(
        zip(("xllcorner", "yllcorner"), _lower_left(placement))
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
