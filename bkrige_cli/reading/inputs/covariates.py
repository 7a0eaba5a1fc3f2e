"""Covariates from a table's columns and from rasters, as they stand or as their log or root."""

import re
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.process.identifiability import SPARE_ROWS
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs.named import raster_named
from bkrige_cli.reading.inputs.projection import on_raster
from bkrige_cli.reading.inputs.sources import COLUMNS_LISTED, Sources
from bkrige_cli.reading.tables.codes import code_warning, likely_codes, numeric_codes
from bkrige_cli.reading.tables.rasters.raster import Raster
from bkrige_cli.reading.tables.table import Table

Covariates = dict[str, Floats]  # floats, NaN where missing; or for a categorical one strings, empty where missing
_FUNCTIONS = {"log": np.log, "sqrt": np.sqrt}
_NEEDS = {"log": "above zero", "sqrt": "zero or above"}
TIMES_LISTED = 3  # in a message


def function_and_column(name: str) -> tuple[str | None, str]:
    """log(area) gives log and area; area gives None and area."""
    found = re.fullmatch(rf"({'|'.join(_FUNCTIONS)})\s*\((.+)\)", name)
    return (found[1], found[2].strip()) if found else (None, name)


def is_absent(values: Floats) -> Bools:
    return values == "" if values.dtype.kind == "U" else np.isnan(values)


