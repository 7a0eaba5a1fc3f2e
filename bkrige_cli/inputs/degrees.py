"""Noticing longitudes and latitudes that are used as planar coordinates."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import listed
from bkrige_cli.inputs.vocabulary import degree_axis
from bkrige_cli.tables.table import Table


def are_degrees(table: Table, names: list[str], coordinates: Floats) -> bool:
    """By their names, or by being written with minutes or hemispheres."""
    is_marked = set(map(degree_axis, names)) == {0, 1} or table.in_degrees >= set(names)
    return len(names) == 2 and is_marked and bool(np.abs(coordinates).max() <= 360)


def degrees_hint(names: list[str], coordinates: Floats) -> str | None:
    """For numbers that could be degrees: in range, finely written, and away from a local grid's origin."""
    if len(names) != 2 or (np.abs(coordinates) > [360, 90]).any():
        return None
    is_fine = np.mean(np.abs(coordinates * 10 - np.rint(coordinates * 10)) > 1e-6) > 0.5
    if not (is_fine and (np.abs(coordinates).min(axis=0) > np.ptp(coordinates, axis=0) / 4).any()):
        return None
    return (
        f"{listed(names)} may be longitude and latitude in degrees, but are used as planar coordinates. If they are, "
        "set data.lonlat: true, with longitude first."
    )
