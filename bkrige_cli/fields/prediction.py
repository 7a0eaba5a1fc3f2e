"""The posterior predictive at targets, mixed over parameter draws, with trend and variance integrated out."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.compute.executor import Executor, spans
from bkrige_cli.compute.lapack import correlated_noise
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.covariance.matrices import Between, Variances, among_points
from bkrige_cli.fields.anchors import Anchors
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.folds import spatial_folds
from bkrige_cli.fields.predictive import Predictive
from bkrige_cli.fields.reach import OVERLAP, Reach
from bkrige_cli.fields.scores import Observed, pointwise_scores
from bkrige_cli.fields.summaries import Columns, Distribution, Sample, Statistics
from bkrige_cli.fields.targets import Targets
from bkrige_cli.geometry.support import Support
from bkrige_cli.solvers.kriging import Kriging, cache_sized_parts

COMPONENTS_PER_TASK = 262_144  # targets times draws
NEIGHBOURHOODS_PER_TASK = 128  # those at a task's edge are solved by its neighbours too
FEWEST_TASKS = 2
ANCHORED_TARGETS, ANCHORED_NEIGHBOURHOODS = 20_000, 100  # from which looking for anchors costs little beside the rest
N_PROBES, N_PROBED_NEIGHBOURHOODS = 2400, 24
N_BLOCK_SAMPLES = 8000


def is_worth_anchors(n_targets: int, n_neighbourhoods: int) -> bool:
    return n_neighbourhoods >= ANCHORED_NEIGHBOURHOODS or n_targets >= ANCHORED_TARGETS * n_neighbourhoods**0.5


@dataclass(frozen=True, eq=False)
class Prediction:
    ensemble: Ensemble
    targets: Targets
    statistics: Statistics
    observed: Observed | None = None
    seed: int = 0
    adds_errors: bool = False  # summarise the measurement, not the field, as scores always do

    @cached_property
    def reach(self) -> Reach:
        return Reach.choose(self.ensemble.solver, self.ensemble.covariances, self.targets.with_nugget)

    def run(self, executor: Executor) -> Iterator[tuple[Ints, Columns]]:
        """Yield some targets' indices and columns at a time. A `jitter` column tells where any was needed."""
        homes = self._homes
        anchors = self._anchors(executor)
        support, size = self.targets.support, max(1024, COMPONENTS_PER_TASK // len(self.ensemble))
        if not support.is_points:
            size = 1 if self._needs_sampling else max(1, size * len(support) // len(support.sites))
        n_regions = min(len(homes), max(FEWEST_TASKS, -(-len(homes) // NEIGHBOURHOODS_PER_TASK)))
        regions = spatial_folds(support.sites[support.starts[[home[0] for home in homes]]], n_regions)
        bundles = [np.concatenate([homes[k] for k in np.flatnonzero(regions == r)]) for r in range(n_regions)]
        return executor.map(
            _predict, self, ((items[span], anchors) for items in bundles for span in spans(len(items), size))
        )

    @cached_property
    def _homes(self) -> list[Ints]:
        """The targets, grouped by the neighbourhood that they lie in."""
        return [group.items for group in self.ensemble.solver.neighbourhoods(self.targets.support, self.reach.widening)]

    def _anchors(self, executor: Executor) -> Anchors | None:
        homes, draws = self._homes, np.arange(len(self.ensemble))
        if not (is_worth_anchors(len(self.targets), len(homes)) and self.targets.support.is_points and len(draws) > 4):
            return None
        rng = stream(0, Purpose.DIAGNOSIS)
        chosen = [homes[k] for k in rng.permutation(len(homes))[:N_PROBED_NEIGHBOURHOODS]]
        probes = [rng.permutation(items)[: N_PROBES // len(chosen)] for items in chosen]
        parts = probes if len(probes) > 1 else np.array_split(probes[0], FEWEST_TASKS)
        means, variances = (np.concatenate(found) for found in zip(*executor.map(_probe, self, parts)))
        return Anchors.among(means, variances, np.arange(len(means)) >= len(means) * 0.6)

    @property
    def _needs_sampling(self) -> bool:
        return not (self.targets.support.is_points or self.ensemble.model.transform.is_identity)

    def predict(self, items: Ints, anchors: Anchors | None) -> tuple[Ints, Columns]:
        targets = self.targets.take(items)
        measured: Distribution
        if self._needs_sampling:
            measured, jitter = self._sample_block(targets)
            columns = self.statistics.of(measured)
        else:
            draws = anchors.draws if anchors else np.arange(len(self.ensemble))
            means, variances, jitter = self.faded_moments(targets, draws, OVERLAP)
            if anchors:
                means, variances = anchors.spread(means, variances)
            variances *= self.ensemble.variances
            measured = self._mixture(targets, means, variances)
            columns = self.statistics.of(measured)
            if targets.support.is_points and (exact := targets.exact_datum >= 0).any():
                values = self.ensemble.model.observations.values[targets.exact_datum[exact]]
                for name, column in self.statistics.of(Sample(values[:, None])).items():
                    columns[name][exact] = column
            if self.observed and self.observed.error_sd is not None:
                errors = (self.observed.error_sd[items, None] / self.ensemble.model.spread) ** 2
                measured = self._mixture(targets, means, variances + errors)
                columns = self.statistics.of(measured) if self.adds_errors else columns
        if self.observed is not None:
            columns |= self.scores(measured, items, columns["mean"])
        return items, columns | {"jitter": np.full(len(items), jitter)}

    def scores(self, measured: Distribution, items: Ints, means: Floats) -> Columns:
        assert self.observed is not None
        observed = self.observed.take(items)
        known = replace(observed, values=np.where(np.isnan(observed.values), means, observed.values))
        columns = pointwise_scores(measured, known, items, means, self.ensemble.transform.ceiling)
        is_certain = self._is_certain(items, observed)
        columns["pit"][is_certain] = columns["log_score"][is_certain] = np.nan
        return columns | {"observed": observed.values}

    def _is_certain(self, items: Ints, observed: Observed) -> Bools:
        """Targets that equal a datum. Their law is a point mass, which has no density and no interval."""
        if not self.targets.support.is_points:
            return np.zeros(len(items), bool)
        return (self.targets.exact_datum[items] >= 0) & (observed.error_sd is None or observed.error_sd == 0)

    def _mixture(self, targets: Targets, means: Floats, variances: Floats) -> Predictive:
        model = self.ensemble.model
        means = np.ascontiguousarray(model.to_model_scale(targets.basis, means))
        scales = model.spread * np.sqrt(np.maximum(variances, 1e-24))
        return Predictive(
            means, scales, np.full(means.shape, 1 / means.shape[1]), model.degrees_of_freedom, self.ensemble.transform
        )

    def faded_moments(self, targets: Targets, draws: Ints, overlap: float) -> tuple[Floats, Floats, float]:
        """Each draw's means and relative variances (targets, draws), and the jitter that they needed."""
        groups = self.ensemble.solver.neighbourhoods(targets.support, self.reach.widening, overlap)
        if groups[0].rows is None:
            return self._moments(None, targets, draws)
        (means, variances), jitter = np.zeros((2, len(targets), len(draws))), 0.0
        for rows, items, shares in groups:
            own_means, own_variances, own_jitter = self._moments(rows, targets.take(items), draws)
            means[items] += shares[:, None] * own_means
            variances[items] += shares[:, None] * own_variances
            jitter = max(jitter, own_jitter)
        return means, variances, jitter

    def _moments(self, rows: Ints | None, targets: Targets, draws: Ints) -> tuple[Floats, Floats, float]:
        ensemble, local = self.ensemble, self.ensemble.solver.dense(rows)
        parts, basis = cache_sized_parts(local.support, targets.support, targets.with_nugget), targets.basis
        prior_variances = Variances(targets.support, targets.with_nugget)
        means, variances = np.empty((2, len(draws), len(targets)))
        jitter = 0.0
        for place, k in enumerate(draws.tolist()):
            covariance = ensemble.covariances[k]
            kriging = Kriging(local, covariance)
            white_columns = kriging.whiten(ensemble.columns(k, local))
            moments = np.hstack([kriging.moments(part, white_columns) for part in parts])
            means[place], leverage = ensemble.mean_and_leverage(k, basis, moments[:-1].T)
            variances[place] = prior_variances(covariance) - moments[-1] + np.einsum("ij,ij->i", leverage, leverage)
            jitter = max(jitter, kriging.jitter)
        return means.T, np.ascontiguousarray(variances.T), jitter

    def _sample_block(self, block: Targets) -> tuple[Sample, float]:
        """A block's mean under a transform has no closed form: draw its cells jointly, transform back, average."""
        ensemble, model = self.ensemble, self.ensemble.model
        rows = ensemble.solver.neighbourhoods(block.support, self.reach.widening)[0].rows
        local, cells = ensemble.solver.dense(rows), Support.points(block.support.sites, block.support.nugget_ids)
        between, n_each = Between(local.support, cells, block.with_nugget), -(-N_BLOCK_SAMPLES // len(ensemble))
        rng, samples, jitter = stream(self.seed, Purpose.BLOCK_MEANS), [], 0.0
        for k in range(len(ensemble)):
            covariance = ensemble.covariances[k]
            kriging = Kriging(local, covariance)
            cross, jitter = kriging.white_cross(between), max(jitter, kriging.jitter)
            mean, leverage = ensemble.mean_and_leverage(
                k, block.node_basis, cross.T @ kriging.whiten(ensemble.columns(k, local))
            )
            matrix = among_points(cells, covariance, block.with_nugget) + leverage @ leverage.T - cross.T @ cross
            noise = correlated_noise(matrix, rng.standard_normal((len(cells), n_each))) * np.sqrt(ensemble.variances[k])
            if np.isfinite(model.degrees_of_freedom):
                noise /= np.sqrt(rng.chisquare(model.degrees_of_freedom, n_each) / model.degrees_of_freedom)
            values = ensemble.transform_of(k).finite_inverse(
                model.to_model_scale(block.node_basis, mean[:, None] + noise)
            )
            samples.append(block.support.weights @ values)
        return Sample(np.sort(np.concatenate(samples))[None]), jitter


def _predict(prediction: Prediction, task: tuple[Ints, Anchors | None]) -> tuple[Ints, Columns]:
    return prediction.predict(*task)


def _probe(prediction: Prediction, items: Ints) -> tuple[Floats, Floats]:
    return prediction.faded_moments(prediction.targets.take(items), np.arange(len(prediction.ensemble)), 0.0)[:2]
