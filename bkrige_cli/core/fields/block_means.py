"""Means of blocks under a transform, which have no closed form: from joint draws, or from simulated fields."""

import math

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Executor
from bkrige_cli.core.compute.lapack import correlated_noise
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.covariance.matrices import Between, among_points
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.prediction import PointPrediction, Prediction
from bkrige_cli.core.fields.simulation import Simulation
from bkrige_cli.core.fields.skeleton import Skeleton
from bkrige_cli.core.fields.spread.law import ConstantSpread
from bkrige_cli.core.fields.summaries import Columns, Sample
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.solvers.kriging import Kriging
from bkrige_cli.core.targets import Targets

CELLS_SIMULATED = 50_000_000  # in all the fields together, which is some tens of seconds
FEWEST_FIELDS = 400
MOST_FIELDS = 4000
N_BLOCK_SAMPLES = 8000  # joint draws of a block's cells, over all parameter draws together


def kind_of_prediction(ensemble: Ensemble, targets: Targets) -> type[Prediction]:
    if targets.support.is_points:
        return PointPrediction
    is_linear = ensemble.transform.is_identity and isinstance(ensemble.spread, ConstantSpread)
    return Prediction if is_linear else SampledPrediction


class SampledPrediction(Prediction):
    """Of blocks under a transform, one at a time, from joint draws of their cells."""

    @property
    def _targets_per_task(self) -> int:
        return 1

    def predict(self, items: Ints, skeleton: Skeleton | None) -> Columns:
        sample, jitter = self._sample_block(self.targets.take(items))
        return self.summarised(sample, items) | {"jitter": np.full(len(items), jitter)}

    def summarised(self, sample: Sample, items: Ints) -> Columns:
        columns = self.statistics.of(sample)
        return columns | self.scores(sample, items, columns["mean"]) if self.observed else columns

    def _sample_block(self, block: Targets) -> tuple[Sample, float]:
        """Draw its cells jointly, transform them back, and average."""
        ensemble = self.ensemble
        process = ensemble.process
        rows = ensemble.solver.neighbourhoods(block.support, self.reach.widening)[0].rows
        local = ensemble.solver.dense(rows)
        cells = Support.points(block.support.sites, block.support.nugget_ids)
        between = Between(local.support, cells, block.with_nugget)
        n_each = math.ceil(N_BLOCK_SAMPLES / len(ensemble))
        rng = stream(self.seed, Purpose.BLOCK_MEANS)
        samples = []
        jitter = 0.0
        basis = process.node_basis(block.locations)
        for k in range(len(ensemble)):
            covariance = ensemble.covariances[k]
            kriging = Kriging(local, covariance)
            cross = kriging.white_cross(between)
            jitter = max(jitter, kriging.jitter)
            kriged_columns = cross.T @ kriging.whiten(ensemble.columns(k, local))
            mean, leverage = ensemble.mean_and_leverage(k, basis, kriged_columns)
            matrix = among_points(cells, covariance, block.with_nugget) + leverage @ leverage.T - cross.T @ cross

            noise = correlated_noise(matrix, rng.standard_normal((len(cells), n_each))) * np.sqrt(ensemble.variances[k])
            if np.isfinite(process.degrees_of_freedom):  # from normal to Student t
                noise /= np.sqrt(rng.chisquare(process.degrees_of_freedom, n_each) / process.degrees_of_freedom)
            on_model_scale = process.to_model_scale(basis, mean[:, None] + noise)
            values = ensemble.transform.of_draw(k).finite_inverse(on_model_scale)
            samples.append(block.support.weights @ values)
        return Sample(np.sort(np.concatenate(samples))[None]), jitter


def simulated_means(simulation: Simulation, areas: Areas, executor: Executor) -> Sample:
    """The areas' members are the simulation's targets."""
    n_fields = int(np.clip(CELLS_SIMULATED // (areas.members.max() + 1), FEWEST_FIELDS, MOST_FIELDS))
    means = executor.map(_means, (simulation, areas), simulation.tasks(range(n_fields), executor))
    return Sample(np.sort(np.concatenate(list(means)).T, axis=1))


def _means(shared: tuple[Simulation, Areas], indices: list[int]) -> Floats:
    simulation, areas = shared
    return np.array([areas.means(field) for field in simulation.realise(indices)[0]])
