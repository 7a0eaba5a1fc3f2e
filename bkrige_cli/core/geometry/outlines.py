"""Polygons as plain arrays, for figures."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints

_RECTANGLE_RING = [[0, 2], [1, 2], [1, 3], [0, 3], [0, 2]]  # each vertex's columns of the bounds, anticlockwise


class Outlines(NamedTuple):
    vertices: Floats  # (n, 2); holes run the other way round
    ring_of: Ints  # (n,), increasing
    polygon_of: Ints  # (n,), increasing

    @classmethod
    def of_rectangles(cls, bounds: Floats) -> "Outlines":
        """Each row of `bounds` begins x_min, x_max, y_min, y_max."""
        vertices = bounds[:, _RECTANGLE_RING].reshape(-1, 2)
        owners = np.repeat(np.arange(len(bounds)), len(_RECTANGLE_RING))
        return cls(vertices, owners, owners)


class DrawnZones(NamedTuple):
    outlines: Outlines  # with a polygon for each zone
    numbers: Ints  # (zones,): of their classes
    levels: Ints  # (zones,): of their plans
    limits: Floats  # (classes - 1,)
    confidence: Floats  # (zones,)
