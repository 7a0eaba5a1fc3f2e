"""The cells within a convex hull that is a little wider than the data's."""

import math

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.geometry.grid import Grid

N_DIRECTIONS = 720


def hull_margin(points: Floats) -> float:
    """Half the spacing that the points (n, 2) would have if they filled their box, and at least 2% of its length."""
    sides, count = np.ptp(points, axis=0), len(np.unique(points[:: 1 + len(points) // 5000], axis=0))
    return float(max(np.sqrt(sides.prod() / count) / 2, 0.02 * sides.max()))


def within_hull(grid: Grid, points: Floats) -> Bools:
    """Over the grid's first two axes, as (y, x). The cell that holds a datum is always within."""
    xs, ys = grid.axis(0), grid.axis(1)
    if grid.periodic_x:
        points = np.column_stack([(points[:, 0] - xs.mean() + 180) % 360 + xs.mean() - 180, points[:, 1]])
    margin = max(hull_margin(points), math.hypot(*grid.steps[:2]) / 2)
    angles = (np.arange(N_DIRECTIONS) + 0.5) * 2 * np.pi / N_DIRECTIONS
    cosines, sines = np.cos(angles), np.sin(angles)
    reaches = np.array([(points @ direction).max() for direction in np.column_stack([cosines, sines])]) + margin
    ends = (reaches - np.outer(ys, sines)) / cosines  # where each row crosses each line that bounds the hull
    return (xs >= ends[:, cosines < 0].max(axis=1, keepdims=True)) & (
        xs <= ends[:, cosines > 0].min(axis=1, keepdims=True)
    )
