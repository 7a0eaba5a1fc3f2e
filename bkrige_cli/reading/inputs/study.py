"""A config and its data, read and checked: the model, its solver, and what determines the posterior."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.likelihoods.bounded import bounds_seconds
from bkrige_cli.core.process.building import build_process
from bkrige_cli.core.process.effects.basis import Effects
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.suspects import Suspects
from bkrige_cli.core.solvers.choice import MOST_COUNTS_FOR_AUTO_EXACT, SolverChoice, choose_solver
from bkrige_cli.errors import InputError
from bkrige_cli.reading.config.loading import Config
from bkrige_cli.reading.config.schema import Keys, posterior_settings
from bkrige_cli.reading.inputs.candidates import Step, simplest, steps
from bkrige_cli.reading.inputs.covariates import CovariateReader, Covariates
from bkrige_cli.reading.inputs.domain import Domain
from bkrige_cli.reading.inputs.measurements import Part, join_parts, read_parts
from bkrige_cli.reading.inputs.projection import with_working_crs
from bkrige_cli.reading.inputs.settings import Choice, listed_structures, settings_of
from bkrige_cli.reading.inputs.sources import Sources
from bkrige_cli.reading.inputs.unused_columns import direction_warning, dividers
from bkrige_cli.reading.tables.reading import own_name


@dataclass(frozen=True)
class Study:
    config: Config
    domain: Domain
    process: Process
    solver_choice: SolverChoice
    data_digests: dict[str, str]  # by the config key that names the data
    suspects: Suspects
    choice: Choice  # that `model` follows: the simplest, until a fit has settled it
    parts: list[Part]

    @property
    def sources(self) -> Sources:
        return self.domain.sources

    @property
    def posterior_keys(self) -> dict[str, Any]:
        """The settings that determine the posterior, with the solver as it was settled."""
        keys = self.config.keys
        found = posterior_settings(keys)
        found |= {"model.solver": self.solver_choice.name, "model.neighbours": self.solver_choice.n_neighbours}
        if keys.data.blocks and keys.grid:
            axes = keys.grid.model_dump(mode="json")
            found |= {f"grid.{name}": axes.get(name) for name in keys.data.coordinates}
        return found

    @property
    def approximation(self) -> str | None:
        if self.process.settings.counts and self.solver_choice.n_neighbours:
            return "expectation propagation on Vecchia's likelihood stands in for that of the counts"
        return None

    def with_choice(self, choice: Choice) -> "Study":
        if choice == self.choice:
            return self
        process = _model(self.config.keys, self.process.data, choice, self.process.trend.effects)
        return replace(self, process=process, choice=choice)

    def screened_on(self, rows: Ints) -> "Study":
        """With the effects' weights judged from these data alone."""
        keys, data = self.config.keys, self.process.data
        if not keys.model.effects:
            return self
        return replace(self, process=_model(keys, data, self.choice, _effects(keys, data, rows)))

    def groups(self) -> Ints | None:
        """For each datum of the first variable, the number of its group under crossval.group."""
        data = self.config.keys.data
        name = self.config.keys.crossval.group
        rows = self.parts[0].rows
        if name is None or data.file is None:
            return None
        table = self.sources.table(data.file, "data.file", [*data.coordinates, data.value, name])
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
        found = dividers(whole, unused, part.rows, part.locations.coordinates, part.values) if is_same_table else []
        warnings = [f"{whole.name}: {divider.warning}" for divider in found]
        return [*warnings, *filter(None, [direction_warning(data.value, part.values)])]

    def with_solver_of(self, config: dict[str, Any], digests: dict[str, str], n_neighbours: int | None) -> "Study":
        """With the solver of a stored fit, if it had these data and its config left as much to bkrige."""
        keys = self.config.keys.model
        stored = config.get("model", {})
        asks_the_same = stored.get("solver") == keys.solver and stored.get("neighbours") == keys.neighbours
        if not asks_the_same or digests != self.data_digests:
            return self
        return replace(self, solver_choice=SolverChoice(n_neighbours))


def read_study(config: Config) -> Study:
    """Read the data and build the simplest model. The grid is read only when something needs it."""
    states_crs = bool(config.keys.data.crs or config.keys.data.source_crs or config.keys.data.lonlat)
    config = with_working_crs(config)
    keys = config.keys
    sources = Sources(config, states_crs=states_crs)
    domain = Domain(sources, CovariateReader(sources))

    parts = read_parts(domain)
    if units := parts[0].table.units:
        keys = keys.model_copy(update={"data": keys.data.model_copy(update={"units": units})})
        config = sources.config = replace(config, keys=keys)
    data = join_parts(domain, parts)
    domain.covariates.fitted = data.locations.covariates
    _check_trend_size(domain.covariates.of_trend(data.locations.covariates))
    _check_likelihood_size(data)
    sources.note_distortion()

    solver = _solver(keys, data)
    choice = simplest(keys, data)
    process = _model(keys, data, choice, _effects(keys, data))

    n_replicates = int(data.is_replicate.sum())
    if n_replicates:
        sources.notes.append(f"{n_replicates:,} rows share their site with another, and are treated as replicates.")
    nugget = None if keys.model.nugget == "estimate" else keys.model.nugget
    smoothness = None if keys.model.smoothness == "estimate" else keys.model.smoothness
    suspects = Suspects.among(data, nugget, smoothness)
    sources.notes += suspects.messages

    digests = {part.key: _digest(part) for part in parts}
    return Study(config, domain, process, solver, digests, suspects, choice, parts)


