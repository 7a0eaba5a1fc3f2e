"""Features as a Table, whose axes come from their points."""

from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from bkrige_cli.errors import InputError
from bkrige_cli.reading.tables.features import Features
from bkrige_cli.reading.tables.table import Dialect, Table, TypedCells, text_of

HEIGHT = "z"


def table_of(features: Features, names: Sequence[str], file: str, dialect: Dialect) -> Table:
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
    for name in names:
        values = _typed(features.columns[name])
        table.cells[name] = values
        if table.kind(name) in ("i", "f"):
            table.typed[name] = values.values.astype(float)
    return table


def _typed(values: Any) -> Any:
    """Numbers as TypedCells, and anything else as text."""
    if isinstance(values, TypedCells):
        return values
    if isinstance(values, np.ndarray) and values.dtype.kind in "if":
        return TypedCells(values.astype(str).astype(float) if values.dtype == np.float32 else values)  # 0.1 stays 0.1
    values = values.tolist() if isinstance(values, np.ndarray) else values
    kinds = set(map(type, values))
    if kinds == {int}:  # which may be codes with more digits than a float has
        return TypedCells(np.array(values))
    return (
        TypedCells(np.array(values, float))
        if kinds <= {type(None), int, float, Decimal}
        else list(map(text_of, values))
    )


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
            table.cells[axis] = TypedCells(coordinates[:, k])


def with_heights(features: Features) -> Features:
    """Points whose heights vary, such as soundings, get those as a column."""
    if features.shapes is None or HEIGHT in map(str.casefold, features.columns):
        return features
    import shapely

    heights = shapely.get_z(features.shapes)
    if len(np.unique(heights[np.isfinite(heights)])) < 2:
        return features
    return features._replace(columns=features.columns | {HEIGHT: heights})
