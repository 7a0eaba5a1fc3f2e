"""Coordinate reference systems, through pyproj, which is never let onto a network."""

from typing import Any

from bkrige_cli.errors import InputError, missing_extra


def parsed(crs: str, owner: str) -> Any:
    """`owner` is the key or file to name in an error."""
    try:
        import pyproj
    except ImportError:
        raise missing_extra(owner, "geo") from None
    pyproj.network.set_network_enabled(False)
    try:
        return pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"{owner}: '{crs[:80]}' is not a known CRS. Use a code such as EPSG:32722, or WKT.") from None


def linear_units(crs: str | None) -> str | None:
    if crs is None or (found := parsed(crs, "data.crs")).is_geographic or not found.axis_info:
        return None
    name = found.axis_info[0].unit_name
    return {"metre": "m", "kilometre": "km", "foot": "ft", "US survey foot": "ft"}.get(name, name)
