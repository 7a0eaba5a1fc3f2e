"""A config and its data, read and checked: the model, its solver, and what determines the posterior."""

import copy
import hashlib
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.core.geometry.crs import vertical_metres
from bkrige_cli.core.model import Choice
from bkrige_cli.core.process.building import build_process, with_choice, with_effects
from bkrige_cli.core.process.effects.basis import Effects
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.suspects import Suspects
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.loading import Config
from bkrige_cli.reading.config.model import model_of
from bkrige_cli.reading.config.schema import DataKeys, posterior_settings
from bkrige_cli.reading.inputs.covariates import CovariateReader
from bkrige_cli.reading.inputs.domain import Domain
from bkrige_cli.reading.inputs.measurements import Part, join_parts, ledger_of, read_parts
from bkrige_cli.reading.inputs.projection import with_working_crs
from bkrige_cli.reading.inputs.sources import Sources
from bkrige_cli.reading.inputs.units import length_named
from bkrige_cli.reading.inputs.unused_columns import direction_warning, dividers
from bkrige_cli.reading.tables.columns import own_name
from bkrige_cli.reading.tables.ledger import Ledger


@dataclass(frozen=True)
class Study:
    config: Config
    domain: Domain
    process: Process  # with the simplest choice for each `auto`, until a fit has settled them
    data_digests: dict[str, str]  # by the config key that names the data
    suspects: Suspects
    parts: list[Part]

    @property
    def sources(self) -> Sources:
        return self.domain.sources

    @cached_property
    def ledger(self) -> Ledger:
        return ledger_of(self.parts)

    @property
    def posterior_keys(self) -> dict[str, Any]:
        """The settings that determine the posterior, with the solver as it was settled."""
        keys = self.config.keys
        found = posterior_settings(keys)
        solver = self.process.solver_choice
        found |= {"model.solver": solver.name, "model.neighbours": solver.n_neighbours}
        if keys.data.blocks and keys.grid:
            axes = keys.grid.model_dump(mode="json")
            found |= {f"grid.{name}": axes.get(name) for name in keys.data.coordinates}
        return found

    def with_choice(self, choice: Choice) -> "Study":
        return replace(self, process=with_choice(self.process, choice))

    def with_effects(self, stored: dict[str, Any] | None) -> "Study":
        """Those of a stored fit."""
        process = self.process
        if not process.trend.effects or process.trend.effects.stored() == stored:
            return self
        return replace(
            self, process=with_effects(process, Effects.from_stored(process.data, process.model.effects, stored))
        )

    def without_nugget_root(self) -> "Study":
        """In the coordinates of a fit that was stored so."""
        process = self.process
        model = replace(process.model, may_root_nuggets=False)
        space = replace(process.space, may_root_nuggets=False)
        return replace(self, process=replace(process, model=model, space=space))

    def with_frames(self, frames: dict[str, Any]) -> "Study":
        """To read other tables as its own were read. It starts with no notes."""
        sources = copy.copy(self.sources)
        sources.config = replace(self.config, frames=frames)
        sources.notes = []
        return replace(
            self, config=sources.config, domain=Domain(sources, replace(self.domain.covariates, sources=sources))
        )

    def groups(self) -> Ints | None:
        """For each datum of the first variable, the number of its group under crossval.group."""
        data = self.config.keys.data
        name = self.config.keys.crossval.group
        rows = self.parts[0].rows
        if name is None or not data.files:
            return None
        table = self.sources.table(data.files[0], "data.file", [*data.coordinates, data.value, name])
        labels = np.char.strip(table.cells[name])[rows]
        if (labels == "").any():
            raise table.error(rows[labels == ""], f"'{name}' (crossval.group) is empty. Fill it in.")
        names, groups = np.unique(labels, return_inverse=True)
        if len(names) < 2:
            raise InputError(f"crossval.group: every row has the same '{name}'. Name a column of holes or stations.")
        return groups

    def pooling_warnings(self) -> list[str]:
        """Signs that unlike things are pooled. They take a reading of every column."""
        data = self.config.keys.data
        if not data.file:
            return []
        part = self.parts[0]
        try:
            whole = self.sources.whole_data
        except InputError:  # in a column that nothing needs
            return []
        taken = {own_name(whole, name) for name in self.sources.recipe.in_use}
        unused = [name for name in whole.cells if name not in taken]
        is_same_table = np.array_equal(whole.lines, part.table.lines)
        places = part.locations.coordinates
        plan = places[:, : min(2, len(data.coordinates))]
        found = dividers(whole, unused, part.rows, places, plan, part.values) if is_same_table else []
        warnings = [f"{whole.name}: {divider.warning}" for divider in found]
        return [*warnings, *filter(None, [direction_warning(data.value, part.values)])]

    def with_solver_of(self, config: dict[str, Any], digests: dict[str, str], n_neighbours: int | None) -> "Study":
        """With the solver of a stored fit, if it had these data and its config left as much to bkrige."""
        keys = self.config.keys.model
        stored = config.get("model", {})
        asks_the_same = stored.get("solver") == keys.solver and stored.get("neighbours") == keys.neighbours
        if not asks_the_same or digests != self.data_digests:
            return self
        return replace(self, process=self.process.with_solver(n_neighbours))


def read_study(config: Config) -> Study:
    """Read the data and build the simplest model. The grid is read only when something needs it."""
    states_crs = bool(config.keys.data.crs or config.keys.data.source_crs or config.keys.data.lonlat)
    config = with_working_crs(config)
    keys = config.keys
    sources = Sources(config, states_crs=states_crs)
    domain = Domain(sources, CovariateReader(sources))

    parts = read_parts(domain)
    if units := _units_found(keys.data, parts[0]):
        keys = keys.model_copy(update={"data": keys.data.model_copy(update=units)})
        config = sources.config = replace(config, keys=keys)
    data = join_parts(domain, parts)
    domain.covariates.fitted = data.locations.covariates
    sources.note_distortion()

    process = build_process(data, model_of(keys))

    n_replicates = int(data.is_replicate.sum())
    if n_replicates:
        sources.notes.append(f"{n_replicates:,} rows share their site with another, and are treated as replicates.")
    suspects = Suspects.among(data, process.model)
    sources.notes += suspects.messages

    digests = {part.key: _digest(part) for part in parts}
    return Study(config, domain, process, digests, suspects, parts)


def _units_found(data: DataKeys, part: Part) -> dict[str, str]:
    """By their key, those that the table settles. Heights in a CRS that has its own are converted as they are read."""
    found = {"units": part.table.units}
    if len(data.coordinates) == 3 and not (data.vertical_units or vertical_metres(part.table.crs or data.crs)):
        found["vertical_units"] = part.table.lengths.get(data.coordinates[2]) or length_named(data.coordinates[2])
    return {name: unit for name, unit in found.items() if unit}


def _digest(part: Part) -> str:
    """Of the numbers as read, so that saving a file in another form is no change."""
    locations = part.locations
    digest = hashlib.sha256()
    for array in (locations.coordinates, locations.starts, locations.weights, part.values, part.error_sd):
        digest.update((np.asarray(array, "<f8") + 0.0).tobytes())  # the sum turns -0.0 into 0.0
    for values in locations.covariates.values():
        digest.update("\0".join(values).encode() if values.dtype.kind == "U" else values.astype("<f8").tobytes())
    if part.sides.any():
        digest.update(part.sides.astype("<i8").tobytes())
    if part.efforts is not None:
        digest.update(part.efforts.astype("<f8").tobytes())
    return digest.hexdigest()
