"""A config and its data, read and checked: the model, its solver, and what determines the posterior."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli import limits
from bkrige_cli.config.loading import Config
from bkrige_cli.config.schema import PRIOR_NUMBERS, Keys
from bkrige_cli.covariance.families import MATERN
from bkrige_cli.errors import InputError
from bkrige_cli.inputs.measurements import Part, join_parts, read_parts
from bkrige_cli.inputs.sources import Sources
from bkrige_cli.likelihoods.transform import Transform
from bkrige_cli.model.model import Model, Settings, build_model
from bkrige_cli.model.observations import Observations
from bkrige_cli.model.priors import Prior
from bkrige_cli.model.solver_choice import SolverChoice, choose_solver
from bkrige_cli.model.structures import StructureSettings
from bkrige_cli.model.suspects import Suspects


@dataclass(frozen=True)
class Study:
    config: Config
    sources: Sources
    model: Model
    solver_choice: SolverChoice
    data_digests: dict[str, str]
    suspects: Suspects

    @property
    def posterior_keys(self) -> dict[str, Any]:
        """The settings that determine the posterior. Those of file syntax show in the data's digests instead."""
        keys = self.config.keys.model_dump(mode="json")
        chosen = {
            f"data.{name}": keys["data"][name] for name in ("coordinates", "value", "transform", "error_sd", "lonlat")
        }
        chosen |= {
            f"{section}.{name}": value for section in ("model", "priors") for name, value in keys[section].items()
        }
        chosen |= {"model.solver": self.solver_choice.name, "model.neighbours": self.solver_choice.n_neighbours}
        if self.config.keys.data.blocks:
            chosen |= {f"grid.{name}": keys["grid"][name] for name in keys["data"]["coordinates"]}
        return chosen | {"sampler.method": keys["sampler"]["method"]}

    def as_settled(self, record: dict[str, Any]) -> "Study":
        """With the solver of a stored fit, if the config leaves as much to bkrige as it did then."""
        keys, then = self.config.keys.model, record.get("config", {}).get("model", {})
        if (then.get("solver"), then.get("neighbours")) != (keys.solver, keys.neighbours):
            return self
        if record["data_digests"] != self.data_digests:
            return self
        return replace(self, solver_choice=SolverChoice(record["posterior_keys"].get("model.neighbours")))


def read_study(config: Config) -> Study:
    keys, sources = config.keys, Sources(config)
    settings = _settings(keys)
    parts = read_parts(sources, settings.transform)
    observations = join_parts(sources, parts)
    _check_size(observations)
    choice = choose_solver(len(observations), observations.has_sums, keys.model.solver, keys.model.neighbours)
    model = build_model(observations, settings)
    if n_replicates := int(observations.is_replicate.sum()):
        sources.notes.append(f"{n_replicates:,} rows share their site with another, and are treated as replicates.")
    fixed = (None if setting == "estimate" else setting for setting in (keys.model.nugget, keys.model.smoothness))
    suspects = Suspects.among(observations, *fixed)
    sources.notes += suspects.messages
    return Study(config, sources, model, choice, {part.key: _digest(part) for part in parts}, suspects)


def _settings(keys: Keys) -> Settings:
    def parameter(name: str) -> Prior | float | None:
        setting, prior = getattr(keys.model, name), getattr(keys.priors, name)
        if prior is not None:
            return Prior(prior.distribution, *(getattr(prior, number) for number in PRIOR_NUMBERS[prior.distribution]))
        return None if setting == "estimate" else setting

    transform = keys.data.transform.model_dump(exclude_none=True)
    return Settings(
        trend=keys.model.trend,
        transform=Transform(transform.pop("type"), **transform),
        nugget=parameter("nugget"),
        structures=(StructureSettings(MATERN, parameter("scale"), parameter("smoothness"), keys.model.anisotropy),),
        domain_size=keys.priors.domain_size,
        joint=keys.sampler.method == "joint",
    )


def _check_size(observations: Observations) -> None:
    covariates = observations.locations.covariates
    widths = {
        name: len(np.unique(values)) - 1 if values.dtype.kind == "U" else 1 for name, values in covariates.items()
    }
    if sum(widths.values()) > limits.MAX_TREND_TERMS:
        widest = max(widths, key=widths.__getitem__)
        raise InputError(
            f"model.covariates: {sum(widths.values()):,} trend terms ({widths[widest]:,} from '{widest}'), "
            "past the limit "
            f"of {limits.MAX_TREND_TERMS}. Merge levels, or drop a covariate."
        )
    support = observations.support
    n_terms = int((~support.on_grid[support.owners]).sum()) * len(support.sites)
    if observations.has_sums and n_terms > limits.MAX_TERMS_PER_LIKELIHOOD:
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
        digest.update((np.asarray(array, "<f8") + 0.0).tobytes())
    for values in locations.covariates.values():
        digest.update("\0".join(values).encode() if values.dtype.kind == "U" else values.astype("<f8").tobytes())
    return digest.hexdigest()
