"""The posterior predictive at targets, mixed over parameter draws, with trend and variance integrated out."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Executor, spans
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.conditional import Conditional
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.reach import OVERLAP, Reach
from bkrige_cli.core.fields.scores import pointwise_scores
from bkrige_cli.core.fields.skeleton import LEAST_VARIANCE, Skeleton
from bkrige_cli.core.fields.spread.law import Spread
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.geometry.folds import spatial_folds
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.likelihoods.laws import Distribution, LatentMixture, Observed
from bkrige_cli.core.targets import Targets

COMPONENTS_PER_TASK = 262_144  # targets times draws
NEIGHBOURHOODS_PER_TASK = 128  # those at a task's edge are solved by its neighbours too
FEWEST_TASKS = 2
FEWEST_NODES_PER_TASK = 1024

# From either of these on, looking for a skeleton costs little beside the rest.
SKELETON_TARGETS = 20_000
SKELETON_NEIGHBOURHOODS = 100
FEWEST_SKELETON_DRAWS = 5
N_PROBES = 2400
N_PROBED_NEIGHBOURHOODS = 24
SHARE_FITTED = 0.6  # of the probes; the rest test the skeleton


def is_worth_a_skeleton(n_targets: int, n_neighbourhoods: int) -> bool:
    return n_neighbourhoods >= SKELETON_NEIGHBOURHOODS or n_targets >= SKELETON_TARGETS * n_neighbourhoods**0.5


class Part(NamedTuple):
    """Some of the targets, with the posterior's law there."""

    ensemble: Ensemble
    items: Ints  # their numbers among all the targets
    targets: Targets
    field: LatentMixture


