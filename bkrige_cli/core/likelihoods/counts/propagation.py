"""Expectation propagation (Minka, 2001): a normal stand-in for each count, all updated at once.

A datum's cavity is the field's law at its site, given the other data's stand-ins. Its own stand-in is then set so
that, with the cavity, it gives the mean and variance that the count itself would.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.lapack import cholesky, invert_lower, lower_gram
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.likelihoods.counts.tallies import LEAST_PRECISION, PseudoData, Tallies
from bkrige_cli.core.likelihoods.protocol import penalised
from bkrige_cli.core.solvers.exact import ExactSolver
from bkrige_cli.core.solvers.protocol import Solver

MOST_PASSES = 40
UNDAMPED_PASSES = 5  # updates that have not settled by then are swinging
DAMPING = 0.5
LEAST_CAVITY_SHARE = 1e-4  # of the field's variance; Vecchia's approximation can leave a cavity none


class Solved(NamedTuple):
    """Of C, the stand-ins' covariance over the field's variance, for the columns [X y]."""

    diagonal: Floats  # (n,) of C^-1
    solved: Floats  # (n, p + 1): C^-1 columns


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

    def columns(self, pseudo: PseudoData) -> Floats:
        return np.column_stack([self.basis, pseudo.values - self.offsets])

    def solve(self, pseudo: PseudoData, columns: Floats) -> Solved:
        return Solved(*self.solver.precision(replace(self.covariance, error_variance=pseudo.variances), columns))

    def cavities(self, pseudo: PseudoData) -> tuple[Floats, Floats]:
        """With P = C^-1 less what the trend explains: the mean y_i - (P y)_i / P_ii and variance 1 / P_ii - d_i."""
        columns = self.columns(pseudo)
        diagonal, solved = self.solve(pseudo, columns)
        gram = penalised(columns.T @ solved, self.penalties)
        gains = solved[:, :-1] @ np.linalg.inv(gram[:-1, :-1])
        precisions = diagonal - np.einsum("ij,ij->i", gains, solved[:, :-1])
        means = pseudo.values - (solved[:, -1] - gains @ gram[:-1, -1]) / precisions
        variances = self.variance / precisions - pseudo.variances
        return means, np.maximum(variances, LEAST_CAVITY_SHARE * self.variance)


class DenseField(Field):
    """With the exact solver: the correlations are made once, and the last factorisation is kept."""

    def __init__(
        self, solver: ExactSolver, covariance: Covariance, basis: Floats, offsets: Floats, penalties: Floats
    ) -> None:
        super().__init__(solver, covariance, basis, offsets, penalties)
        self._matrix = np.tril(solver.matrix(replace(covariance, error_variance=np.zeros(1))))
        self._inverse_factor = np.empty_like(self._matrix)

    def solve(self, pseudo: PseudoData, columns: Floats) -> Solved:
        inverse = self._inverse_factor
        inverse[:] = self._matrix
        inverse.flat[:: len(inverse) + 1] += pseudo.variances / self.variance
        if not cholesky(inverse):
            raise np.linalg.LinAlgError
        invert_lower(inverse)
        return Solved(np.einsum("ij,ij->j", inverse, inverse), inverse.T @ (inverse @ columns))

    def reduced(self, pseudo: PseudoData) -> tuple[float, Floats]:
        """log det C and the penalised Gram matrix, for the sites that were last solved for."""
        white = self._inverse_factor @ self.columns(pseudo)
        return -2 * np.log(np.diag(self._inverse_factor)).sum(), penalised(white.T @ white, self.penalties)

    def posterior(self, pseudo: PseudoData) -> tuple[Floats, Floats]:
        """Given those sites, the field's mean y - D P y, and the lower triangle of its covariance D - D P D."""
        inverse = self._inverse_factor
        columns = self.columns(pseudo)
        solved = inverse.T @ (inverse @ columns)
        gram = penalised(columns.T @ solved, self.penalties)
        gains = solved[:, :-1] @ np.linalg.inv(gram[:-1, :-1])
        relative = pseudo.variances / self.variance
        means = pseudo.values - relative * (solved[:, -1] - gains @ gram[:-1, -1])

        lower_gram(inverse)
        matrix = gains @ solved[:, :-1].T
        matrix -= inverse
        matrix *= relative
        matrix *= pseudo.variances[:, None]
        matrix.flat[:: len(matrix) + 1] += pseudo.variances
        return means, matrix


class Propagated(NamedTuple):
    solved_for: PseudoData  # in the last pass
    pseudo: PseudoData  # after it
    log_correction: float  # the log likelihood of the counts, less that of these sites


def propagate(tallies: Tallies, field: Field, pseudo: PseudoData, tolerance: float) -> Propagated:
    """From `sites`, until the root mean square change in the marginals is below `tolerance`, in their own sds.

    The approximate likelihood is stationary at the fixed point, so its error is of the order of that squared.
    """
    for number in range(MOST_PASSES):
        solved_for = pseudo
        means, variances = field.cavities(pseudo)
        tilted = tallies.tilted(means, variances, pseudo)

        precisions = np.maximum(1 / tilted.variances - 1 / variances, LEAST_PRECISION)
        matched = PseudoData(tilted.means + (tilted.means - means) / (variances * precisions), 1 / precisions)
        gains = variances / (variances + pseudo.variances)
        shifts = tilted.means - means - gains * (pseudo.values - means)
        widenings = np.log(gains * pseudo.variances * (precisions + 1 / variances))
        change = np.sqrt(np.mean(shifts**2 / tilted.variances + widenings**2 / 4))
        if not change > tolerance:
            break
        pseudo = matched if number < UNDAMPED_PASSES else _damped(pseudo, matched)

    totals = variances + matched.variances
    log_pseudo_masses = -(np.log(totals) + (matched.values - means) ** 2 / totals) / 2
    return Propagated(solved_for, matched, float((tilted.log_masses - log_pseudo_masses).sum()))


def _damped(old: PseudoData, new: PseudoData) -> PseudoData:
    old_weights = DAMPING / old.variances
    new_weights = (1 - DAMPING) / new.variances
    variances = 1 / (old_weights + new_weights)
    return PseudoData(variances * (old_weights * old.values + new_weights * new.values), variances)
