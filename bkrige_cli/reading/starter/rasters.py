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
from bkrige_cli.reading.starter.effects import CATEGORY, EFFECT, MOST_CODED_CLASSES
from bkrige_cli.reading.starter.roles import Role
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.codes import likely_codes
from bkrige_cli.reading.tables.rasters import open_raster
from bkrige_cli.reading.tables.rasters.netcdf_source import is_netcdf, variable_names
from bkrige_cli.reading.tables.rasters.raster import Raster

ROLE = "--raster"
DATA_PER_CLASS = 4  # at least, for the pixels alone to show classes
UNEVEN_STEP = 8  # the widest gap between codes over the narrowest, as in 11, 21, 22, 41


class Band(NamedTuple):
    name: str  # of the covariate
    setting: Any  # its entry in data.rasters
    raster: Raster
    values: Floats  # (n,): at the data

    @property
    def role(self) -> Role:
        """By the file's own word, then by its pixels, and last by its name."""
        present = self.values[np.isfinite(self.values)]
        codes = np.unique(present)
        if (codes % 1).any() or len(codes) > MOST_CODED_CLASSES:
            return Role(self.name, EFFECT, "its pixels hold a quantity")
        if self.raster.declares_classes:
            return Role(self.name, CATEGORY, "the file gives its codes colours or meanings")
        steps = np.diff(codes)
        if 1 < len(steps) < len(present) / DATA_PER_CLASS and steps.max() >= UNEVEN_STEP * steps.min():
            is_evenly_rounded = not (steps % steps.min()).any() and steps.min() > 1
            if not (is_evenly_rounded or likely_codes(self.values)):
                return Role(self.name, CATEGORY, "its pixels hold a few scattered codes")
        if has_word(self.name, CLASSES):
            return Role(self.name, CATEGORY, "its name and its few whole numbers are those of classes")
        return Role(self.name, EFFECT, "its whole numbers are taken as a quantity; if classes, see model.categorical")

    @property
    def is_categorical(self) -> bool:
        return self.role.kind == CATEGORY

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
