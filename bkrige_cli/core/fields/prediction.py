"""The posterior predictive at targets, mixed over parameter draws, with trend and variance integrated out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.compute.executor import Executor, spans
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.covariance.matrices import Variances
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.reach import OVERLAP, Reach
from bkrige_cli.core.fields.scores import pointwise_scores
from bkrige_cli.core.fields.skeleton import LEAST_VARIANCE, Skeleton
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.geometry.folds import spatial_folds
from bkrige_cli.core.likelihoods.laws import Distribution, LatentMixture, Observed
from bkrige_cli.core.solvers.kriging import Kriging, cache_sized_parts
from bkrige_cli.core.targets import Targets

COMPONENTS_PER_TASK = 262_144  # targets times draws
NEIGHBOURHOODS_PER_TASK = 128  # those at a task's edge are solved by its neighbours too
FEWEST_TASKS = 2
FEWEST_NODES_PER_TASK = 1024

# From either of these on, looking for anchors costs little beside the rest.
SKELETON_TARGETS = 20_000
SKELETON_NEIGHBOURHOODS = 100
FEWEST_SKELETON_DRAWS = 5
N_PROBES = 2400
N_PROBED_NEIGHBOURHOODS = 24
SHARE_FITTED = 0.6  # of the probes; the rest test the anchors


def is_worth_a_skeleton(n_targets: int, n_neighbourhoods: int) -> bool:
    return n_neighbourhoods >= SKELETON_NEIGHBOURHOODS or n_targets >= SKELETON_TARGETS * n_neighbourhoods**0.5


@dataclass(frozen=True, eq=False)
class Prediction:
    """Of targets that are linear in the field, as points are, and as the means of blocks are without a transform."""

    ensemble: Ensemble
    targets: Targets
    statistics: Statistics
    observed: Observed | None = None
    seed: int = 0
    adds_errors: bool = False  # summarise the measurement, not the field, as scores always do

    @cached_property
    def reach(self) -> Reach:
        """How wide the neighbourhoods must be."""
        return Reach.choose(self.ensemble.solver, self.ensemble.covariances, self.targets.with_nugget)

    def run(self, executor: Executor) -> Iterator[tuple[Ints, Columns]]:
        """Yield some targets' indices and columns at a time. A `jitter` column tells where any was needed."""
        bundles = self._bundles()
        skeleton = self._skeleton(executor)
        tasks = ((items[span], skeleton) for items in bundles for span in spans(len(items), self._targets_per_task))
        return executor.map(_predict, self, tasks)

    def _bundles(self) -> list[Ints]:
        """The targets, in compact regions of whole neighbourhoods."""
        homes = self._homes
        support = self.targets.support
        n_wanted = max(FEWEST_TASKS, math.ceil(len(homes) / NEIGHBOURHOODS_PER_TASK))
        n_regions = min(len(homes), n_wanted)
        first_nodes = support.starts[[home[0] for home in homes]]
        regions = spatial_folds(support.sites[first_nodes], n_regions)
        return [np.concatenate([homes[k] for k in np.flatnonzero(regions == r)]) for r in range(n_regions)]

    def predict(self, items: Ints, skeleton: Skeleton | None) -> Columns:
        """The columns of some targets."""
        targets = self.targets.take(items)
        ensemble = self.ensemble
        field, jitter = self._field(targets, skeleton)
        field = ensemble.spread.at_sites(field, targets.support.sites)
        columns = self._summary(ensemble.process.likelihood.predictive(field, ensemble.own), targets)
        if self.observed:
            measured = ensemble.process.likelihood.measured(field, ensemble.own, self.observed.take(items))
            if self.adds_errors:
                columns = self.statistics.of(measured)
            columns |= self.scores(measured, items, columns["mean"])
        return columns | {"jitter": np.full(len(items), jitter)}

    def scores(self, measured: Distribution, items: Ints, means: Floats) -> Columns:
        """Of some targets, against what was observed there. A missing observation is scored as if it were the mean."""
        assert self.observed is not None
        observed = self.observed.take(items)
        known = replace(observed, values=np.where(np.isnan(observed.values), means, observed.values))
        columns = pointwise_scores(measured, known, items, means, self.ensemble.transform.ceiling)
        is_certain = self._is_certain(items, observed)
        columns["pit"][is_certain] = np.nan
        columns["log_score"][is_certain] = np.nan
        return columns | {"observed": observed.values}

    def faded_moments(self, targets: Targets, draws: Ints, overlap: float) -> tuple[Floats, Floats, float]:
        """Each draw's means and relative variances (targets, draws), and the jitter that they needed.

        Where neighbourhoods overlap, a target's moments fade from those of one into those of the next.
        """
        groups = self.ensemble.solver.neighbourhoods(targets.support, self.reach.widening, overlap)
        if groups[0].rows is None:
            return self._moments(None, targets, draws)
        means, variances = np.zeros((2, len(targets), len(draws)))
        jitter = 0.0
        for rows, items, shares in groups:
            own_means, own_variances, own_jitter = self._moments(rows, targets.take(items), draws)
            means[items] += shares[:, None] * own_means
            variances[items] += shares[:, None] * own_variances
            jitter = max(jitter, own_jitter)
        return means, variances, jitter

    def _moments(self, rows: Ints | None, targets: Targets, draws: Ints) -> tuple[Floats, Floats, float]:
        """Universal kriging from the data in `rows`, or from all."""
        ensemble = self.ensemble
        local = ensemble.solver.dense(rows)
        parts = cache_sized_parts(local.support, targets.support, targets.with_nugget)
        basis = targets.basis(ensemble.process)
        prior_variances = Variances(targets.support, targets.with_nugget)
        means, variances = np.empty((2, len(draws), len(targets)))
        jitter = 0.0
        for place, k in enumerate(draws.tolist()):
            covariance = ensemble.covariances[k]
            kriging = Kriging(local, covariance)
            white_columns = kriging.whiten(ensemble.columns(k, local))
            moments = np.hstack([kriging.moments(part, white_columns) for part in parts])
            kriged_columns = moments[:-1].T
            explained = moments[-1]
            means[place], leverage = ensemble.mean_and_leverage(k, basis, kriged_columns)
            variances[place] = prior_variances(covariance) - explained + np.einsum("ij,ij->i", leverage, leverage)
            jitter = max(jitter, kriging.jitter)
        return means.T, np.ascontiguousarray(variances.T), jitter

    @cached_property
    def _homes(self) -> list[Ints]:
        """The targets, grouped by the neighbourhood that they lie in."""
        return [group.items for group in self.ensemble.solver.neighbourhoods(self.targets.support, self.reach.widening)]

    @property
    def _targets_per_task(self) -> int:
        support = self.targets.support
        n_nodes = max(FEWEST_NODES_PER_TASK, COMPONENTS_PER_TASK // len(self.ensemble))
        return max(1, n_nodes * len(support) // len(support.sites))

    def _field(self, targets: Targets, skeleton: Skeleton | None) -> tuple[LatentMixture, float]:
        """Its law at the targets, and the jitter that was needed."""
        process = self.ensemble.process
        draws = skeleton.draws if skeleton else np.arange(len(self.ensemble))
        means, variances, jitter = self.faded_moments(targets, draws, OVERLAP)
        if skeleton:
            means, variances = skeleton.interpolated(means, variances)
        means = np.ascontiguousarray(process.to_model_scale(targets.basis(process), means))
        scales = process.residual_sd * np.sqrt(np.maximum(variances * self.ensemble.variances, LEAST_VARIANCE))
        weights = np.full(means.shape, 1 / means.shape[1])
        return LatentMixture(means, scales, weights, process.degrees_of_freedom), jitter

    def _skeleton(self, executor: Executor) -> Skeleton | None:
        return None

    def _summary(self, law: Distribution, targets: Targets) -> Columns:
        return self.statistics.of(law)

    def _is_certain(self, items: Ints, observed: Observed) -> Bools:
        return np.zeros(len(items), bool)


class PointPrediction(Prediction):
    """Points may be many, which is what anchors are for, and may lie on a datum."""

    def _skeleton(self, executor: Executor) -> Skeleton | None:
        homes = self._homes
        if not is_worth_a_skeleton(len(self.targets), len(homes)) or len(self.ensemble) < FEWEST_SKELETON_DRAWS:
            return None
        rng = stream(0, Purpose.DIAGNOSIS)
        chosen = [homes[k] for k in rng.permutation(len(homes))[:N_PROBED_NEIGHBOURHOODS]]
        probes = [rng.permutation(items)[: N_PROBES // len(chosen)] for items in chosen]
        parts = probes if len(probes) > 1 else np.array_split(probes[0], FEWEST_TASKS)
        means_by_part, variances_by_part = zip(*executor.map(_probe, self, parts))
        means = np.concatenate(means_by_part)
        variances = np.concatenate(variances_by_part)
        is_test = np.arange(len(means)) >= len(means) * SHARE_FITTED
        return Skeleton.among(means, variances, is_test)

    def _summary(self, law: Distribution, targets: Targets) -> Columns:
        columns = self.statistics.of(law)
        exact = targets.exact_datum >= 0
        if exact.any():
            values = self.ensemble.process.data.values[targets.exact_datum[exact]]
            for name, column in self.statistics.of(Sample(values[:, None])).items():
                columns[name][exact] = column
        return columns

    def _is_certain(self, items: Ints, observed: Observed) -> Bools:
        """Targets that equal a datum. Their law is a point mass, which has no density and no interval."""
        return (self.targets.exact_datum[items] >= 0) & (observed.error_sd is None or observed.error_sd == 0)


def _predict(prediction: Prediction, task: tuple[Ints, Skeleton | None]) -> tuple[Ints, Columns]:
    items, skeleton = task
    return items, prediction.predict(items, skeleton)


def _probe(prediction: Prediction, items: Ints) -> tuple[Floats, Floats]:
    """Every draw's means and relative variances at some targets."""
    all_draws = np.arange(len(prediction.ensemble))
    means, variances, _ = prediction.faded_moments(prediction.targets.take(items), all_draws, overlap=0.0)
    return means, variances