def _solver(keys: Keys, data: Data) -> SolverChoice:
    n_variables = len(data.value_names)
    structures = listed_structures(keys)
    n_structures = len(structures) if structures else 1
    requested = keys.model.solver
    if requested == "auto" and keys.data.are_counts and len(data) > MOST_COUNTS_FOR_AUTO_EXACT:
        requested = "vecchia"
    return choose_solver(len(data), data.has_sums, requested, keys.model.neighbours, n_variables, n_structures)


def _model(keys: Keys, data: Data, choice: Choice, effects: Effects | None) -> Process:
    process = build_process(data, replace(settings_of(keys, choice), effects=effects))
    if process.n_bounds > limits.MAX_BOUNDS:
        raise InputError(
            f"data: {process.n_bounds:,} zeros and non-detects are past the limit of {limits.MAX_BOUNDS:,} bounds; "
            f"each likelihood would take about {bounds_seconds(process.n_bounds):.0f} s. Thin the data or split the "
            "area; or use data.censored: half, and a fixed power without zeros: bound."
        )
    if process.n_bounds and not process.method.takes_bounds:
        raise InputError(
            "sampler.method: joint cannot take zeros or non-detects as bounds, whose likelihood has the trend "
            "integrated out. Use collapsed."
        )
    n_sampled = len(process.space.collapsed().names)
    if n_sampled > limits.MAX_PARAMETERS:
        raise InputError(
            f"model: {n_sampled} parameters would be sampled, past the limit of {limits.MAX_PARAMETERS}. Fix the "
            "smoothness or the powers, turn anisotropy off, or use fewer structures or secondary variables."
        )
    return process


def _effects(keys: Keys, data: Data, rows: Ints | None = None) -> Effects | None:
    if not keys.model.effects:
        return None
    covariates = {name: data.locations.covariates[name] for name in keys.model.effects}
    n_levels = {name: len(np.unique(values)) for name, values in covariates.items() if values.dtype.kind == "U"}
    if sum(n_levels.values()) > limits.MAX_EFFECT_LEVELS:
        widest = max(n_levels, key=n_levels.__getitem__)
        raise InputError(
            f"model.effects: {sum(n_levels.values()):,} levels ({n_levels[widest]:,} of '{widest}'), past the limit of "
            f"{limits.MAX_EFFECT_LEVELS:,}. Merge levels, or drop it if it only names the rows."
        )
    return Effects.of(data, keys.model.effects, rows)


def _check_trend_size(covariates: Covariates) -> None:
    widths = {}
    for name, values in covariates.items():
        is_categorical = values.dtype.kind == "U"
        widths[name] = len(np.unique(values)) - 1 if is_categorical else 1
    n_terms = sum(widths.values())
    if n_terms > limits.MAX_TREND_TERMS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"model.covariates: {n_terms:,} trend terms ({widths[widest]:,} from '{widest}'), past the limit "
            f"of {limits.MAX_TREND_TERMS}. Merge levels, or drop a covariate."
        )


def _check_likelihood_size(data: Data) -> None:
    support = data.support
    n_off_grid = int((~support.on_grid[support.owners]).sum())
    n_terms = n_off_grid * len(support.sites)
    if data.has_sums and n_terms > limits.MAX_TERMS_PER_LIKELIHOOD:
        raise InputError(
            f"data: each likelihood would need {n_terms:,} correlations, past the limit of "
            f"{limits.MAX_TERMS_PER_LIKELIHOOD:,}. Use a coarser grid or fewer nodes. Data on the cell centres of a "
            "planar grid cost far less."
        )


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


@dataclass(frozen=True)
class StudyCandidates:
    """The models that `auto` may choose among."""

    study: Study

    @property
    def simplest(self) -> Choice:
        return simplest(self.study.config.keys, self.study.process.data)

    @property
    def steps(self) -> list[Step]:
        return steps(self.study.config.keys, self.study.process.data)

    def process(self, option: Choice) -> Process | None:
        try:
            return self.study.with_choice(option).process
        except InputError:  # such as anisotropy over a whole continent
            return None
