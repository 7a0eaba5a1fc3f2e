"""Polygons in the working CRS, and the cells whose centres they hold."""

from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.grid import ON_CENTRE, Grid
from bkrige_cli.geometry.outlines import Outlines
from bkrige_cli.inputs.projection import are_alike, reprojected
from bkrige_cli.tables.table import Table

PIECES_TO_A_SIDE = 200  # of all the polygons' extent: a straight edge bends when it is reprojected


def are_polygons(table: Table) -> bool:
    """Whether most of its features are."""
    if table.shapes is None:
        return False
    import shapely

    return bool(np.mean(shapely.get_dimensions(table.shapes) == 2) > 0.5)


def polygons_of(table: Table, crs: str | None) -> Any:
    """An array of valid shapely geometries."""
    import shapely

    if (shapes := table.shapes) is None:
        raise InputError(
            f"{table.name} has no geometry. Give a GeoPackage, shapefile, GeoJSON or GeoParquet of polygons."
        )
    if (bad := (shapely.get_dimensions(shapes) != 2) | shapely.is_empty(shapes)).any():
        raise table.error(np.flatnonzero(bad), "not a polygon. Remove it, or give a layer of polygons.")
    if table.crs and crs and not are_alike(table.crs, crs, table.name):
        longest = np.ptp(corners(shapes), axis=0).max() / PIECES_TO_A_SIDE
        shapes = shapely.transform(
            shapely.segmentize(shapes, longest), lambda xy: reprojected(xy, table.crs, crs, table.name)
        )
        if not np.isfinite(shapely.get_coordinates(shapes)).all():
            raise InputError(f"{table.name} cannot be brought into the working CRS. Check its own CRS.")
    shapes = shapely.force_2d(shapes)
    return np.where(shapely.is_valid(shapes), shapes, shapely.make_valid(shapes))


def corners(shapes: Any) -> Floats:
    """(2, 2): the least and the greatest of x and y."""
    import shapely

    return shapely.total_bounds(shapes).reshape(2, 2)


def vertices(shapes: Any) -> Floats:
    import shapely

    return shapely.get_coordinates(shapes)


def centres(shapes: Any) -> Floats:
    import shapely

    return shapely.get_coordinates(shapely.point_on_surface(shapes))


def cells_in(shape: Any, grid: Grid) -> Ints:
    """In increasing order, at every depth and time. A centre on an edge goes to one side, as for a rectangle."""
    import shapely

    shapely.prepare(shape)
    (west, south, east, north), found = shape.bounds, []
    ys = grid.axis(1) + ON_CENTRE * grid.steps[1]
    for turn in (0, -360, 360) if grid.periodic_x else (0,):
        xs = grid.axis(0) + ON_CENTRE * grid.steps[0] + turn
        columns, rows = np.flatnonzero((xs >= west) & (xs <= east)), np.flatnonzero((ys >= south) & (ys <= north))
        found.append(
            (grid.counts[0] * rows[:, None] + columns)[shapely.contains_xy(shape, xs[columns], ys[rows, None])]
        )
    return grid.repeated(np.unique(np.concatenate(found)), 2)


def sufficient_step(shapes: Any) -> float:
    """Any square grid this fine has a centre in each shape: 1.4 times the radius of the circle that fits in it."""
    import shapely
    from shapely.ops import polylabel

    largest = [max(shapely.get_parts(shapely.get_parts(shape)), key=lambda part: part.area) for shape in shapes[:200]]
    step = 1.4 * min(polylabel(part, part.area / part.length / 10).distance(part.boundary) for part in largest)
    unit = 10 ** np.floor(np.log10(step))
    return float(unit * np.floor(step / unit))


def outlines(shapes: Any) -> Outlines:
    import shapely

    simple = shapely.normalize(shapely.simplify(shapes, np.ptp(corners(shapes), axis=0).max() / 2000))
    parts, owners = shapely.get_parts(simple, return_index=True)
    rings, part_of = shapely.get_rings(parts, return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    return Outlines(points, ring_of, owners[part_of][ring_of])
