"""A NetCDF variable as a raster. Its axes are known by their attributes, in any order (CF conventions, chapter 4)."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry.crs import WGS84, horizontal_metres
from bkrige_cli.core.geometry.longitude import TURN
from bkrige_cli.errors import InputError, listed, missing_extra
from bkrige_cli.reading.netcdf_library import netcdf_library
from bkrige_cli.reading.tables.frames import HeldRaster
from bkrige_cli.reading.tables.rasters.raster import BandTimes, Raster, Window, WindowReader, band_number

_MARKS = (b"CDF", b"\x89HDF")
UNEVEN = 0.25  # of a step: how far a centre may lie from its place on an even axis
_DEGREE_UNITS = {"X": ("degreeeast", "degreee"), "Y": ("degreenorth", "degreen")}
_USUAL_NAMES = {
    "X": ("x", "lon", "longitude", "easting", "projection_x_coordinate", "grid_longitude", "rlon"),
    "Y": ("y", "lat", "latitude", "northing", "projection_y_coordinate", "grid_latitude", "rlat"),
    "T": ("t", "time", "date", "year", "valid_time"),
}
_METRES = {"m": 1.0, "metre": 1.0, "meter": 1.0, "km": 1000.0, "kilometre": 1000.0, "kilometer": 1000.0}
_METRES |= {"ft": 0.3048, "foot": 0.3048, "feet": 0.3048, "us_survey_foot": 1200 / 3937}


def is_netcdf(path: Path) -> bool:
    with suppress(OSError), open(path, "rb") as stream:
        return stream.read(4).startswith(_MARKS)
    return False


def variable_names(path: Path) -> list[str]:
    """Those that lie over two axes of space."""
    with _opened(path, str(path)) as dataset:
        return list(_rasters_in(dataset))


def open_netcdf(
    path: Path | HeldRaster, role: str, band: int | str | None, working_metres: float | None
) -> Raster | None:
    """None if the file is not NetCDF, or has no variable over two axes with coordinates."""
    if isinstance(path, Path) and not (path.is_file() and is_netcdf(path)):
        return None
    place = f"{path} ({role})"
    with _opened(path, place) as dataset:
        rasters = _rasters_in(dataset)
        if not rasters:
            return None
        name = _chosen_variable(list(rasters), band, role, place)
        axes = rasters[name]
        layers = _layer_dimension(dataset, name, axes, place)
        n_bands = len(dataset.dimensions[layers]) if layers else 1
        names = [""] * n_bands
        bands = [band_number(band, names, place)] if isinstance(band, int) else list(range(n_bands))

        x = dataset[axes[0]]
        y = dataset[axes[1]]
        crs = _crs(dataset, dataset[name], x, place)
        metres = horizontal_metres(crs) if crs else working_metres
        x_edge, x_step = _edge_and_step(x, metres, place)
        y_edge, y_step = _edge_and_step(y, metres, place)
        north = max(y_edge, y_edge + y_step * len(y))
        return Raster(
            path,
            role,
            crs=crs,
            affine=np.array([[x_step, 0, x_edge], [0, -abs(y_step), north]]),
            size=(len(x), len(y)),
            band_names=names,
            bands=bands,
            times=_band_times(dataset, layers, place) if len(bands) > 1 else None,
            reader=lambda: _reader(path, place, name, axes, layers, runs_north=y_step > 0),
            declares_classes="flag_values" in dataset[name].ncattrs(),
        )


def _layer_dimension(dataset: Any, name: str, axes: tuple[str, str], place: str) -> str | None:
    """The one dimension, beside x and y, over which the variable varies. Its steps are the raster's bands."""
    others = [own for own in dataset[name].dimensions if own not in axes and len(dataset.dimensions[own]) > 1]
    if len(others) > 1:
        raise InputError(f"{place}: '{name}' varies over {listed(others)}. Keep one of them beside x and y.")
    return others[0] if others else None


@contextmanager
def _opened(path: Path | HeldRaster, place: str) -> Iterator[Any]:
    name, memory = (path.resolve(), None) if isinstance(path, Path) else path
    try:
        with warnings.catch_warnings(action="ignore"), netcdf_library().Dataset(name, memory=memory) as dataset:
            yield dataset
    except (OSError, RuntimeError) as error:
        raise InputError(f"{place} cannot be read as NetCDF ({error}). Export it as a GeoTIFF.") from None


