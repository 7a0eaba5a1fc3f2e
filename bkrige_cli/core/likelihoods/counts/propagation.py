"""Expectation propagation (Minka, 2001): a normal stand-in for each count, all updated at once.

A datum's cavity is the field's law at its site, given the other data's stand-ins. Its own stand-in is then set so
that, with the cavity, it gives the mean and variance that the count itself would.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.lapack import cholesky, invert_lower, lower_gram
from bkrige_cli.core.conditional import Conditional, LeftOut, TrendEstimate
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.likelihoods.counts.tallies import LEAST_PRECISION, PseudoData, Tilted
from bkrige_cli.core.likelihoods.protocol import penalised
from bkrige_cli.core.solvers.exact import ExactSolver
from bkrige_cli.core.solvers.protocol import Precision, Solver

LEAST_CAVITY_SHARE = 1e-4  # of the field's variance; Vecchia's approximation can leave a cavity none


class Passes(NamedTuple):
    """How long propagation goes on, and how boldly."""

    tolerance: float  # of the root mean square change in the marginals, in their own sds
    most: int = 40
    n_undamped: int = 5  # updates that have not settled by then are swinging
    damping: float = 0.5  # the share of the old stand-in that is kept


class Evidence(Protocol):
    """Data that each bear on the field at one site, such as counts or signs."""

    def take(self, rows: Ints) -> Self: ...

    @property
    def rough_pseudo_data(self) -> PseudoData: ...

    def tilted(self, means: Floats, variances: Floats, guess: PseudoData) -> Tilted: ...


@dataclass(eq=False)
class Field:
    """The field at the data under one set of parameters, through any solver."""

    solver: Solver
    covariance: Covariance
    basis: Floats  # (n, p)
    offsets: Floats  # (n,): the prior's mean
    penalties: Floats  # (p,)

    @property
    def variance(self) -> float:
        return 1 / self.covariance.inverse_variance

    @property
    def least_cavity_variance(self) -> Floats | float:
        return LEAST_CAVITY_SHARE * self.variance

    def columns(self, pseudo: PseudoData) -> Floats:
        return np.column_stack([self.basis, pseudo.values - self.offsets])

    def solve(self, pseudo: PseudoData, columns: Floats) -> Precision:
        return self.solver.precision(replace(self.covariance, error_variance=pseudo.variances), columns)

    def left_out(self, precision: Precision, columns: Floats) -> LeftOut:
        gram = penalised(columns.T @ precision.solved, self.penalties)
        return Conditional.leave_one_out(precision, TrendEstimate.from_gram(gram))

    def cavities(self, pseudo: PseudoData) -> tuple[Floats, Floats]:
        """The mean and variance of each stand-in given the others, less its own error."""
        columns = self.columns(pseudo)
        residuals, precisions, _ = self.left_out(self.solve(pseudo, columns), columns)
        variances = self.variance / precisions - pseudo.variances
        return pseudo.values - residuals, np.maximum(variances, self.least_cavity_variance)


class DenseField(Field):
    """With the exact solver: the correlations are made once, and the last factorisation is kept."""

    def __init__(
        self, solver: ExactSolver, covariance: Covariance, basis: Floats, offsets: Floats, penalties: Floats
    ) -> None:
        super().__init__(solver, covariance, basis, offsets, penalties)
        self._matrix = np.tril(solver.matrix(replace(covariance, error_variance=np.zeros(1))))
        self._inverse_factor = np.empty_like(self._matrix)

    def solve(self, pseudo: PseudoData, columns: Floats) -> Precision:
        inverse = self._inverse_factor
        inverse[:] = self._matrix
        inverse.flat[:: len(inverse) + 1] += pseudo.variances / self.variance
        if not cholesky(inverse):
            raise np.linalg.LinAlgError
        invert_lower(inverse)
        return Precision.from_inverse_factor(inverse, columns)

    def reduced(self, pseudo: PseudoData) -> tuple[float, Floats]:
        """log det C and the penalised Gram matrix, for the pseudo-data that were last solved for."""
        white = self._inverse_factor @ self.columns(pseudo)
        return -2 * np.log(np.diag(self._inverse_factor)).sum(), penalised(white.T @ white, self.penalties)

    def posterior(self, pseudo: PseudoData) -> tuple[Floats, Floats]:
        """The field's mean y - D P y, and the lower triangle of its covariance D - D P D, with P as in `LeftOut`.

        D holds the error variances of the pseudo-data, which must be those that were last solved for.
        """
        columns = self.columns(pseudo)
        residuals, precisions, leverage = self.left_out(
            Precision.from_inverse_factor(self._inverse_factor, columns), columns
        )
        relative = pseudo.variances / self.variance
        lower_gram(self._inverse_factor)
        matrix = leverage @ leverage.T
        matrix -= self._inverse_factor
        matrix *= relative
        matrix *= pseudo.variances[:, None]
        matrix.flat[:: len(matrix) + 1] += pseudo.variances
        return pseudo.values - relative * precisions * residuals, matrix


class Propagated(NamedTuple):
    solved_for: PseudoData  # in the last pass
    pseudo: PseudoData  # after it
    log_correction: float  # the log likelihood of the counts, less that of these pseudo-data


def propagate(evidence: Evidence, field: Field, pseudo: PseudoData, passes: Passes) -> Propagated:
    """The approximate likelihood is stationary at the fixed point, so its error is of the order of tolerance^2."""
    for number in range(passes.most):
        solved_for = pseudo
        means, variances = field.cavities(pseudo)
        tilted = evidence.tilted(means, variances, pseudo)

        precisions = np.maximum(1 / tilted.variances - 1 / variances, LEAST_PRECISION)
        matched = PseudoData(tilted.means + (tilted.means - means) / (variances * precisions), 1 / precisions)
        gains = variances / (variances + pseudo.variances)
        shifts = tilted.means - means - gains * (pseudo.values - means)
        widenings = np.log(gains * pseudo.variances * (precisions + 1 / variances))
        change = np.sqrt(np.mean(shifts**2 / tilted.variances + widenings**2 / 4))
        if not change > passes.tolerance:
            break
        pseudo = matched if number < passes.n_undamped else _damped(pseudo, matched, passes.damping)

    totals = variances + matched.variances
    log_pseudo_masses = -(np.log(totals) + (matched.values - means) ** 2 / totals) / 2
    return Propagated(solved_for, matched, float((tilted.log_masses - log_pseudo_masses).sum()))


def _damped(old: PseudoData, new: PseudoData, damping: float) -> PseudoData:
    old_weights = damping / old.variances
    new_weights = (1 - damping) / new.variances
    variances = 1 / (old_weights + new_weights)
    return PseudoData(variances * (old_weights * old.values + new_weights * new.values), variances)
