"""Features as a Table, whose axes come from their points."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from bkrige_cli.errors import InputError
from bkrige_cli.reading.tables.features import Features
from bkrige_cli.reading.tables.table import Dialect, Table

HEIGHT = "z"


def table_of(features: Features, names: dict[str, str], file: str, dialect: Dialect) -> Table:
    """`names` maps each name that was asked for to the file's own."""
    first_column: Any = next(iter(features.columns.values()), ())
    n_rows = len(first_column if features.shapes is None else features.shapes)
    if not n_rows:
        raise InputError(f"{file} has no features. Check the file and its layer.")
    table = Table(
        file,
        header=list(features.columns),
        cells={},
        lines=np.arange(1, n_rows + 1),
        sample=[],
        dialect=dialect,
        notes=[],
        shapes=features.shapes,
        crs=features.crs,
        row_word="line" if features.shapes is None else "feature",
    )
    for name, own in names.items():
        values = features.columns[own]
        if getattr(values, "dtype", None) == np.float32:  # 0.1 stays 0.1
            values = values.astype(str).astype(float)
        values = values.tolist() if isinstance(values, np.ndarray) else values
        table.cells[name] = list(map(_text, values))
        if all(value is None or type(value) in (int, float, Decimal) for value in values):
            table.typed[name] = np.array(values, float)
    return table


def _text(value: Any) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def add_axes(table: Table, axes: Sequence[str]) -> None:
    """The first two are the points' own, whatever columns say. A third is a column if there is one."""
    import shapely

    shapes: Any = table.shapes
    is_present = ~(shapely.is_missing(shapes) | shapely.is_empty(shapes))
    bad = is_present & (shapely.get_num_coordinates(shapes) != 1)
    if bad.any():
        raise table.error(
            np.flatnonzero(bad),
            f"a {shapes[bad][0].geom_type}, not a point. Give a layer of points; polygons go under data.blocks or "
            "predict.blocks.",
        )
    coordinates = np.full((len(table), 3), np.nan)
    coordinates[is_present] = shapely.get_coordinates(shapes[is_present], include_z=True)
    for k, axis in enumerate(axes):
        if k < 2 or (axis not in table.cells and np.isfinite(coordinates[:, 2]).any()):
            table.typed[axis] = coordinates[:, k]
            table.cells[axis] = list(map(_text, coordinates[:, k].tolist()))


def with_heights(features: Features) -> Features:
    """Points whose heights vary, such as soundings, get those as a column."""
    if features.shapes is None or HEIGHT in map(str.casefold, features.columns):
        return features
    import shapely

    heights = shapely.get_z(features.shapes)
    if len(np.unique(heights[np.isfinite(heights)])) < 2:
        return features
    return features._replace(columns=features.columns | {HEIGHT: heights})
