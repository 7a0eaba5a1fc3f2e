"""The cells within a convex hull that is a little wider than the data's."""

import math

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.grid import Grid

N_DIRECTIONS = 720  # of the lines that bound the hull
_LEAST_MARGIN_SHARE = 0.02  # of the box's length
_MOST_COUNTED = 5000  # points from which the spacing is judged
POLAR_LATITUDE = 55.0  # data beyond it that surround the pole have their hull in its own plane


def hull_margin(points: Floats) -> float:
    """Half the spacing that the points (n, 2) would have if they filled their box, and at least 2% of its length."""
    sides = np.ptp(points, axis=0)
    stride = 1 + len(points) // _MOST_COUNTED
    n_distinct = len(np.unique(points[::stride], axis=0))
    spacing = np.sqrt(sides.prod() / n_distinct)
    return float(max(spacing / 2, _LEAST_MARGIN_SHARE * sides.max()))


def within_hull(grid: Grid, points: Floats) -> Bools:
    """Over the grid's first two axes, as (y, x). The cell that holds a datum is always within."""
    if grid.periodic_x and longitude.surround_a_pole(points, POLAR_LATITUDE):
        return _within_polar_hull(grid, points)
    xs = grid.axis(0)
    ys = grid.axis(1)
    if grid.periodic_x:
        points = longitude.together(longitude.near(points, xs.mean()))
        middle = (points[:, 0].min() + points[:, 0].max()) / 2
        xs = xs + longitude.turns_to(xs, middle)
    half_diagonal = math.hypot(*grid.steps[:2]) / 2
    normals, reaches = _bounding_lines(points, least_margin=half_diagonal)
    cosines, sines = normals.T
    crossings = (reaches - np.outer(ys, sines)) / cosines  # of each row with each line
    wests = crossings[:, cosines < 0].max(axis=1, keepdims=True)
    easts = crossings[:, cosines > 0].min(axis=1, keepdims=True)
    return (xs >= wests) & (xs <= easts)


def _within_polar_hull(grid: Grid, points: Floats) -> Bools:
    """Each meridian leaves the hull at one distance from the pole."""
    pole = math.copysign(longitude.POLE, points[0, 1])
    normals, reaches = _bounding_lines(longitude.seen_from_pole(points, pole), grid.steps[1])
    bearings = np.radians(grid.axis(0))
    approaches = np.column_stack([np.cos(bearings), np.sin(bearings)]) @ normals.T
    exits = 1 / (approaches / reaches).max(axis=1)
    return np.abs(pole - grid.axis(1))[:, None] <= exits


def _bounding_lines(points: Floats, least_margin: float) -> tuple[Floats, Floats]:
    """Unit normals (k, 2) and reaches (k,): the hull is where normals @ point <= reaches."""
    angles = (np.arange(N_DIRECTIONS) + 0.5) * 2 * np.pi / N_DIRECTIONS
    normals = np.column_stack([np.cos(angles), np.sin(angles)])
    reaches = np.array([(points @ normal).max() for normal in normals])
    return normals, reaches + max(hull_margin(points), least_margin)
