"""Longitude is a circle. Every choice among 10, 370 and -350 degrees is made here."""

import math

import numpy as np

from bkrige_cli.arrays import Floats

TURN = 360.0
HALF_TURN = 180.0
POLE = 90.0
ROUNDING = 1e-9  # degrees
LEAST_NARROWING = 1  # degrees that a move by whole turns must save; a global lattice's gaps differ by rounding alone
_STEP_ROUNDING = 1e-3  # of a cell, since a step such as a third of a degree is written to few digits


def east_of(longitudes: Floats, west: float) -> Floats:
    """The same meridians, within [west, west + 360)."""
    return (longitudes - west) % TURN + west


def turns_to(longitudes: Floats | float, centre: float) -> Floats:
    """The whole turns, in degrees, whose addition brings each longitude nearest to `centre`."""
    return -TURN * np.rint((longitudes - centre) / TURN)


def near(points: Floats, centre: float) -> Floats:
    """Points (n, d), longitude first, each within half a turn of `centre`."""
    return np.column_stack([points[:, 0] + turns_to(points[:, 0], centre), points[:, 1:]])


def middle(longitudes: Floats) -> float:
    """The meridian opposite their widest gap. It is negative only if some of them are."""
    ordered = np.sort(longitudes % TURN)
    gaps = np.diff(ordered, append=ordered[0] + TURN)
    middle_of_gap = ordered[gaps.argmax()] + gaps.max() / 2
    opposite = (middle_of_gap + HALF_TURN) % TURN
    if longitudes.min() < 0 and opposite > HALF_TURN:
        return float(opposite - TURN)
    return float(opposite)


def together(points: Floats) -> Floats:
    """Points (n, d) with no seam among them. Those that have none already stay as they are written."""
    turned = near(points, middle(points[:, 0]))
    is_narrower = np.ptp(turned[:, 0]) < np.ptp(points[:, 0]) - LEAST_NARROWING
    return turned if is_narrower else points


def turns_that_meet(west: float, east: float, other_west: float, other_east: float) -> list[float]:
    """Each number of whole turns, in degrees, that moves the first span onto some of the other."""
    first = math.ceil((other_west - east) / TURN)
    last = math.floor((other_east - west) / TURN)
    return [TURN * turn for turn in range(first, last + 1)]


def cells_in_a_turn(step: float) -> int:
    """The most cells of this width that a row can have before a meridian comes twice."""
    return math.ceil(TURN / step - _STEP_ROUNDING)


def surround_a_pole(points: Floats, beyond: float) -> bool:
    """Whether points (n, 2) lie on all sides of one pole, and poleward of the latitude `beyond`."""
    is_polar = points[:, 1].min() > beyond or points[:, 1].max() < -beyond
    return bool(is_polar and np.ptp(together(points)[:, 0]) > HALF_TURN)


def seen_from_pole(points: Floats, pole: float) -> Floats:
    """(n, 2) on the azimuthal equidistant plane about the latitude `pole`, in degrees of arc."""
    radii = np.abs(pole - points[:, 1])
    angles = np.radians(points[:, 0])
    return np.column_stack([radii * np.cos(angles), radii * np.sin(angles)])
