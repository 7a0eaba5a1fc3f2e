"""The cells among the data: their hull, less any wide bay that holds no datum.

Triangles are peeled from the outside of the Delaunay triangulation while their outer edge is long (Duckham et al.,
2008). A gap that data surround is kept, as kriging interpolates there.
"""

import math
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.hull import POLAR_LATITUDE, hull_margin, within_hull

BAY_SPACINGS = 3.0  # the width from which a bay is cut out, in mean spacings of the data
BAY_SHARE = 0.12  # and at least this share of their extent, so that the ground between transects stays
FEWEST_POINTS = 10
MOST_POINTS = 20_000  # more are thinned to one in each small square
SQUARES_TO_A_SIDE = 140
STEPS_PER_MARGIN = 4  # along an edge, when distances to it are measured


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
