"""Names for the axes of a GIS file's geometries."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.geometry.crs import parsed
from bkrige_cli.tables.table import Table


def plan_axes(value: str | None, axes: str = "xy") -> list[str]:
    return [f"point_{axis}" if (value or "").lower() in set(axes) else axis for axis in axes]


def geometry_axes(whole: Table, value: str | None) -> list[str]:
    """Names for the axes of a GIS file's points. A height is an axis if it is what tells points apart."""
    if whole.shapes is None:
        return []
    import shapely

    points = shapely.get_coordinates(whole.shapes, include_z=True)
    has_depth = np.isfinite(points).all() and len(np.unique(points, axis=0)) > 1.5 * len(
        np.unique(points[:, :2], axis=0)
    )
    is_projected = not (whole.crs and parsed(whole.crs, whole.name).is_geographic)
    return plan_axes(value, "xyz" if (has_depth or _is_steep(points)) and is_projected else "xy")


def _is_steep(points: Floats) -> bool:
    """Whether rows run down inclined holes."""
    steps = np.diff(points, axis=0)
    return len(steps) > 0 and bool(np.mean(np.abs(steps[:, 2]) > np.hypot(steps[:, 0], steps[:, 1])) > 0.6)
