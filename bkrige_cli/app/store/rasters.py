"""GeoTIFF and ESRI ASCII rasters. Both run from north to south, and are placed by a corner."""

import html
import importlib.util
import math
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np

from bkrige_cli.app.store.atomic import replacing, write_text
from bkrige_cli.app.store.georeference import Placement
from bkrige_cli.arrays import Floats
from bkrige_cli.core.fields.arrangement import Arrangement, Column
from bkrige_cli.core.quantity import LARGEST_CODE, Legend
from bkrige_cli.errors import InputError, missing_extra
from bkrige_cli.report.canvas import class_colours

MOST_BANDS = 65_535
GDAL_CACHE_SIZE = 64  # small, as each band is written once
NO_DATA = -9999.0
FALLBACK_NO_DATA = -3.4e38  # for a raster with a value near the usual one


def check_formats(step: str, formats: list[str], arrangement: Arrangement, n_fields: int) -> None:
    """Refuse a raster format that cannot hold these targets, or whose library is absent."""
    grid = arrangement.grid
    if "geotiff" in formats and grid and n_fields * grid.n_planes > MOST_BANDS and arrangement.time:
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
    """Whether a CRS survives a GeoTIFF's own tags, which know a fixed list of projections."""
    import rasterio

    if wkt is None:
        return True
    profile = {"width": 1, "height": 1, "count": 1, "dtype": "uint8", "transform": rasterio.Affine.scale(2, -2)}
    with rasterio.Env(GDAL_PAM_ENABLED="NO"), rasterio.MemoryFile() as memory:
        memory.open(driver="GTiff", crs=wkt, **profile).close()
        with memory.open() as raster:
            return bool(raster.crs) and not raster.crs.wkt.startswith("LOCAL_CS")


def band_names(placement: Placement, names: list[str]) -> list[str]:
    """One for each name and step in time."""
    if placement.time is None or placement.grid is None:
        return names
    return [f"{name} {label}" for name in names for label in placement.time.labels(placement.grid.axis(2))]


def _from_the_north(placement: Placement, column: Column, plane: int) -> Iterator[Floats]:
    """A few rows at a time."""
    return (strip.values[::-1] for strip in placement.strips(column, plane))


def _lower_left(placement: Placement) -> tuple[float, float]:
    grid = placement.grid
    assert grid is not None
    west = grid.starts[0] - grid.steps[0] / 2
    south = grid.starts[1] - grid.steps[1] / 2
    # GDAL moves a NetCDF grid that lies wholly beyond 180 degrees to the west, so rasters must follow.
    is_longitude = placement.georeference.axis_attributes(0).get("standard_name") == "longitude"
    if is_longitude and grid.starts[0] > 180:
        west -= 360
    return west, south


def write_geotiff(
    path: Path, placement: Placement, names: list[str], bands: Iterable[Column], legends: list[Legend | None]
) -> None:
    """A band for each field in `bands` and step in time. Those that have a legend hold codes; if all do, as bytes.

    What the file cannot hold goes in a sidecar: some CRSs, the classes' names, and the colours of several bands.
    """
    import rasterio

    grid = placement.grid
    assert grid is not None
    names = band_names(placement, names)
    legends = [legend for legend in legends for _ in range(grid.n_planes)]
    kind, no_data = ("uint8", LARGEST_CODE + 1) if all(legends) else ("float64", np.nan)
    wkt = placement.georeference.wkt
    width, height = grid.counts[:2]
    west, south = _lower_left(placement)
    north = south + height * grid.steps[1]
    profile = {
        "width": width,
        "height": height,
        "count": len(names),
        "dtype": kind,
        "nodata": no_data,
        "transform": rasterio.Affine(grid.steps[0], 0, west, 0, -grid.steps[1], north),
        "crs": wkt,
        "interleave": "band",
        "BIGTIFF": "IF_SAFER",
    }
    layers = (_from_the_north(placement, column, plane) for column in bands for plane in range(grid.n_planes))
    with replacing(path) as partial, rasterio.Env(GDAL_CACHEMAX=GDAL_CACHE_SIZE, GDAL_PAM_ENABLED="NO"):
        with rasterio.open(partial, "w", driver="GTiff", **profile) as raster:
            raster.update_tags(target=placement.target, value=placement.georeference.value_name)
            raster.descriptions = names
            if len(legends) == 1 and legends[0]:
                raster.write_colormap(1, _palette(legends[0]))
            for number, (layer, legend) in enumerate(zip(layers, legends), 1):
                if legend:
                    raster.update_tags(number, **{f"class_{code}": name for name, code in zip(*legend)})
                top = 0
                for rows in layer:
                    rows = np.nan_to_num(rows, nan=no_data).astype(kind) if all(legends) else rows
                    raster.write(rows, number, window=((top, top + len(rows)), (0, width)))
                    top += len(rows)
        if not _is_complete(partial, len(names), height, last_rows=rows):
            raise RuntimeError("the raster is incomplete")
    aside = [] if geotiff_holds(wkt) else [f"<SRS>{html.escape(wkt or '')}</SRS>"]
    aside += [_classes_aside(number, names[number - 1], own) for number, own in enumerate(legends, 1) if own]
    if aside:
        write_text(path.with_name(f"{path.name}.aux.xml"), f"<PAMDataset>{''.join(aside)}</PAMDataset>\n")