@dataclass
class CovariateReader:
    """The covariates of data and targets alike, so that each is read the same way for both."""

    sources: Sources
    is_categorical: dict[str, bool] = field(default_factory=dict)  # settled by the first table that has each
    fitted: Covariates = field(default_factory=dict)  # the data's own, once they are read

    @cached_property
    def rasters(self) -> dict[str, Raster]:
        """By covariate."""
        config = self.sources.config
        found = {}
        for name in config.keys.model.all_covariates:
            _, column = function_and_column(name)
            if file := config.keys.data.rasters.get(column):
                raster = raster_named(config, file, f"data.rasters.{column}")
                self.sources.note_crs(str(raster.path), raster.crs)
                found[name] = raster
        return found

    @property
    def tabled(self) -> list[str]:
        """The covariates that come from tables."""
        return [name for name in self.sources.config.keys.model.all_covariates if name not in self.rasters]

    def is_effect(self, name: str) -> bool:
        """If so, a gap, a new level or a far value costs no row or cell."""
        return name in (self.sources.config.keys.model.effects or ())

    def of_trend(self, covariates: Covariates) -> Covariates:
        return {name: values for name, values in covariates.items() if not self.is_effect(name)}

    def note_unfamiliar(self, file: str, name: str, values: Floats) -> None:
        """Of an effect, at some data or targets."""
        if n_gaps := int(is_absent(values).sum()):
            self.sources.notes.append(
                f"{file}: '{name}' is missing at {n_gaps:,} place(s), which get its average effect."
            )
        if (is_new := self.is_new_level(name, values)).any():
            self.sources.notes.append(
                f"{file}: no datum has the level(s) {listed(np.unique(values[is_new]))} of '{name}', so they get the "
                "prior's effect, with wider intervals."
            )

    @property
    def required_columns(self) -> list[str]:
        return [name for name in self.tabled if not function_and_column(name)[0]]

    @property
    def possible_columns(self) -> list[str]:
        """A column that is itself named log(area) goes before the log of a column."""
        return [column for name in self.tabled for column in _columns_for(name)]

    def absent_from(self, table: Table) -> list[str]:
        """The covariates that the table should supply, but has no column for."""
        return [name for name in self.tabled if table.cells.keys().isdisjoint(_columns_for(name))]

    def of_rows(self, table: Table, places: Floats, are_data: bool = False) -> Covariates:
        """Every row's, at its place."""
        found = self.of_table(table) | self.of_rasters(places, are_data)
        return {name: found[name] for name in self.sources.config.keys.model.all_covariates}

    def of_table(self, table: Table) -> Covariates:
        if absent := self.absent_from(table):
            _, column = function_and_column(absent[0])
            raise InputError(
                f"{table.name} has no column '{column}', for the covariate {absent[0]}. Its columns are: "
                f"{listed(table.header, COLUMNS_LISTED)}. Add it, or name a raster for it in data.rasters."
            )
        return {
            name: self._column(table, name) if name in table.cells else self._function(table, name)
            for name in self.tabled
        }

    def of_rasters(self, places: Floats, are_data: bool = False) -> Covariates:
        """`places` have any time last."""
        return {name: self._of_raster(name, raster, places, are_data) for name, raster in self.rasters.items()}

    def _of_raster(self, name: str, raster: Raster, places: Floats, are_data: bool) -> Floats:
        keys = self.sources.config.keys
        notes = self.sources.notes
        points = on_raster(raster, places[:, :2], self.sources.crs, keys.data.lonlat, are_data)
        steps = self._steps(raster, places, are_data)
        values = raster.values(points, steps, numeric_codes(keys.data.missing))
        if name in keys.model.categorical:
            return as_labels(values)
        function, column = function_and_column(name)
        notes += [f"{raster.path}: {code_warning(code, column)}" for code in likely_codes(values)]
        if function is None:
            return values
        results = _applied(function, values)
        n_outside = np.isfinite(values).sum() - np.isfinite(results).sum()
        if n_outside:
            notes.append(f"{raster.path}: {name} needs values {_NEEDS[function]}, so {n_outside:,} place(s) have none.")
        return results

    def _steps(self, raster: Raster, places: Floats, are_data: bool) -> Ints | None:
        """The band for each place, if both have times of one kind."""
        time = self.sources.time
        times = raster.times
        if not (time and times and time.is_dated == times.is_dated):
            if len(raster.bands) > 1:
                why = "are steps in time, but the data have no such times" if times else "have no dates"
                self.sources.notes.append(
                    f"{raster.name}: its {len(raster.bands):,} bands {why}, so the first is used. Choose one with "
                    "{file: ..., band: NUMBER}."
                )
            return None
        wanted = places[:, -1]
        steps = times.steps_at(wanted)
        missed = np.unique(wanted[(steps < 0) & np.isfinite(wanted)])
        if len(missed):
            first, last = time.labels(np.sort(times.stamps)[[0, -1]])
            labels = listed(time.labels(missed), TIMES_LISTED)
            problem = f"{raster.name} runs from {first} to {last}, and has no band for {labels}."
            if are_data and (steps < 0).all():
                raise InputError(f"{problem} Give a raster of the data's times, or choose one band for them all.")
            self.sources.notes.append(problem)
        return steps

    def complete(self, table: Table, rows: Ints, covariates: Covariates) -> Covariates:
        """Those of some rows, which must all have them, and at targets only levels that the data have."""
        found = {name: values[rows] for name, values in covariates.items()}
        for name, values in found.items():
            if self.is_effect(name):
                self.note_unfamiliar(table.name, name, values)
                continue
            self._refuse_absent(table, rows, name, values)
            self._refuse_new_levels(table, rows, name, values)
            if problem := self.extrapolation(name, values):
                is_far, message = problem
                self.sources.notes.append(str(table.error(np.unique(rows[is_far]), message)))
        return found

    def _refuse_absent(self, table: Table, rows: Ints, name: str, values: Floats) -> None:
        absent = is_absent(values)
        if not absent.any():
            return
        if name in self.rasters:
            remedy = f"{self.rasters[name].path} has no value there: remove the row."
        else:
            remedy = "Fill it in or remove the row."
        raise table.error(np.unique(rows[absent]), f"the covariate '{name}' is missing. {remedy}")

    def _refuse_new_levels(self, table: Table, rows: Ints, name: str, values: Floats) -> None:
        unknown = self.is_new_level(name, values)
        if unknown.any():
            raise table.error(
                np.unique(rows[unknown]),
                f"'{name}' has the level '{values[unknown][0]}', which no datum has, so its effect is unknown. "
                f"Use one of {listed(np.unique(self.fitted[name]))}, or remove the row.",
            )

    def is_new_level(self, name: str, values: Floats) -> Bools:
        if name in self.fitted and values.dtype.kind == "U":
            return ~np.isin(values, ["", *np.unique(self.fitted[name])])
        return np.zeros(len(values), bool)

    def extrapolation(self, name: str, values: Floats) -> tuple[Bools, str] | None:
        """Where a covariate lies far outside the data's range, and what to say of it."""
        if name not in self.fitted or values.dtype.kind == "U":
            return None
        low = self.fitted[name].min()
        high = self.fitted[name].max()
        beyond = np.maximum(low - values, values - high)
        is_far = beyond > high - low
        if not is_far.any():
            return None
        return is_far, (
            f"'{name}' reaches {values[beyond.argmax()]:.10g}, far outside the data's {low:.10g} to {high:.10g}, "
            "so the trend is extrapolated there. Check its units, and remove rows that have no data."
        )

    def _function(self, table: Table, name: str) -> Floats:
        function, column = function_and_column(name)
        assert function is not None
        numbers = table.numbers(column)
        self.sources.note_likely_codes(table, column, numbers)
        values = _applied(function, numbers)
        bad = np.isnan(values) & ~np.isnan(numbers)
        if bad.any():
            raise table.error(
                np.flatnonzero(bad),
                f"'{column}' is {numbers[bad][0]:g}, but {name} needs values {_NEEDS[function]}. Correct it, "
                "or use the column itself.",
            )
        return values

    def _column(self, table: Table, name: str) -> Floats:
        is_listed = name in self.sources.config.keys.model.categorical
        is_first = name not in self.is_categorical
        if is_first:
            self.is_categorical[name] = is_listed or not table.is_numeric(name)
        try:
            values = table.labels(name) if self.is_categorical[name] else table.numbers(name)
        except InputError as error:
            raise InputError(f"{error} If '{name}' holds categories, list it in model.categorical.") from None
        if not self.is_categorical[name]:
            self.sources.note_likely_codes(table, name, values)
            censored = np.flatnonzero(table.sides(name))
            if len(censored):
                self.sources.notes.append(
                    str(table.error(censored, f"the covariate '{name}' is censored; its limit is used."))
                )
        elif is_first and not (is_listed or self.is_effect(name)) and table.holds_dates(name):
            self._doubt_dates(table, name, len(np.unique(values)))
        return values

    def _doubt_dates(self, table: Table, name: str, n_dates: int) -> None:
        problem = (
            f"model.covariates: '{name}' in {table.name} holds dates, so each of the {n_dates:,} would get an effect "
            "of its own. To krige in time, name it in data.time; for a few campaigns, list it in model.categorical."
        )
        if n_dates > min(limits.MAX_TREND_TERMS + 1, len(table) - SPARE_ROWS):
            raise InputError(problem)
        self.sources.notes.append(problem)


def _columns_for(name: str) -> tuple[str, str]:
    """The columns that could supply a covariate, the preferred one first."""
    _, column = function_and_column(name)
    return name, column


def as_labels(values: Floats) -> Floats:
    levels, level_of = np.unique(values, return_inverse=True)
    labels = ["" if np.isnan(level) else f"{level:.10g}" for level in levels]
    return np.array(labels, str)[level_of]


def _applied(function: str, values: Floats) -> Floats:
    """NaN where the function has no finite value."""
    with np.errstate(all="ignore"):
        results = _FUNCTIONS[function](values)
    return np.where(np.isfinite(results), results, np.nan)
