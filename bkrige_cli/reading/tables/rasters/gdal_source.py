"""Rasters through GDAL, which is never let onto a network."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from bkrige_cli.errors import InputError, missing_extra
from bkrige_cli.reading.tables.rasters.raster import BandTimes, Raster, Window, WindowReader, band_number

# Formats that hold their own pixels. Others, such as WMS, can send GDAL to a network.
DRIVERS = (
    "GTiff",
    "AAIGrid",
    "HFA",
    "netCDF",
    "GPKG",
    "EHdr",
    "ENVI",
    "SAGA",
    "GSAG",
    "GSBG",
    "GS7BG",
    "SRTMHGT",
    "RST",
)
_SETTINGS = {
    "GDAL_CACHEMAX": 48,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_SKIP": "HTTP WMS WCS WMTS",
    "PROJ_NETWORK": "OFF",
}


def open_with_gdal(path: Path, role: str, band: int | str | None) -> Raster:
    with _opened(path, role) as dataset:
        if dataset.transform.is_identity or not dataset.count:
            raise InputError(f"{path} ({role}) is not one georeferenced raster. Export it as a GeoTIFF.")
        has_alpha = dataset.count > 1 and dataset.colorinterp[-1].name == "alpha"
        alpha = dataset.count if has_alpha else None
        n_bands = dataset.count - 1 if has_alpha else dataset.count
        names = [name or "" for name in dataset.descriptions[:n_bands]]
        bands = list(range(len(names))) if band is None else [band_number(band, names, f"{path} ({role})")]
        has_crs = dataset.crs and not dataset.crs.wkt.startswith("LOCAL_CS")
        return Raster(
            path,
            role,
            crs=dataset.crs.to_wkt() if has_crs else None,
            affine=np.reshape(dataset.transform[:6], (2, 3)),
            size=(dataset.width, dataset.height),
            band_names=names,
            bands=bands,
            times=_band_times(dataset, names) if len(bands) > 1 else None,
            reader=lambda: _reader(path, role, alpha),
            declares_classes=dataset.colorinterp[bands[0]].name == "palette"
            or "flag_values" in dataset.tags(bands[0] + 1),
        )


def _band_times(dataset: Any, names: list[str]) -> BandTimes | None:
    """From the tags that GDAL keeps when it converts NetCDF, or else from the bands' names."""
    tags = dataset.tags()
    dimension = tags.get("NETCDF_DIM_EXTRA", "").strip("{}")
    units = tags.get(f"{dimension}#units", "")
    if "since" in units:
        with suppress(KeyError, ValueError):
            numbers = [float(dataset.tags(k + 1)[f"NETCDF_DIM_{dimension}"]) for k in range(len(names))]
            return BandTimes.from_cf(np.array(numbers), units, tags.get(f"{dimension}#calendar", "standard"))
    return BandTimes.from_names(names)


@contextmanager
def _reader(path: Path, role: str, alpha: int | None) -> Iterator[WindowReader]:
    """GDAL's own mask heeds an alpha band only if it holds bytes or short integers."""

    def read(band: int, rows: slice, columns: slice) -> Window:
        window = ((rows.start, rows.stop), (columns.start, columns.stop))
        stored = dataset.read(band + 1, window=window, masked=True)
        if alpha:
            stored = np.ma.masked_where(dataset.read(alpha, window=window) == 0, stored)
        return Window(stored, dataset.scales[band], dataset.offsets[band])

    with _opened(path, role) as dataset:
        yield read


@contextmanager
def _opened(path: Path, role: str, may_be_mosaic: bool = True) -> Iterator[Any]:
    try:
        import rasterio
    except ImportError:
        raise missing_extra(role, "geo") from None
    if not path.is_file():
        raise InputError(f"{path} ({role}) is not a file on this machine. Check the path; URLs are never read.")
    drivers = ["VRT"] if may_be_mosaic and _is_local_mosaic(path, role) else list(DRIVERS)
    try:
        with (
            rasterio.Env(**_SETTINGS),
            warnings.catch_warnings(action="ignore"),
            rasterio.io.DatasetReader(str(path.resolve()), driver=drivers) as raster,
        ):
            yield raster
    except rasterio.errors.RasterioError:
        raise InputError(
            f"{path} ({role}) cannot be read as a local raster. Export it as a GeoTIFF: gdal_translate IN OUT.tif"
        ) from None


def _is_local_mosaic(path: Path, role: str) -> bool:
    """A plain VRT, all of whose sources are rasters on this machine."""
    if path.suffix.lower() != ".vrt":
        return False
    try:
        elements = list(ElementTree.parse(path).iter())
    except (ElementTree.ParseError, OSError):
        return False
    for element in elements:
        settings = {name.lower(): value for name, value in element.attrib.items()}
        if settings.keys() & {"subclass", "sourcefilename"}:
            return False
        if element.tag.lower().endswith("sourcefilename"):
            folder = path.parent if settings.get("relativetovrt") == "1" else Path()
            with _opened(folder / (element.text or ""), role, may_be_mosaic=False):
                pass  # opening refuses any source that is not a local raster
    return True
