"""The cells among the data: a convex hull a little wider than theirs, and that less any wide bay without data."""

import math
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.grid import Grid

N_DIRECTIONS = 720  # of the lines that bound the hull
_LEAST_MARGIN_SHARE = 0.02  # of the box's length
_MOST_COUNTED = 5000  # points from which the spacing is judged
POLAR_LATITUDE = 55.0  # data beyond it that surround the pole have their hull in its own plane

BAY_SPACINGS = 3.0  # the width from which a bay is cut out, in mean spacings of the data
BAY_SHARE = 0.12  # and at least this share of their extent, so that the ground between transects stays
FEWEST_POINTS = 10
MOST_POINTS = 20_000  # more are thinned to one in each small square
SQUARES_TO_A_SIDE = 140
STEPS_PER_MARGIN = 4  # along an edge, when distances to it are measured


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


def within_sampled_ground(grid: Grid, points: Floats) -> Bools:
    """Over the grid's first two axes, as (y, x). It lies within the hull, and holds every datum's cell."""
    from scipy.spatial import Delaunay, KDTree, QhullError

    inside = within_hull(grid, points)
    if grid.periodic_x and longitude.surround_a_pole(points, POLAR_LATITUDE):
        return inside
    centres = grid.centres(np.flatnonzero(inside))
    stretch = np.ones(2)
    if grid.periodic_x:
        points = longitude.together(points)
        centres = longitude.near(centres, (points[:, 0].min() + points[:, 0].max()) / 2)
        stretch[0] = math.cos(math.radians(points[:, 1].mean()))
    centres = (centres - points[0]) * stretch
    points = (points - points[0]) * stretch
    corners = _thinned(points)
    if len(corners) < FEWEST_POINTS:
        return inside
    try:
        mesh = Delaunay(corners)
    except QhullError:  # they lie along a line
        return inside

    margin = max(hull_margin(points), math.hypot(*(grid.steps[:2] * stretch)) / 2)
    is_kept = np.append(_peeled(mesh), False)  # the last stands for what lies outside every triangle
    is_within = is_kept[mesh.find_simplex(centres)]
    shore = np.vstack([points, *_outer_edges(mesh, is_kept, margin / STEPS_PER_MARGIN)])
    is_within[~is_within] = np.isfinite(
        KDTree(shore).query(centres[~is_within], distance_upper_bound=margin * 1.001)[0]
    )
    inside[inside] = is_within
    return inside


def _thinned(points: Floats) -> Floats:
    points = np.unique(points, axis=0)
    if len(points) <= MOST_POINTS:
        return points
    squares = np.floor(points / np.ptp(points, axis=0).max() * SQUARES_TO_A_SIDE)
    return points[np.unique(squares, axis=0, return_index=True)[1]]


def _edges(mesh: Any) -> Floats:
    """(triangles, 3, 2, 2): the two ends of the edge that faces each corner, as `mesh.neighbors` has them."""
    return mesh.points[mesh.simplices[:, [[1, 2], [0, 2], [0, 1]]]]


def _peeled(mesh: Any) -> Bools:
    """Which triangles are left."""
    sides = np.diff(_edges(mesh), axis=2)[:, :, 0]
    area = np.abs(np.linalg.det(sides[:, :2])).sum() / 2
    widest = max(BAY_SPACINGS * math.sqrt(area / len(mesh.points)), BAY_SHARE * np.ptp(mesh.points, axis=0).max())
    is_long = np.linalg.norm(sides, axis=2) > widest
    is_kept = np.append(np.ones(len(sides), bool), False)
    while (is_exposed := is_kept[:-1] & (is_long & ~is_kept[mesh.neighbors]).any(axis=1)).any():
        is_kept[:-1] &= ~is_exposed
    return is_kept[:-1]


def _outer_edges(mesh: Any, is_kept: Bools, step: float) -> list[Floats]:
    """Points along each edge of what is left."""
    is_outer = is_kept[:-1, None] & ~is_kept[mesh.neighbors]
    return [np.linspace(start, end, 2 + int(math.dist(start, end) / step)) for start, end in _edges(mesh)[is_outer]]


def ground_through(collars: Floats, places: Floats) -> Floats:
    """Heights at places (m, 2): linear among the collars (n, 3), and beyond them that of the nearest."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    origin = collars[0, :2]
    arguments = collars[:, :2] - origin, collars[:, 2], places - origin
    nearest = griddata(*arguments, method="nearest")
    try:
        linear = griddata(*arguments, method="linear")
    except (QhullError, ValueError):  # too few, or all in a line
        return nearest
    return np.where(np.isnan(linear), nearest, linear)
