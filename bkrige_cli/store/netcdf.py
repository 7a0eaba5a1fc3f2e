"""CF NetCDF files: realisations, summaries, and the posterior as ArviZ reads it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.fields.summaries import Columns
from bkrige_cli.store.atomic import replacing
from bkrige_cli.store.georeference import Placement
from bkrige_cli.store.shards import StoredFields
from bkrige_cli.version import __version__


@contextmanager
def _creating(path: Path) -> Iterator[Any]:
    import netCDF4

    with replacing(path) as partial, netCDF4.Dataset(partial, "w") as dataset:
        dataset.source = f"bkrige {__version__}"
        dataset.set_fill_off()  # every value is written anyway
        yield dataset


def _add(group: Any, name: str, dimensions: tuple[str, ...], values: Floats, **attributes: Any) -> None:
    """The user's text may hold characters that NetCDF forbids in a name; long_name keeps it whole."""
    safe = re.sub(r"[/\x00-\x1f\x7f]", "_", name).strip()[:60]
    while safe in group.variables:
        safe += "_"
    variable = group.createVariable(safe, values.dtype, dimensions)
    variable.setncatts({"long_name": name} | attributes)
    variable[:] = values


def _add_space(dataset: Any, placement: Placement) -> tuple[tuple[str, ...], dict[str, str]]:
    """Write the coordinates; return the dimensions and attributes of a variable over them."""
    reference, grid = placement.georeference, placement.grid
    dataset.setncatts({"Conventions": "CF-1.8", "target": placement.target})
    names = "xyz"[: placement.centres.shape[1]]
    attributes = {"target": placement.target} | ({} if grid else {"coordinates": " ".join(names)})
    if grid is None:
        dataset.createDimension("point", len(placement.centres))
    for k, name in enumerate(names):
        if grid:
            dataset.createDimension(name, grid.counts[k])
        values = grid.axis(k) if grid else placement.centres[:, k]
        _add(dataset, name, (name if grid else "point",), values, **reference.axis_attributes(k))
    if mapping := reference.grid_mapping:
        _add(dataset, "crs", (), np.array(0, np.int32), **mapping)
        attributes["grid_mapping"] = "crs"
    return tuple(names[::-1]) if grid else ("point",), attributes


def write_realizations(path: Path, placement: Placement, fields: StoredFields, parameters: Columns) -> None:
    with _creating(path) as dataset:
        dimensions, attributes = _add_space(dataset, placement)
        dataset.createDimension("realization", len(fields))
        _add(
            dataset,
            "realization",
            ("realization",),
            np.arange(len(fields), dtype=np.int32),
            standard_name="realization",
        )
        for name, values in parameters.items():
            _add(dataset, name, ("realization",), values)
        variable = dataset.createVariable("value", "f8", ("realization", *dimensions), fill_value=np.nan)
        variable.setncatts(attributes | {"long_name": placement.georeference.value_name})
        variable.set_auto_maskandscale(False)
        for indices, block in fields.blocks():
            if block[0].size == np.prod(variable.shape[1:]):
                variable[indices.start : indices.stop] = block.reshape(-1, *variable.shape[1:])
            else:
                for index, field in zip(indices, block):
                    variable[index] = placement.arrange(field)


def write_summary(path: Path, placement: Placement, columns: Columns) -> None:
    with _creating(path) as dataset:
        dimensions, attributes = _add_space(dataset, placement)
        for name, values in columns.items():
            variable = dataset.createVariable(name, "f8", dimensions, fill_value=np.nan)
            variable.setncatts(attributes | {"long_name": f"{name} of {placement.georeference.value_name}"})
            variable[:] = placement.arrange(values)


def write_posterior(path: Path, draws: Columns) -> None:
    with _creating(path) as dataset:
        group = dataset.createGroup("posterior")
        group.setncatts({"inference_library": "bkrige", "inference_library_version": __version__})
        for name, size in (("chain", 1), ("draw", len(draws["variance"]))):
            group.createDimension(name, size)
            _add(group, name, (name,), np.arange(size))
        for name, values in draws.items():
            _add(group, name, ("chain", "draw"), values[None])
