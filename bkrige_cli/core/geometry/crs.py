"""Coordinate reference systems, through pyproj, which is never let onto a network."""

import math
from functools import cache
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.errors import InputError, missing_extra

WGS84 = "EPSG:4326"
MOST_DISTORTION = 0.03  # the share by which a length on the map may differ from that on the ground
N_DISTORTION_PROBES = 200
PROBE_METRES = 10.0  # the step on the map whose length on the ground is measured
UTM_LATITUDES = (-80, 84)
_UTM_ZONE_DEGREES = 6
_UTM_NORTH_EPSG = 32600  # plus the zone
_UTM_SOUTH_EPSG = 32700
_MOST_QUOTED = 80  # characters of a CRS in an error, since WKT is long
_UNIT_SYMBOLS = {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft"}


def parsed(crs: str, owner: str) -> Any:
    """The pyproj CRS. `owner` is the key or file to name in an error."""
    try:
        import pyproj
    except ImportError:
        raise missing_extra(owner, "geo") from None
    pyproj.network.set_network_enabled(False)
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        quoted = crs[:_MOST_QUOTED]
        raise InputError(f"{owner}: '{quoted}' is not a known CRS. Use a code such as EPSG:32722, or WKT.") from None


def _linear_axis(crs: str | None) -> Any:
    """pyproj's record of the first axis; None unless that is a length."""
    if crs is None:
        return None
    found = parsed(crs, "data.crs")
    if found.is_geographic or not found.axis_info:
        return None
    return found.axis_info[0]


def linear_units(crs: str | None) -> str | None:
    """The short name of the unit of x and y; None if they are no lengths."""
    axis = _linear_axis(crs)
    if axis is None:
        return None
    return _UNIT_SYMBOLS.get(axis.unit_name, axis.unit_name)


@cache
def is_in_degrees(crs: str) -> bool:
    """Some geographic systems count in grads."""
    found = parsed(crs, "data.crs")
    return found.is_geographic and math.isclose(found.axis_info[0].unit_conversion_factor, math.radians(1))


def horizontal_metres(crs: str | None) -> float | None:
    """In a unit of x and y; None if they are no lengths."""
    axis = _linear_axis(crs)
    return None if axis is None else float(axis.unit_conversion_factor)


def vertical_metres(crs: str | None) -> float | None:
    """In a unit of height; None if the CRS has no vertical axis."""
    axes = parsed(crs, "data.crs").axis_info if crs else []
    return float(axes[2].unit_conversion_factor) if len(axes) > 2 else None


def stretches(points: Floats, crs: str) -> tuple[float, float]:
    """The least and the greatest length on the map of a unit length on the ground, in any direction at the points.

    They are the extremes of Tissot's indicatrix, from short steps along x and y. Both are one where that is unknown.
    """
    import pyproj

    found = parsed(crs, "data.crs")
    if not found.is_projected:
        return 1.0, 1.0
    try:
        to_degrees = pyproj.Transformer.from_crs(found, WGS84, always_xy=True)
    except pyproj.exceptions.ProjError:  # as on another planet
        return 1.0, 1.0
    extremes = [*points.argmin(axis=0), *points.argmax(axis=0)]
    stride = 1 + len(points) // N_DISTORTION_PROBES
    probes = np.vstack([points[extremes], points[::stride]])
    jacobians = _ground_jacobians(probes, to_degrees, found.axis_info[0].unit_conversion_factor)
    jacobians = jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
    shrinkages = np.linalg.svd(jacobians, compute_uv=False)
    if not shrinkages.size or not shrinkages.min() > 0:
        return 1.0, 1.0
    return float(1 / shrinkages.max()), float(1 / shrinkages.min())


def _ground_jacobians(probes: Floats, to_degrees: Any, metres_per_unit: float) -> Floats:
    """(n, 2, 2): metres east and north on the ground (rows), for a metre along the map's x and y (columns)."""
    import pyproj

    globe = pyproj.Geod(ellps="WGS84")
    start = to_degrees.transform(*probes.T)
    on_ground = []
    for step in np.eye(2) * PROBE_METRES / metres_per_unit:
        end = to_degrees.transform(*(probes + step).T)
        azimuths, _, metres = globe.inv(*start, *end)
        bearings = np.radians(azimuths)
        on_ground.append(metres * np.array([np.sin(bearings), np.cos(bearings)]))
    return np.transpose(on_ground, (2, 1, 0)) / PROBE_METRES


def is_distorted(points: Floats, crs: str) -> bool:
    """Whether lengths on the map, at the points, are too far from those on the ground."""
    return any(abs(stretch - 1) > MOST_DISTORTION for stretch in stretches(points, crs))


def local_systems(degrees: Floats) -> list[str]:
    """Projections for longitudes and latitudes (n, 2): their UTM zone, and then one centred on them."""
    middle = longitude.middle(degrees[:, 0])
    centre = float(longitude.east_of(np.array(middle), -longitude.HALF_TURN))
    latitude = (degrees[:, 1].min() + degrees[:, 1].max()) / 2
    if longitude.surround_a_pole(degrees, beyond=0):
        centre = 0.0
        latitude = math.copysign(longitude.POLE, latitude)
    own = f"+proj=laea +lat_0={latitude:.1f} +lon_0={centre:.1f} +datum=WGS84 +units=m"
    if not UTM_LATITUDES[0] <= latitude <= UTM_LATITUDES[1]:
        return [own]
    zone = int((centre + longitude.HALF_TURN) // _UTM_ZONE_DEGREES) + 1
    hemisphere = _UTM_NORTH_EPSG if latitude >= 0 else _UTM_SOUTH_EPSG
    return [f"EPSG:{hemisphere + zone}", own]