def _palette(legend: Legend) -> dict[int, tuple[int, ...]]:
    """By code, red, green, blue and opacity: the colours of the report."""
    return {code: (*bytes.fromhex(own[1:]), 255) for code, own in zip(legend.codes, class_colours(len(legend.codes)))}


def _classes_aside(band: int, description: str, legend: Legend) -> str:
    """As GDAL's auxiliary metadata, whose lists run over every code from zero."""
    names, palette = dict(zip(legend.codes, legend.names)), _palette(legend)
    codes = range(legend.codes[-1] + 1)
    categories = "".join(f"<Category>{html.escape(names.get(code, ''))}</Category>" for code in codes)
    entries = "".join(
        '<Entry c1="{}" c2="{}" c3="{}" c4="{}"/>'.format(*palette.get(code, (0, 0, 0, 0))) for code in codes
    )
    return (
        f'<PAMRasterBand band="{band}"><Description>{html.escape(description)}</Description>'
        f"<CategoryNames>{categories}</CategoryNames><ColorTable>{entries}</ColorTable></PAMRasterBand>"
    )


def _is_complete(path: Path, n_bands: int, height: int, last_rows: Floats) -> bool:
    """GDAL only logs a write that fails while it closes the file."""
    import rasterio

    n_rows, width = last_rows.shape
    band_bytes = last_rows.itemsize * width * height
    if path.stat().st_size < band_bytes * (n_bands - 1):
        return False
    with rasterio.open(path) as raster:
        return np.array_equal(
            raster.read(n_bands, window=((height - n_rows, height), (0, width))), last_rows, equal_nan=True
        )


def write_ascii(path: Path, placement: Placement, column: Column, plane: int) -> list[Path]:
    """Returns the files written: the grid and, if there is a CRS, its .prj."""
    grid = placement.grid
    assert grid is not None
    is_taken = any((np.abs(strip.values - NO_DATA) < 1).any() for strip in placement.strips(column, plane))
    no_data = FALLBACK_NO_DATA if is_taken else NO_DATA
    west, south = _lower_left(placement)
    header = {
        "ncols": grid.counts[0],
        "nrows": grid.counts[1],
        "xllcorner": west,
        "yllcorner": south,
        "cellsize": grid.steps[0],
        "NODATA_value": no_data,
    }
    with replacing(path) as partial, open(partial, "w", encoding="ascii") as stream:
        stream.writelines(f"{name} {value!r}\n" for name, value in header.items())
        for rows in _from_the_north(placement, column, plane):
            np.savetxt(stream, np.where(np.isfinite(rows), rows, no_data), fmt="%.10g")
    wkt = placement.georeference.esri_wkt
    if wkt is None:
        return [path]
    write_text(path.with_suffix(".prj"), wkt)
    return [path, path.with_suffix(".prj")]
