"""What run.json holds."""

import json
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any

import numpy as np

from bkrige_cli.core.compute.streams import Seed, field_seed
from bkrige_cli.core.fit import Progress, Sampling
from bkrige_cli.core.process.posterior import Setup
from bkrige_cli.core.sampler.history import Pool

# A run's status.
RUNNING = "running"
CONVERGED = "converged"
NOT_CONVERGED = "not_converged"
CLEARING = "clearing"

REQUIRED = {"status", "seed", "posterior_keys", "data_digests"}


@dataclass(frozen=True)
class RunRecord:
    """A field that came after a folder was stored takes its default, which must mean what that release did."""

    status: str
    seed: int
    posterior_keys: dict[str, Any]  # by dotted name
    data_digests: dict[str, str]  # by the key that names the file
    field_name: str | None = None  # that its random streams are keyed by: its value under `run --each`, and its name
    solver: str = "exact"
    approximation: str | None = None  # of the likelihood of counts, if it is not estimated without bias
    domain_size: float | None = None
    bkrige_version: str | None = None
    config: dict[str, Any] = field(default_factory=dict)  # every key, as it was when the sampler last ran

    # What `auto` settled.
    choice: dict[str, Any] | None = None
    trials: dict[str, list[Any]] | None = None  # the columns of choice.csv
    n_scored: int | None = None
    trial_mode: dict[str, list[float]] | None = None  # of the chosen model: each coordinate and its sd, by name
    effects: dict[str, Any] | None = None  # their weights and knots
    may_root_nuggets: bool = False  # as in ParameterSpace
    combination: dict[str, Any] | None = None  # what settles its fields, if there are several. Each has its own record

    # How far the sampler has come.
    ess: float = 0.0
    pareto_k: float = np.nan
    n_evaluations: int = 0
    n_failed: int = 0
    n_iterations: int = 0

    # Once it has stopped.
    neighbour_metric: list[list[float]] | None = None  # these four are the fields of Setup
    neighbour_point: list[float] | None = None
    neighbour_has_levels: bool = False
    anchor: list[float] | None = None
    fit_id: str | None = None  # the hash of the draws, which stamps everything made from them
    file_digests: dict[str, str] | None = None

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "RunRecord":
        return cls(**{own.name: stored[own.name] for own in fields(cls) if stored.get(own.name) is not None})

    def stored(self) -> dict[str, Any]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def seed_of(self, other: int | None = None) -> Seed:
        """Of this run's streams: from its own seed, or from another."""
        seed = self.seed if other is None else other
        return seed if self.field_name is None else field_seed(seed, self.field_name)

    def with_measures(self, progress: Progress, pool: Pool) -> "RunRecord":
        return replace(
            self,
            ess=pool.ess,
            pareto_k=pool.pareto_k,
            n_evaluations=progress.n_to_start + len(pool.points),
            n_failed=sum(batch.n_failed for batch in progress.history.batches),
            n_iterations=len(progress.history.iterations),
        )

    def stopped(self, sampling: Sampling) -> "RunRecord":
        setup = sampling.progress.setup
        return replace(
            self.with_measures(sampling.progress, sampling.pool),
            status=CONVERGED if sampling.is_converged else NOT_CONVERGED,
            neighbour_metric=setup.metric.tolist(),
            neighbour_point=setup.point.tolist(),
            neighbour_has_levels=setup.has_levels,
            anchor=setup.warm_start.tolist(),
        )

    @property
    def setup(self) -> Setup:
        metric = np.array(self.neighbour_metric or ())
        point = np.array(self.neighbour_point or ())
        return Setup(metric, point, self.neighbour_has_levels, np.array(self.anchor or ()))


def changes(
    record: RunRecord, posterior_keys: dict[str, Any], data_digests: dict[str, str], seed: int | None
) -> list[str]:
    """What differs between a stored fit and a study."""
    stored = record.posterior_keys
    digests = record.data_digests
    found = [
        f"{name} was {json.dumps(stored.get(name))}, now {json.dumps(posterior_keys.get(name))}"
        for name in stored | posterior_keys
        if _given(stored.get(name)) != _given(posterior_keys.get(name))
    ]
    found += [
        f"the data in {name} changed" for name in digests | data_digests if digests.get(name) != data_digests.get(name)
    ]
    if seed is not None and seed != record.seed:
        found.append(f"seed was {record.seed}, now {seed} (for other fields from the same fit, use simulate.seed)")
    return found


def _given(setting: Any) -> Any:
    """Without the keys that are null, as any key is that came after a fit was stored."""
    if isinstance(setting, list):
        return list(map(_given, setting))
    if isinstance(setting, dict):
        return {name: _given(value) for name, value in setting.items() if value is not None}
    return setting