@dataclass(frozen=True, eq=False)
class Marginals:
    """The field's law at each target, a part at a time. Sums are of the field itself, not of its back-transform."""

    ensemble: Ensemble
    targets: Targets

    @cached_property
    def reach(self) -> Reach:
        """How wide the neighbourhoods must be."""
        return Reach.choose(self.ensemble.solver, self.ensemble.covariances, self.targets.with_nugget)

    def map(self, function: Callable[[Part], Columns], executor: Executor) -> Iterator[tuple[Ints, Columns]]:
        """Yield each part's items, and its function with a column of the jitter that was needed."""
        support = self.targets.support
        homes = [group.items for group in self.ensemble.solver.neighbourhoods(support, self.reach.widening)]
        skeleton = self._skeleton(homes, executor)
        n_nodes = max(FEWEST_NODES_PER_TASK, COMPONENTS_PER_TASK // len(self.ensemble))
        n_targets = max(1, n_nodes * len(support) // len(support.sites))
        tasks = (items[span] for items in _regions(homes, support) for span in spans(len(items), n_targets))
        return executor.map(_of_part, (self, skeleton, function), tasks)

    def moments(
        self, targets: Targets, basis: Floats, draws: Iterable[int], overlap: float
    ) -> tuple[Floats, Floats, float]:
        """Some draws' means and relative variances (targets, draws), and the jitter that they needed."""
        ensemble = self.ensemble
        conditional = Conditional.at(
            ensemble.solver, targets.support, targets.with_nugget, self.reach.widening, overlap
        )
        means, variances = conditional.marginals([ensemble.given(k) for k in draws], basis)
        return means, variances, conditional.jitter

    def _skeleton(self, homes: list[Ints], executor: Executor) -> Skeleton | None:
        """`homes` are the targets, grouped by the neighbourhood that they lie in."""
        are_many = self.targets.support.is_points and is_worth_a_skeleton(len(self.targets), len(homes))
        if not are_many or len(self.ensemble) < FEWEST_SKELETON_DRAWS:
            return None
        rng = stream(0, Purpose.DIAGNOSIS)
        chosen = [homes[k] for k in rng.permutation(len(homes))[:N_PROBED_NEIGHBOURHOODS]]
        probes = [rng.permutation(items)[: N_PROBES // len(chosen)] for items in chosen]
        parts = probes if len(probes) > 1 else np.array_split(probes[0], FEWEST_TASKS)
        means, variances = map(np.concatenate, zip(*executor.map(_probe, self, parts)))
        return Skeleton.among(means, variances, is_test=np.arange(len(means)) >= len(means) * SHARE_FITTED)


def _regions(homes: list[Ints], support: Support) -> list[Ints]:
    """The targets, in compact regions of whole neighbourhoods."""
    n_wanted = max(FEWEST_TASKS, math.ceil(len(homes) / NEIGHBOURHOODS_PER_TASK))
    n_regions = min(len(homes), n_wanted)
    first_nodes = support.starts[[home[0] for home in homes]]
    regions = spatial_folds(support.sites[first_nodes], n_regions)
    return [np.concatenate([homes[k] for k in np.flatnonzero(regions == r)]) for r in range(n_regions)]


def _of_part(shared: tuple[Marginals, Skeleton | None, Callable[[Part], Columns]], items: Ints) -> tuple[Ints, Columns]:
    marginals, skeleton, function = shared
    ensemble = marginals.ensemble
    process = ensemble.process
    targets = marginals.targets.take(items)
    basis = targets.basis(process)
    draws = skeleton.draws.tolist() if skeleton else range(len(ensemble))
    means, variances, jitter = marginals.moments(targets, basis, draws, OVERLAP)
    if skeleton:
        means, variances = skeleton.interpolated(means, variances)

    variances += ensemble.omitted_variances(targets.support, targets.locations, basis)

    means = np.ascontiguousarray(process.to_model_scale(basis, means))
    scales = process.residual_sd * np.sqrt(np.maximum(variances * ensemble.variances, LEAST_VARIANCE))
    field = LatentMixture(means, scales, np.full(means.shape, 1 / len(ensemble)), process.degrees_of_freedom)
    return items, function(Part(ensemble, items, targets, field)) | {"jitter": np.full(len(items), jitter)}


def _probe(marginals: Marginals, items: Ints) -> tuple[Floats, Floats]:
    """Every draw's means and relative variances at some targets."""
    targets = marginals.targets.take(items)
    basis = targets.basis(marginals.ensemble.process)
    return marginals.moments(targets, basis, range(len(marginals.ensemble)), overlap=0.0)[:2]


@dataclass(frozen=True, eq=False)
class Summary:
    """What is asked of each target's law."""

    statistics: Statistics = Statistics()
    observed: Observed | None = None  # by target, to score against
    adds_errors: bool = False  # summarise the measurement, not the field, as scores always do

    def of_part(self, spread: Spread, part: Part) -> Columns:
        ensemble, items, targets, field = part
        likelihood = ensemble.process.likelihood
        field = spread.at_sites(targets.support.sites).of_law(field)
        columns = self.statistics.of(likelihood.predictive(field, ensemble.own))

        is_datum = (targets.exact_datum >= 0) if targets.support.is_points else np.zeros(len(items), bool)
        if is_datum.any():
            values = ensemble.process.data.values[targets.exact_datum[is_datum]]
            for name, column in self.statistics.of(Sample(values[:, None])).items():
                columns[name][is_datum] = column
        if not self.observed:
            return columns

        observed = self.observed.take(items)
        measured = likelihood.measured(field, ensemble.own, observed)
        if self.adds_errors:
            columns = self.statistics.of(measured)
        columns |= self._scores(measured, items, columns["mean"], ensemble.transform.ceiling)
        # A point mass has no density and no interval.
        is_certain = is_datum & (observed.error_sd is None or observed.error_sd == 0)
        columns["pit"][is_certain] = columns["log_score"][is_certain] = np.nan
        return columns

    def of_sample(self, sample: Sample, items: Ints, ceiling: float) -> Columns:
        columns = self.statistics.of(sample)
        return columns | self._scores(sample, items, columns["mean"], ceiling) if self.observed else columns

    def _scores(self, measured: Distribution, items: Ints, means: Floats, ceiling: float) -> Columns:
        """A missing observation is scored as if it were the mean."""
        assert self.observed is not None
        observed = self.observed.take(items)
        known = replace(observed, values=np.where(np.isnan(observed.values), means, observed.values))
        return pointwise_scores(measured, known, items, means, ceiling) | {"observed": observed.values}
