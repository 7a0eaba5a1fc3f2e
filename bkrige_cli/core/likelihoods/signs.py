"""The likelihood of data that say only on which side of zero the field lies, by expectation propagation."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.compute.normal import log_ndtr
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.likelihoods.counts.likelihood import Approximated
from bkrige_cli.core.likelihoods.counts.propagation import LEAST_CAVITY_SHARE, Field, Passes
from bkrige_cli.core.likelihoods.counts.tallies import PseudoData, Tilted
from bkrige_cli.core.likelihoods.laws import LatentMixture, Observed
from bkrige_cli.core.likelihoods.orthant import truncated_moments
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.protocol import Misses
from bkrige_cli.core.solvers.protocol import Solver

LEAST_DEPTH = 1e-12  # of a completed value, so that rounding cannot change its sign
# Under Vecchia's approximation, full updates swing for ever, and a test of convergence makes the likelihood jump.
FROM_COLD = Passes(tolerance=0.0, most=4, n_undamped=0, damping=0.3)
FROM_WARM = FROM_COLD._replace(most=2)


@dataclass(frozen=True, eq=False)
class Signs:
    """What each datum says of the field under a normal prior."""

    signs: Floats  # (n,): 1 or -1

    def take(self, rows: Ints) -> "Signs":
        return Signs(self.signs[rows])

    @cached_property
    def rough_pseudo_data(self) -> PseudoData:
        """The stand-in of a lone sign under a standard normal prior: sqrt(pi / 2), with the variance pi / 2 - 1."""
        return PseudoData(self.signs * math.sqrt(math.pi / 2), np.full(len(self.signs), math.pi / 2 - 1))

    def tilted(self, means: Floats, variances: Floats, guess: PseudoData) -> Tilted:
        return Tilted(*_truncated(self.signs, means, variances))


@kernel
def _truncated(signs: Floats, means: Floats, variances: Floats) -> Floats:
    found = np.empty((3, len(signs)))
    for i in range(len(signs)):
        sd = math.sqrt(variances[i])
        score = signs[i] * means[i] / sd
        found[0, i] = log_ndtr(score)
        depth, shrinkage = truncated_moments(score, found[0, i])
        found[1, i] = signs[i] * sd * depth
        found[2, i] = variances[i] * shrinkage
    return found


class FlooredField(Field):
    """No cavity is surer than the other data would make it if they were exact. Deep in a class, Vecchia's can be."""

    @cached_property
    def least_cavity_variance(self) -> Floats:
        exact = replace(self.covariance, error_variance=np.zeros(1))
        return self.variance / self.solver.precision(exact, self.basis[:, :1]).diagonal


@dataclass(frozen=True, eq=False)
class Signed(Approximated[Signs]):
    """A `Likelihood`. What is mapped is the field itself, whose variance is one with its nugget."""

    def measured(self, field: LatentMixture, own: Floats, observed: Observed) -> Predictive:
        return self.predictive(field, own)

    def _observed(self, rows: Ints) -> Observed:
        """Each is a bound at zero."""
        return Observed(np.zeros(len(rows)), self.evidence.signs[rows].astype(np.int64))

    def _approximately(self, field: Field, passes: Passes) -> tuple[Field, Passes]:
        return FlooredField(**vars(field)), FROM_WARM if self.warm_start else FROM_COLD

    def to_krige(self, solver: Solver, covariance: Covariance, misses: Misses) -> tuple[Covariance, Floats]:
        """Exact values that have the data's signs, in place of the stand-ins, which would only make those likely.

        With the stand-ins y, their error variances D and the residuals r, conditioning puts the field at
        z = y - errors - D C^-1 r. Each z is then moved from its normal law to the same quantile of its cavity, cut at
        zero. What kriging leaves of the unconditional field is independent of z, so the same field serves again.
        """
        variances = covariance.error_variance
        values = misses.values + self.measurements.offsets
        diagonal, solved = solver.precision(
            covariance, np.column_stack([misses.residuals, misses.values - misses.trend])
        )
        cavity_means = values - solved[:, 1] / diagonal
        cavity_variances = np.maximum(1 / diagonal - variances, LEAST_CAVITY_SHARE)
        deviations = variances * (solved[:, 1] - solved[:, 0]) - misses.errors
        scores = deviations * np.sqrt(1 / cavity_variances + 1 / variances)
        completed = cut_at_zero(scores, cavity_means, np.sqrt(cavity_variances), self.evidence.signs)
        exact = replace(covariance, error_variance=np.zeros(1))
        return exact, misses.residuals + misses.errors + completed - values


def cut_at_zero(scores: Floats, means: Floats, sds: Floats, signs: Floats) -> Floats:
    """The quantiles, at these normal scores, of normals that are held to one sign each.

    For a positive one, P(Z > z) = Phi((mean - z) / sd) / Phi(mean / sd), which is set to Phi(-score).
    """
    log_tails = special.log_ndtr(-signs * scores) + special.log_ndtr(signs * means / sds)
    return signs * np.maximum(signs * means - sds * special.ndtri_exp(log_tails), LEAST_DEPTH)
