"""Reading a raster's values at points, a window at a time."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.errors import InputError, missing_extra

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
TILE = 1024  # pixels on a window's side
_SETTINGS = {
    "GDAL_CACHEMAX": 48,
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",
    "GDAL_SKIP": "HTTP WMS WCS WMTS",
    "PROJ_NETWORK": "OFF",
}


@dataclass(frozen=True)
class Raster:
    path: Path
    role: str  # its config key
    crs: str | None
    affine: Floats  # (2, 3): from (column, row, 1) to (x, y)
    size: tuple[int, int]  # columns and rows

    @classmethod
    def at(cls, path: Path, role: str) -> "Raster":
        with _opened(path, role) as raster:
            if raster.transform.is_identity or not raster.count:
                raise InputError(f"{path} ({role}) is not one georeferenced raster. Export it as a GeoTIFF.")
            crs = raster.crs.to_wkt() if raster.crs and not raster.crs.wkt.startswith("LOCAL_CS") else None
            return cls(path, role, crs, np.reshape(raster.transform[:6], (2, 3)), (raster.width, raster.height))

    @property
    def corners(self) -> Floats:
        return np.array([[0, 0, 1], [self.size[0], 0, 1], [*self.size, 1], [0, self.size[1], 1]]) @ self.affine.T

    def holds(self, points: Floats) -> Bools:
        pixels = self._pixels(points)
        return np.asarray(((pixels >= 0) & (pixels < self.size)).all(axis=1))

    def values(self, points: Floats) -> Floats:
        """Of the first band's cells that hold points (n, 2), scaled and offset; NaN outside, or with no data."""
        values, inside = np.full(len(points), np.nan), np.flatnonzero(self.holds(points))
        pixels = self._pixels(points[inside]).astype(np.int64)
        tiles = pixels[:, 1] // TILE * self.size[0] + pixels[:, 0] // TILE
        order = np.argsort(tiles, kind="stable")
        with _opened(self.path, self.role) as raster:
            for rows in np.split(order, np.flatnonzero(np.diff(tiles[order])) + 1) if len(order) else ():
                (left, top), (right, bottom) = pixels[rows].min(axis=0), pixels[rows].max(axis=0) + 1
                window = raster.read(1, window=((top, bottom), (left, right)), masked=True)
                found = window[pixels[rows, 1] - top, pixels[rows, 0] - left]
                values[inside[rows]] = np.ma.filled(found.astype(float), np.nan) * raster.scales[0] + raster.offsets[0]
        return np.where(np.isfinite(values), values, np.nan)

    def _pixels(self, points: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return np.floor((points - self.affine[:, 2]) @ np.linalg.inv(self.affine[:, :2]).T + 1e-9)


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
            with _opened(
                (path.parent if settings.get("relativetovrt") == "1" else Path()) / (element.text or ""), role, False
            ):
                pass
    return True
