"""The likelihood of values that are all known, and Gaussian after their transform."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.likelihoods.laws import LatentMixture, Observed
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.protocol import (
    Evaluation,
    Likelihood,
    Measurements,
    Misses,
    ParameterSets,
    StandIns,
    penalised,
)
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.blocks import Kind, Parameter, Parameters, Scalar
from bkrige_cli.core.solvers.protocol import Solver

LEAST_POWER = 1e-100  # an estimated power stays above zero, where Box-Cox has another formula


@dataclass(frozen=True, eq=False)
class Gaussian:
    """A `Likelihood` in which each transformed value stands in for itself."""

    measurements: Measurements
    blocks: tuple[Scalar, ...]  # each variable's Box-Cox power, fixed at NaN unless it is estimated
    suffixes: tuple[str, ...]  # of each variable's columns in draws.csv
    has_fixed_errors = True

    def take(self, rows: Ints) -> Likelihood:
        return replace(self, measurements=self.measurements.take(rows))

    def warm_started(self, solver: Solver, sets: ParameterSets) -> Likelihood:
        return self

    def parameters(self, own: Floats) -> Parameters:
        return {
            f"power{suffix}": Parameter(Kind.POWER, powers)
            for block, suffix, powers in zip(self.blocks, self.suffixes, self._powers(own).T)
            if block.names
        }

    def evaluate(self, solver: Solver, sets: ParameterSets) -> Evaluation:
        stand_ins = self.stand_ins(solver, sets)
        columns = self.measurements.columns(stand_ins.values) if sets.own.size else self._fixed_columns
        log_dets, grams = solver.reduce(sets.covariances, columns)
        log_factors = self.measurements.log_jacobians(self._powers(sets.own)) - log_dets / 2
        return Evaluation(log_factors, penalised(grams, sets.penalties), stand_ins)

    def stand_ins(self, solver: Solver, sets: ParameterSets) -> StandIns:
        return StandIns(self.measurements.standard_at(self._powers(sets.own)), sets.covariances.error_variances)

    def to_krige(self, solver: Solver, covariance: Covariance, misses: Misses) -> tuple[Covariance, Floats]:
        return covariance, misses.residuals

    def transforms(self, own: Floats) -> tuple[Transform, ...]:
        by_variable = zip(self.measurements.transforms, self._powers(own).T)
        return tuple(transform.at(powers) for transform, powers in by_variable)

    def predictive(self, field: LatentMixture, own: Floats) -> Predictive:
        return Predictive(*field, self.transforms(own)[0])

    def measured(self, field: LatentMixture, own: Floats, observed: Observed) -> Predictive:
        if observed.error_sd is not None:
            field = field._replace(scales=np.hypot(field.scales, observed.error_sd[:, None]))
        return self.predictive(field, own)

    def left_out(self, stand_in: LatentMixture, errors: Floats, own: Floats, rows: Ints) -> tuple[Predictive, Observed]:
        """A value is its own stand-in."""
        observed = Observed(self.measurements.values[rows], self.measurements.sides[rows])
        return self.predictive(stand_in, own), observed

    def _powers(self, own: Floats) -> Floats:
        """(k, V): NaN where a variable's transform is fixed."""
        ends = np.cumsum([len(block.names) for block in self.blocks])
        parts = np.split(own, ends[:-1], axis=1)
        powers = np.column_stack([block.values(part) for block, part in zip(self.blocks, parts)])
        return np.maximum(powers, LEAST_POWER)

    @cached_property
    def _fixed_columns(self) -> Floats:
        return self.measurements.columns(self.measurements.standard[None])
