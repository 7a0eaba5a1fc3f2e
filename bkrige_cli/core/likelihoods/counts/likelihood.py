"""The likelihood of counts. With the exact solver it is estimated without bias; with Vecchia's it is approximate."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Generic, Self, TypeVar

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.likelihoods.counts.law import CountLaw
from bkrige_cli.core.likelihoods.counts.particles import log_ratio
from bkrige_cli.core.likelihoods.counts.propagation import (
    LEAST_CAVITY_SHARE,
    DenseField,
    Evidence,
    Field,
    Passes,
    Propagated,
    propagate,
)
from bkrige_cli.core.likelihoods.counts.tallies import PseudoData, Tallies
from bkrige_cli.core.likelihoods.laws import LatentMixture, MixtureLaw, Observed
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.protocol import Evaluation, Measurements, Misses, ParameterSets, StandIns, penalised
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.blocks import Parameters
from bkrige_cli.core.solvers.exact import ExactSolver
from bkrige_cli.core.solvers.protocol import Solver

TOLERANCE = 0.04  # of expectation propagation
SMOOTH_TOLERANCE = 0.1  # over sqrt(n), for the search for modes, which takes differences

Kind = TypeVar("Kind", bound=Evidence)


@dataclass(frozen=True, eq=False)
class Approximated(ABC, Generic[Kind]):
    """What the likelihoods share whose stand-ins come from expectation propagation."""

    measurements: Measurements  # for counts, of the observed rates
    evidence: Kind
    warm_start: PseudoData | None = None  # where propagation starts
    blocks = ()
    has_fixed_errors = False

    def take(self, rows: Ints) -> Self:
        return replace(
            self, measurements=self.measurements.take(rows), evidence=self.evidence.take(rows), warm_start=None
        )

    def parameters(self, own: Floats) -> Parameters:
        return {}

    def evaluate(self, solver: Solver, sets: ParameterSets) -> Evaluation:
        size = self.measurements.basis.shape[1] + 1
        log_factors = np.full(len(sets), np.nan)
        grams = np.zeros((len(sets), size, size))
        values, variances = np.ones((2, len(sets), len(self.measurements)))
        for k in range(len(sets)):
            try:
                log_factors[k], grams[k], (values[k], variances[k]) = self._evaluate_one(solver, sets, k)
            except np.linalg.LinAlgError:
                continue
        return Evaluation(log_factors, grams, StandIns(values - self.measurements.offsets, variances))

    def stand_ins(self, solver: Solver, sets: ParameterSets) -> StandIns:
        return self.evaluate(solver, sets).stand_ins

    def warm_started(self, solver: Solver, sets: ParameterSets) -> Self:
        cold = replace(self, warm_start=None)
        try:
            *_, pseudo = cold._evaluate_one(solver, sets, 0)
        except np.linalg.LinAlgError:
            return cold
        return replace(self, warm_start=pseudo if np.isfinite(pseudo).all() else None)

    def to_krige(self, solver: Solver, covariance: Covariance, misses: Misses) -> tuple[Covariance, Floats]:
        return covariance, misses.residuals

    def transforms(self, own: Floats) -> tuple[Transform, ...]:
        return self.measurements.transforms

    def predictive(self, field: LatentMixture, own: Floats) -> Predictive:
        return Predictive(*field, self.measurements.transforms[0])

    @abstractmethod
    def measured(self, field: LatentMixture, own: Floats, observed: Observed) -> MixtureLaw: ...

    @abstractmethod
    def _observed(self, rows: Ints) -> Observed: ...

    def left_out(self, stand_in: LatentMixture, errors: Floats, own: Floats, rows: Ints) -> tuple[MixtureLaw, Observed]:
        """Less its stand-in's error, that law is the datum's cavity."""
        variances = np.maximum(stand_in.scales**2 - errors, LEAST_CAVITY_SHARE * stand_in.scales.min() ** 2)
        observed = self._observed(rows)
        return self.measured(stand_in._replace(scales=np.sqrt(variances)), own, observed), observed

    def _evaluate_one(self, solver: Solver, sets: ParameterSets, k: int) -> tuple[float, Floats, PseudoData]:
        """The log factor and the Gram matrix, as in `Evaluation`, and the stand-ins."""
        prior = (sets.covariances[k], self.measurements.basis, self.measurements.offsets, sets.penalties[k])
        passes = Passes(SMOOTH_TOLERANCE / np.sqrt(len(self.measurements)) if sets.seeds is None else TOLERANCE)
        field: Field
        if isinstance(solver, ExactSolver):
            field = DenseField(solver, *prior)
        else:
            field, passes = self._approximately(Field(solver, *prior), passes)
        found = propagate(self.evidence, field, self.warm_start or self.evidence.rough_pseudo_data, passes)
        return self._reduced(field, found, sets.take(slice(k, k + 1)))

    def _approximately(self, field: Field, passes: Passes) -> tuple[Field, Passes]:
        """How to propagate with a solver whose cavities are only near the true ones."""
        return field, passes

    def _reduced(self, field: Field, found: Propagated, one: ParameterSets) -> tuple[float, Floats, PseudoData]:
        covariances = one.covariances.with_errors(found.pseudo.variances[None])
        log_dets, grams = field.solver.reduce(covariances, field.columns(found.pseudo)[None])
        return found.log_correction - log_dets[0] / 2, penalised(grams[0], one.penalties[0]), found.pseudo


@dataclass(frozen=True, eq=False)
class Counted(Approximated[Tallies]):
    """A `Likelihood`. The field's standard unit is that of the link, and its variance must be sampled."""

    def measured(self, field: LatentMixture, own: Floats, observed: Observed) -> CountLaw:
        assert observed.efforts is not None
        return CountLaw(self.predictive(field, own), self.evidence, observed.efforts)

    def _observed(self, rows: Ints) -> Observed:
        measurements = self.measurements
        return Observed(measurements.values[rows], measurements.sides[rows], efforts=self.evidence.efforts[rows])

    def _reduced(self, field: Field, found: Propagated, one: ParameterSets) -> tuple[float, Floats, PseudoData]:
        if not isinstance(field, DenseField) or one.seeds is None:
            return super()._reduced(field, found, one)
        pseudo = found.solved_for
        log_det, gram = field.reduced(pseudo)
        return log_ratio(self.evidence, pseudo, *field.posterior(pseudo), one.seeds[0]) - log_det / 2, gram, pseudo
