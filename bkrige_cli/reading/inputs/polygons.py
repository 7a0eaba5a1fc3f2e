"""Polygons in the working CRS, and the cells whose centres they hold."""

from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.arrangement import Outlines
from bkrige_cli.core.geometry import globe_polygons, longitude
from bkrige_cli.core.geometry.crs import is_in_degrees
from bkrige_cli.core.geometry.grid import ON_CENTRE, Grid
from bkrige_cli.errors import InputError
from bkrige_cli.reading.inputs.projection import are_alike, reprojected
from bkrige_cli.reading.tables.table import Table

PIECES_TO_A_SIDE = 200  # of all the polygons' extent: a straight edge bends when it is reprojected
DETAILS_TO_A_SIDE = 2000  # of the same extent: outlines leave out anything finer
SHAPES_JUDGED = 200  # for the step that they need
STEP_PER_RADIUS = 1.4  # under the root of 2: a circle holds a square of that side, and so a cell's centre
RADIUS_PRECISION = 10  # the radius is found to a polygon's area over its perimeter, divided by this


def are_polygons(table: Table) -> bool:
    """Whether most of its features are."""
    if table.shapes is None:
        return False
    import shapely

    return bool(np.mean(shapely.get_dimensions(table.shapes) == 2) > 0.5)


def polygons_of(table: Table, crs: str | None, lonlat: bool = False, data: Floats | None = None) -> Any:
    """An array of valid shapely polygons. `data` (n, 2) settle which way round the globe a long edge goes."""
    import shapely

    if table.shapes is None:
        raise InputError(
            f"{table.name} has no geometry. Give a GeoPackage, shapefile, GeoJSON or GeoParquet of polygons."
        )
    bad = (shapely.get_dimensions(table.shapes) != 2) | shapely.is_empty(table.shapes)
    if bad.any():
        raise table.error(np.flatnonzero(bad), "not a polygon. Remove it, or give a layer of polygons.")
    shapes = _only_polygons(shapely.force_2d(table.shapes))
    has_longitudes = is_in_degrees(table.crs) if table.crs else lonlat
    if has_longitudes:
        data = None if data is None else reprojected(data, crs, table.crs, table.name)
        shapes = _without_seams(shapes, data)
    invalid = np.flatnonzero(~shapely.is_valid(shapes))
    if len(invalid):
        fault = shapely.is_valid_reason(shapes[invalid[0]])
        table.note(invalid, f"an invalid polygon ({fault}). It is taken as all the ground that it covers.")
        shapes[invalid] = globe_polygons.repaired(shapes[invalid])
    is_empty = shapely.is_empty(shapes)
    if is_empty.any():
        raise table.error(np.flatnonzero(is_empty), "a polygon with no area. Remove it.")
    if table.crs and crs and not are_alike(table.crs, crs, table.name):
        shapes = _reprojected(shapes, table, crs)
    return globe_polygons.together(shapes) if lonlat else shapes


def _only_polygons(shapes: Any) -> Any:
    """Clipping leaves collections that hold lines and points too."""
    import shapely

    for k in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        parts = shapely.get_parts(shapely.get_parts(shapes[k]))
        shapes[k] = shapely.multipolygons(parts[shapely.get_dimensions(parts) == 2])
    return shapes


def _without_seams(shapes: Any, data: Floats | None) -> Any:
    import shapely

    wests, _, easts, _ = shapely.bounds(shapes).T
    for k in np.flatnonzero(easts - wests > longitude.HALF_TURN):
        shapes[k] = globe_polygons.without_seams(shapes[k], data)
    return shapes


def _reprojected(shapes: Any, table: Table, crs: str) -> Any:
    import shapely

    longest = np.ptp(corners(shapes), axis=0).max() / PIECES_TO_A_SIDE
    pieces = shapely.segmentize(shapes, longest)
    shapes = shapely.transform(pieces, lambda points: reprojected(points, table.crs, crs, table.name))
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise InputError(f"{table.name} cannot be brought into the working CRS. Check its own CRS.")
    if is_in_degrees(crs):
        shapes = _without_seams(shapes, None)
    return np.where(shapely.is_valid(shapes), shapes, globe_polygons.repaired(shapes))


def corners(shapes: Any) -> Floats:
    """(2, 2): the least and the greatest of x and y."""
    import shapely

    return shapely.total_bounds(shapes).reshape(2, 2)


def vertices(shapes: Any) -> Floats:
    import shapely

    return shapely.get_coordinates(shapes)


def cells_in(shape: Any, grid: Grid) -> Ints:
    """In increasing order, at every depth and time. A centre on an edge goes to one side, as for a rectangle."""
    import shapely

    shapely.prepare(shape)
    west, south, east, north = shape.bounds
    xs = grid.axis(0) + ON_CENTRE * grid.steps[0]
    ys = grid.axis(1) + ON_CENTRE * grid.steps[1]
    if grid.periodic_x:
        xs = longitude.east_of(xs, west)
        ys = np.minimum(ys, longitude.POLE - longitude.ROUNDING)
    columns = np.flatnonzero((xs >= west) & (xs <= east))
    rows = np.flatnonzero((ys >= south) & (ys <= north))
    if not (len(columns) and len(rows)):
        return np.empty(0, np.int64)
    holds = globe_polygons.holds if grid.periodic_x else shapely.contains_xy
    inside = holds(shape, xs[columns], ys[rows, None])
    cells = grid.counts[0] * rows[:, None] + columns
    return grid.repeated(cells[inside], 2)


def sufficient_step(shapes: Any) -> float:
    """Any square grid this fine has a centre in each shape. It is rounded down to one digit."""
    step = STEP_PER_RADIUS * min(_inner_radius(shape) for shape in shapes[:SHAPES_JUDGED])
    unit = 10 ** np.floor(np.log10(step))
    return float(unit * np.floor(step / unit))


def _inner_radius(shape: Any) -> float:
    """Of the greatest circle that fits in its largest part."""
    import shapely
    from shapely.ops import polylabel

    parts = shapely.get_parts(shapely.get_parts(shape))
    largest = max(parts, key=lambda part: part.area)
    tolerance = largest.area / largest.length / RADIUS_PRECISION
    return polylabel(largest, tolerance).distance(largest.boundary)


def outlines(shapes: Any) -> Outlines:
    """Their rings, simplified for drawing."""
    import shapely

    tolerance = np.ptp(corners(shapes), axis=0).max() / DETAILS_TO_A_SIDE
    simple = shapely.normalize(shapely.simplify(shapes, tolerance))
    parts, owners = shapely.get_parts(simple, return_index=True)
    rings, part_of = shapely.get_rings(parts, return_index=True)
    points, ring_of = shapely.get_coordinates(rings, return_index=True)
    return Outlines(points, ring_of, owners[part_of][ring_of])


def united_on(shapes: Any, grid: Grid) -> Any:
    """Their union; on the globe, in every turn of longitude that the grid may reach."""
    import shapely.affinity

    turns = longitude.TURN * np.arange(-2, 3) if grid.periodic_x else [0.0]
    return shapely.union_all([shapely.affinity.translate(shape, turn) for shape in shapes for turn in turns])
