"""Results at points or on polygons, as one layer of a GeoPackage."""

import importlib.util
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.errors import InputError, missing_extra
from bkrige_cli.fields.arrangement import Arrangement
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.store.atomic import replacing
from bkrige_cli.store.georeference import Placement


def check_format(step: str, arrangement: Arrangement) -> None:
    if arrangement.n_axes < 2:
        raise InputError(f"{step}.formats: geopackage needs two coordinates. Use netcdf or csv.")
    if importlib.util.find_spec("pyogrio") is None:
        raise missing_extra(f"{step}.formats: geopackage", "geo")


def write_geopackage(path: Path, placement: Placement, shapes: Any, columns: Columns) -> None:
    """A grid's cells are written as their centres."""
    import pyogrio.raw
    import shapely

    if placement.bounds is not None:
        shapes = shapely.box(*placement.bounds[:, [0, 2, 1, 3]].T)
    kind = "MultiPolygon" if shapes is not None else "Point" + " Z" * (placement.n_axes == 3)
    shapes = shapely.points(placement.centres[:, : placement.n_axes]) if shapes is None else shapes
    names: list[str] = []
    for name in [*columns, "fid", "geom"]:  # SQLite ignores case
        while name.casefold() in map(str.casefold, names):
            name += "_"
        names.append(name)
    fields = [
        values.astype(object) if values.dtype.kind == "U" else np.ascontiguousarray(values)
        for values in columns.values()
    ]
    options = {"layer": path.stem, "driver": "GPKG", "geometry_type": kind, "crs": placement.georeference.wkt}
    options |= {"layer_options": {"FID": names[-2], "GEOMETRY_NAME": names[-1]}, "dataset_options": {"VERSION": "1.2"}}  # type: ignore[dict-item]
    with replacing(path) as partial, warnings.catch_warnings(action="ignore"):  # of the partial file's name
        pyogrio.raw.write(
            str(partial), shapely.to_wkb(shapes), fields, names[:-2], promote_to_multi=kind[0] == "M", **options
        )
