"""The covariates that `init --raster` finds in rasters."""

import re
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry.crs import WGS84
from bkrige_cli.reading.inputs.projection import on_raster
from bkrige_cli.reading.inputs.vocabulary import CLASSES, has_word
from bkrige_cli.reading.starter.effects import MOST_CODED_CLASSES
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.codes import likely_codes
from bkrige_cli.reading.tables.rasters import open_raster
from bkrige_cli.reading.tables.rasters.netcdf_source import is_netcdf, variable_names
from bkrige_cli.reading.tables.rasters.raster import Raster

ROLE = "--raster"


class Band(NamedTuple):
    name: str  # of the covariate
    setting: Any  # its entry in data.rasters
    raster: Raster
    values: Floats  # (n,): at the data

    @property
    def is_categorical(self) -> bool:
        present = self.values[np.isfinite(self.values)]
        is_coded = not (present % 1).any() and len(np.unique(present)) <= MOST_CODED_CLASSES
        return is_coded and has_word(self.name, CLASSES)

    @property
    def codes(self) -> list[float]:
        return [] if self.is_categorical else likely_codes(self.values)


def bands_of(wishes: Wishes, points: Floats, crs: str | None, has_time: bool, taken: list[str]) -> list[Band]:
    """Each band of each raster, read at the data's points (n, 2), under a name that is not `taken`."""
    bands: list[Band] = []
    for path in wishes.rasters:
        for label, band in _parts(path, has_time):
            raster = open_raster(path, ROLE, band)
            file = wishes.relative(path)
            name = _free_name(label, {own.casefold() for own in [*taken, *(other.name for other in bands)]})
            setting = file if band is None else {"file": file, "band": band}
            bands.append(
                Band(name, setting, raster, raster.values(on_raster(raster, points, crs, crs == WGS84, are_data=True)))
            )
    return bands


def _parts(path: Path, has_time: bool) -> Iterator[tuple[str, int | str | None]]:
    """A name and a band for each covariate in a file. Steps in time are one covariate, if the data have times."""
    if path.is_file() and is_netcdf(path) and len(variables := variable_names(path)) > 1:
        yield from zip(variables, variables)
        return
    raster = open_raster(path, ROLE)
    if len(raster.bands) == 1 or (has_time and raster.times):
        yield path.stem, None
        return
    for number, name in enumerate(raster.band_names, 1):
        yield name or f"{path.stem}_{number}", number


def _free_name(label: str, taken: Container[str]) -> str:
    name = re.sub(r"\W+", "_", label).strip("_") or "band"
    while name.casefold() in taken:
        name += "_raster"
    return name
