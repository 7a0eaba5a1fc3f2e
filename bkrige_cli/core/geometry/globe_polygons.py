"""Polygons in degrees, which may cross the date line or hold a pole, as shapes that are right on a plane."""

import math
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.geometry import longitude
from bkrige_cli.core.geometry.longitude import HALF_TURN, LEAST_NARROWING, POLE, ROUNDING, TURN


def repaired(shapes: Any) -> Any:
    """Valid polygons over the same ground: what is covered twice stays covered, and spikes and lines go."""
    import shapely

    return shapely.make_valid(shapes, method="structure", keep_collapsed=False)


def holds(shape: Any, longitudes: Floats, latitudes: Floats) -> Bools:
    """Whether the shape holds each point, in whichever turn. The two arrays broadcast."""
    import shapely

    inside = np.zeros(np.broadcast_shapes(longitudes.shape, latitudes.shape), bool)
    if shape.is_empty:
        return inside
    west, _, east, _ = shape.bounds
    for turn in longitude.turns_that_meet(longitudes.min(), longitudes.max(), west, east):
        inside |= shapely.contains_xy(shape, longitudes + turn, latitudes)
    return inside


def without_seams(shape: Any, data: Floats | None = None) -> Any:
    """The shape with each edge taken the short way round, and each ring that circles a pole closed over it.

    A box from 170 to -170 could also mean the long way, which is how a plane would draw it. That reading stands if
    it is valid and the `data` (n, 2) speak for it, or if the other has no area.
    """
    import shapely

    parts = shapely.get_parts(shape)
    if not any(map(_has_seam, shapely.get_rings(parts))):
        return shape
    short_way = shapely.union_all([_joined_part(part) for part in parts])
    if short_way.is_empty:
        return shape
    if data is not None and shape.is_valid and _is_the_long_way(shape, short_way, data):
        return shape
    return short_way


def _is_the_long_way(long_way: Any, short_way: Any, data: Floats) -> bool:
    """Only data that lie away from the short way, or all round the globe, can say so."""
    longitudes = longitude.together(data)[:, 0]
    west, _, east, _ = short_way.bounds
    is_nearby = longitude.turns_that_meet(west, east, longitudes.min(), longitudes.max())
    if is_nearby and np.ptp(longitudes) < HALF_TURN:
        return False
    return bool(holds(long_way, *data.T).sum() > holds(short_way, *data.T).sum())


def together(shapes: Any) -> Any:
    """Shapes with their parts moved by whole turns to lie side by side, if that makes their extent narrower."""
    import shapely

    parts, owners = shapely.get_parts(shapes, return_index=True)
    wests, _, easts, _ = shapely.bounds(parts).T
    centres = (wests + easts) / 2
    middle = longitude.middle(np.concatenate([wests, centres, easts]))
    turns = longitude.turns_to(centres, middle)
    extent = easts.max() - wests.min()
    turned_extent = (easts + turns).max() - (wests + turns).min()
    if turned_extent > extent - LEAST_NARROWING:
        return shapes
    moved = shapes.copy()
    for owner in np.unique(owners[turns != 0]):
        own = owners == owner
        moved[owner] = shapely.union_all(list(map(_turned, parts[own], turns[own])))
    return moved


def _has_seam(ring: Any) -> bool:
    jumps = np.diff(np.array(ring.coords)[:, 0])
    return bool((np.abs(jumps) > HALF_TURN).any())


def _joined_part(polygon: Any) -> Any:
    """The polygon without seams, and with each hole cut out in every turn that meets it."""
    import shapely

    ground = _ground_within(polygon.exterior)
    for hole in map(_ground_within, polygon.interiors):
        if hole.is_empty or ground.is_empty:
            continue
        hole_west, _, hole_east, _ = hole.bounds
        west, _, east, _ = ground.bounds
        turns = longitude.turns_that_meet(hole_west, hole_east, west, east)
        ground = ground.difference(shapely.union_all([_turned(hole, turn) for turn in turns]))
    return ground


def _ground_within(ring: Any) -> Any:
    """What a ring encloses, with its longitudes made continuous."""
    import shapely

    longitudes, latitudes = np.array(ring.coords).T
    jumps = np.diff(longitudes)
    along_whole_parallel = np.abs(np.abs(jumps) - TURN) < ROUNDING
    if along_whole_parallel.sum() > 1:  # a band round the globe, from -180 to 180 and back
        return repaired(shapely.Polygon(ring))
    longitudes = np.unwrap(longitudes, period=TURN)
    vertices = np.column_stack([longitudes, latitudes])
    circles_a_pole = abs(longitudes[-1] - longitudes[0]) > HALF_TURN
    if circles_a_pole:
        pole = math.copysign(POLE, latitudes.mean())
        vertices = np.vstack([vertices, [longitudes[-1], pole], [longitudes[0], pole]])
    return repaired(shapely.Polygon(vertices))


def _turned(shape: Any, degrees: float) -> Any:
    import shapely

    return shapely.transform(shape, lambda vertices: vertices + [degrees, 0])
