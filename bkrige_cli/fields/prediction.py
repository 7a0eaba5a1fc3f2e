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
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.predictive import Predictive
from bkrige_cli.fields.reach import Reach
from bkrige_cli.fields.scores import Observed, pointwise_scores
from bkrige_cli.fields.summaries import Columns, Distribution, Sample, Statistics
from bkrige_cli.fields.targets import Targets
from bkrige_cli.geometry.support import Support
from bkrige_cli.solvers.kriging import Kriging, cache_sized_parts
from bkrige_cli.solvers.protocol import Group

COMPONENTS_PER_TASK = 262_144  # targets times draws
NEIGHBOURHOODS_PER_TASK = 32
N_BLOCK_SAMPLES = 8000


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
        support = self.targets.support
        size = max(1024, COMPONENTS_PER_TASK // len(self.ensemble))
        if not support.is_points:
            size = 1 if self._needs_sampling else max(1, size * len(support) // len(support.sites))
        groups = [
            Group(rows, items[span], shares[span])
            for rows, items, shares in self.ensemble.solver.neighbourhoods(support, self.reach.widening)
            for span in spans(len(items), size)
        ]
        return executor.map(_predict, self, _bundles(groups, size))

    @property
    def _needs_sampling(self) -> bool:
        return not (self.targets.support.is_points or self.ensemble.model.transform.is_identity)

    def predict(self, groups: list[Group]) -> tuple[Ints, Columns]:
        items = np.concatenate([group.items for group in groups])
        measured: Distribution
        if self._needs_sampling:
            distribution, jitter = self._sample_block(groups[0].rows, groups[0].items)
            measured = distribution
            columns = self.statistics.of(distribution)
        else:
            means, variances, jitter = map(
                np.concatenate, zip(*(self._moments(group.rows, group.items) for group in groups))
            )
            targets = self.targets.take(items)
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
            observed = self.observed.take(items)
            known = replace(observed, values=np.where(np.isnan(observed.values), columns["mean"], observed.values))
            columns |= pointwise_scores(measured, known, items, self.ensemble.transform.ceiling)
            is_certain = self._is_certain(items, observed)
            columns["pit"][is_certain] = columns["log_score"][is_certain] = np.nan
            columns["observed"] = observed.values
        return items, columns | {"jitter": jitter}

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

    def _moments(self, rows: Ints | None, items: Ints) -> tuple[Floats, Floats, Floats]:
        """Each draw's predictive means and squared scales (targets, draws), and the jitter that they needed."""
        ensemble, targets, local = self.ensemble, self.targets.take(items), self.ensemble.solver.dense(rows)
        parts, basis = cache_sized_parts(local.layout.support, targets.support, targets.with_nugget), targets.basis
        prior_variances = Variances(targets.support, targets.with_nugget)
        means, variances = np.empty((2, len(ensemble), len(items)))
        jitter = 0.0
        for k in range(len(ensemble)):
            covariance = ensemble.covariances[k]
            kriging = Kriging(local, covariance)
            white_columns = kriging.whiten(ensemble.columns(k, rows))
            moments = np.hstack([kriging.moments(part, white_columns) for part in parts])
            means[k], leverage = ensemble.mean_and_leverage(k, basis, moments[:-1].T)
            variances[k] = prior_variances(covariance) - moments[-1] + np.einsum("ij,ij->i", leverage, leverage)
            jitter = max(jitter, kriging.jitter)
        return means.T, np.ascontiguousarray(variances.T) * ensemble.variances, np.full(len(items), jitter)

    def _sample_block(self, rows: Ints | None, items: Ints) -> tuple[Sample, Floats]:
        """A block's mean under a transform has no closed form: draw its cells jointly, transform back, average."""
        ensemble, model, block = self.ensemble, self.ensemble.model, self.targets.take(items)
        local, cells = ensemble.solver.dense(rows), Support.points(block.support.sites, block.support.nugget_ids)
        between, n_each = Between(local.layout.support, cells, block.with_nugget), -(-N_BLOCK_SAMPLES // len(ensemble))
        rng, samples, jitter = stream(self.seed, Purpose.BLOCK_MEANS), [], 0.0
        for k in range(len(ensemble)):
            covariance = ensemble.covariances[k]
            kriging = Kriging(local, covariance)
            cross, jitter = kriging.white_cross(between), max(jitter, kriging.jitter)
            mean, leverage = ensemble.mean_and_leverage(
                k, block.node_basis, cross.T @ kriging.whiten(ensemble.columns(k, rows))
            )
            matrix = among_points(cells, covariance, block.with_nugget) + leverage @ leverage.T - cross.T @ cross
            noise = correlated_noise(matrix, rng.standard_normal((len(cells), n_each))) * np.sqrt(ensemble.variances[k])
            if np.isfinite(model.degrees_of_freedom):
                noise /= np.sqrt(rng.chisquare(model.degrees_of_freedom, n_each) / model.degrees_of_freedom)
            values = ensemble.transform_of(k).finite_inverse(
                model.to_model_scale(block.node_basis, mean[:, None] + noise)
            )
            samples.append(block.support.weights @ values)
        return Sample(np.sort(np.concatenate(samples))[None]), np.array([jitter])


def _predict(prediction: Prediction, groups: list[Group]) -> tuple[Ints, Columns]:
    return prediction.predict(groups)


def _bundles(groups: list[Group], size: int) -> Iterator[list[Group]]:
    bundle: list[Group] = []
    for group in groups:
        bundle.append(group)
        if len(bundle) == NEIGHBOURHOODS_PER_TASK or 2 * sum(len(own.items) for own in bundle) > size:
            yield bundle
            bundle = []
    if bundle:
        yield bundle
