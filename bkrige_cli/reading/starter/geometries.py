"""Names for the axes of a GIS file's geometries."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry.crs import parsed
from bkrige_cli.reading.starter.heights import STEEP_SHARE
from bkrige_cli.reading.tables.feature_table import HEIGHT
from bkrige_cli.reading.tables.table import Table

POINTS_PER_PLACE = 1.5  # with more to a place in plan, on average, it is heights that tell them apart


def plan_axes(value: str | None, axes: str = "xy") -> list[str]:
    """x and y; or point_x and point_y, if the value's column has an axis's name."""
    return [f"point_{axis}" if (value or "").lower() in set(axes) else axis for axis in axes]


def geometry_axes(whole: Table, value: str | None) -> list[str]:
    """Names for the axes of a GIS file's points. A height is an axis if it is what tells points apart."""
    if whole.shapes is None:
        return []
    import shapely

    points = shapely.get_coordinates(whole.shapes, include_z=True)
    has_depth = _is_stacked(points) or _is_steep(points)
    is_geographic = whole.crs and parsed(whole.crs, whole.name).is_geographic
    return plan_axes(value, "xyz" if has_depth and not is_geographic and value != HEIGHT else "xy")


def _is_stacked(points: Floats) -> bool:
    if not np.isfinite(points).all():
        return False
    n_in_space = len(np.unique(points, axis=0))
    n_in_plan = len(np.unique(points[:, :2], axis=0))
    return n_in_space > POINTS_PER_PLACE * n_in_plan


def _is_steep(points: Floats) -> bool:
    """Whether rows run down inclined holes."""
    steps = np.diff(points, axis=0)
    if not len(steps):
        return False
    across = np.hypot(steps[:, 0], steps[:, 1])
    return bool(np.mean(np.abs(steps[:, 2]) > across) > STEEP_SHARE)