@contextmanager
def _reader(
    path: Path | HeldRaster, place: str, name: str, axes: tuple[str, str], layers: str | None, runs_north: bool
) -> Iterator[WindowReader]:
    """Rows run from the north, as in other rasters, so that a point on a cell's edge falls on the same side."""

    def read(band: int, rows: slice, columns: slice) -> Window:
        height = len(dataset.dimensions[axes[1]])
        stored_rows = slice(height - rows.stop, height - rows.start) if runs_north else rows
        index = {axes[0]: columns, axes[1]: stored_rows, layers: band}
        stored: Floats = np.ma.asarray(variable[tuple(index.get(own, 0) for own in variable.dimensions)])
        if variable.dimensions.index(axes[0]) < variable.dimensions.index(axes[1]):
            stored = stored.T
        if _attribute(variable, "_Unsigned") == "true":
            stored = stored.astype(stored.dtype.str.replace("i", "u"))
        scale = getattr(variable, "scale_factor", 1)
        offset = getattr(variable, "add_offset", 0)
        return Window(stored[::-1] if runs_north else stored, float(scale), float(offset))

    with _opened(path, place) as dataset:
        variable = dataset[name]
        variable.set_auto_scale(False)
        yield read


def _attribute(variable: Any, name: str) -> str:
    return str(getattr(variable, name, "")).strip().lower()


def _is_degrees(axis: Any, letter: str) -> bool:
    return _attribute(axis, "units").replace("degrees", "degree").replace("_", "") in _DEGREE_UNITS.get(letter, ())


def _letter(axis: Any) -> str | None:
    """X, Y or T."""
    for letter in _USUAL_NAMES:
        if _is_degrees(axis, letter) or _attribute(axis, "axis") == letter.lower():
            return letter
    if "since" in _attribute(axis, "units"):
        return "T"
    names = (_attribute(axis, "standard_name"), axis.name.lower())
    return next((letter for name in names for letter, usual in _USUAL_NAMES.items() if name in usual), None)


def _rasters_in(dataset: Any) -> dict[str, tuple[str, str]]:
    """By variable, the names of its x and y. Axes that say nothing of themselves are the last two, as y and x."""
    found = {}
    for name, variable in dataset.variables.items():
        axes = [dataset[own] for own in variable.dimensions if own in dataset.variables and dataset[own].ndim == 1]
        by_letter = {_letter(axis): axis.name for axis in axes}
        unmarked = [axis.name for axis in axes if _letter(axis) is None]
        if "X" in by_letter and "Y" in by_letter:
            found[name] = by_letter["X"], by_letter["Y"]
        elif len(unmarked) > 1:
            found[name] = unmarked[-1], unmarked[-2]
    return found


def _chosen_variable(names: list[str], band: int | str | None, role: str, place: str) -> str:
    if isinstance(band, str):
        return names[band_number(band, names, place)]
    covariate = role.removeprefix("data.rasters.")
    if covariate in names:
        return covariate
    if len(names) > 1 and covariate != role:
        raise InputError(f"{place} holds {listed(names, 20)}. Choose one, with {{file: ..., band: NAME}}.")
    return names[0]


def _crs(dataset: Any, variable: Any, x: Any, place: str) -> str | None:
    mapping = str(getattr(variable, "grid_mapping", "")).partition(":")[0].strip()
    if mapping in dataset.variables:
        try:
            import pyproj
        except ImportError:
            raise missing_extra(place, "geo") from None
        with suppress(pyproj.exceptions.CRSError, KeyError):
            return pyproj.CRS.from_cf(dataset[mapping].__dict__).to_wkt()
    wkt = getattr(variable, "crs", "")
    if "[" in str(wkt):
        return wkt
    return WGS84 if _is_degrees(x, "X") else None


def _edge_and_step(axis: Any, metres: float | None, place: str) -> tuple[float, float]:
    """The first cell's outer edge, and the signed step, in units of `metres`."""
    centres: Floats = np.ma.filled(axis[:], 0)
    if centres.dtype == np.float32:  # 0.1 stays 0.1
        centres = centres.astype(str)
    centres = centres.astype(float)
    if _is_degrees(axis, "X"):
        centres = np.unwrap(centres, period=TURN)
    units = _attribute(axis, "units")
    own_metres = _METRES.get(units) or _METRES.get(units.removesuffix("s"))
    if metres and own_metres:
        centres = centres * own_metres / metres
    step = (centres[-1] - centres[0]) / max(1, len(centres) - 1)
    departures = centres - centres[0] - step * np.arange(len(centres))
    if not step or np.abs(departures).max() > UNEVEN * abs(step):
        raise InputError(f"{place}: its axis '{axis.name}' is not evenly spaced. Resample it, as with gdalwarp.")
    return float(centres[0] - step / 2), float(step)


def _band_times(dataset: Any, layers: str | None, place: str) -> BandTimes | None:
    if layers not in dataset.variables or _letter(dataset[layers]) != "T":
        return None
    axis = dataset[layers]
    bounds = dataset.variables.get(str(getattr(axis, "bounds", "")))
    try:
        return BandTimes.from_cf(
            np.array(axis[:], float),
            str(getattr(axis, "units", "")),
            _attribute(axis, "calendar") or "standard",
            None if bounds is None else np.array(bounds[:], float),
        )
    except (ValueError, OverflowError) as error:
        raise InputError(f"{place}: its times cannot be read ({error}). Correct the units of '{layers}'.") from None
