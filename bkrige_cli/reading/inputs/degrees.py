"""Noticing longitudes and latitudes that are used as planar coordinates."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.errors import listed
from bkrige_cli.reading.inputs.vocabulary import degree_axis
from bkrige_cli.reading.tables.table import Table

GREATEST_DEGREES = (longitude.TURN, longitude.POLE)  # of a longitude and a latitude, either side of zero
ROUNDING = 1e-6  # of a tenth
AWAY_FROM_ORIGIN = 0.25  # of the data's extent


def are_degrees(table: Table, names: list[str], coordinates: Floats) -> bool:
    """By their names, or by being written with minutes or hemispheres."""
    is_marked = set(map(degree_axis, names)) == {0, 1} or table.in_degrees >= set(names)
    return len(names) == 2 and is_marked and bool(np.abs(coordinates).max() <= longitude.TURN)


def degrees_hint(names: list[str], coordinates: Floats) -> str | None:
    """For numbers that could be degrees: in range, finely written, and away from a local grid's origin."""
    if len(names) != 2 or (np.abs(coordinates) > GREATEST_DEGREES).any():
        return None
    tenths = coordinates * 10
    has_second_decimal = np.abs(tenths - np.rint(tenths)) > ROUNDING
    is_fine = np.mean(has_second_decimal) > 0.5
    is_away = (np.abs(coordinates).min(axis=0) > AWAY_FROM_ORIGIN * np.ptp(coordinates, axis=0)).any()
    if not (is_fine and is_away):
        return None
    return (
        f"{listed(names)} may be longitude and latitude in degrees, but are used as planar coordinates. If they are, "
        "set data.lonlat: true, with longitude first."
    )
