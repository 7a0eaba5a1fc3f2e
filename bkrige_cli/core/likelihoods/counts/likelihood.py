"""The likelihood of counts. With the exact solver it is estimated without bias; with Vecchia's it is approximate."""

from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.likelihoods.counts.law import CountLaw
from bkrige_cli.core.likelihoods.counts.particles import log_ratio
from bkrige_cli.core.likelihoods.counts.propagation import LEAST_CAVITY_SHARE, DenseField, Field, propagate
from bkrige_cli.core.likelihoods.counts.tallies import PseudoData, Tallies
from bkrige_cli.core.likelihoods.laws import LatentMixture, Observed
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.protocol import Evaluation, Measurements, ParameterSets, StandIns, penalised
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.blocks import Parameters
from bkrige_cli.core.solvers.exact import ExactSolver
from bkrige_cli.core.solvers.protocol import Solver

TOLERANCE = 0.04  # of expectation propagation
SMOOTH_TOLERANCE = 0.1  # over sqrt(n), for the search for modes, which takes differences


@dataclass(frozen=True, eq=False)
class Counted:
    """A `Likelihood`. The field's standard unit is that of the link, and its variance must be sampled."""

    measurements: Measurements  # of the observed rates
    tallies: Tallies
    warm_start: PseudoData | None = None  # where propagation starts
    blocks = ()
    has_fixed_errors = False

    def take(self, rows: Ints) -> "Counted":
        return replace(
            self, measurements=self.measurements.take(rows), tallies=self.tallies.take(rows), warm_start=None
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

    def warm_started(self, solver: Solver, sets: ParameterSets) -> "Counted":
        cold = replace(self, warm_start=None)
        try:
            *_, pseudo = cold._evaluate_one(solver, sets, 0)
        except np.linalg.LinAlgError:
            return cold
        return replace(self, warm_start=pseudo if np.isfinite(pseudo).all() else None)

    def transforms(self, own: Floats) -> tuple[Transform, ...]:
        return (self.tallies.link,)

    def predictive(self, field: LatentMixture, own: Floats) -> Predictive:
        return Predictive(*field, self.tallies.link)

    def measured(self, field: LatentMixture, own: Floats, observed: Observed) -> CountLaw:
        assert observed.efforts is not None
        return CountLaw(self.predictive(field, own), self.tallies, observed.efforts)

    def left_out(self, stand_in: LatentMixture, errors: Floats, own: Floats, rows: Ints) -> tuple[CountLaw, Observed]:
        """Less its stand-in's error, that law is the datum's cavity."""
        variances = np.maximum(stand_in.scales**2 - errors, LEAST_CAVITY_SHARE * stand_in.scales.min() ** 2)
        measurements = self.measurements
        observed = Observed(measurements.values[rows], measurements.sides[rows], efforts=self.tallies.efforts[rows])
        return self.measured(stand_in._replace(scales=np.sqrt(variances)), own, observed), observed

    def _evaluate_one(self, solver: Solver, sets: ParameterSets, k: int) -> tuple[float, Floats, PseudoData]:
        """The log factor and the Gram matrix, as in `Evaluation`, and the stand-ins."""
        prior = (sets.covariances[k], self.measurements.basis, self.measurements.offsets, sets.penalties[k])
        tolerance = SMOOTH_TOLERANCE / np.sqrt(len(self.measurements)) if sets.seeds is None else TOLERANCE
        field = DenseField(solver, *prior) if isinstance(solver, ExactSolver) else Field(solver, *prior)
        found = propagate(self.tallies, field, self.warm_start or self.tallies.rough_pseudo_data, tolerance)
        if isinstance(field, DenseField) and sets.seeds is not None:
            pseudo = found.solved_for
            log_det, gram = field.reduced(pseudo)
            return log_ratio(self.tallies, pseudo, *field.posterior(pseudo), sets.seeds[k]) - log_det / 2, gram, pseudo

        covariances = sets.covariances.take(slice(k, k + 1)).with_errors(found.pseudo.variances[None])
        log_dets, grams = solver.reduce(covariances, field.columns(found.pseudo)[None])
        return found.log_correction - log_dets[0] / 2, penalised(grams[0], sets.penalties[k]), found.pseudo
