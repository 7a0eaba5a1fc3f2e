"""The log posterior, with the trend and variance integrated out unless they are sampled."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import Executor, balanced_spans
from bkrige_cli.likelihoods.protocol import Evaluation, Likelihood, Proposals
from bkrige_cli.model.model import Model
from bkrige_cli.solvers.protocol import Solver


@dataclass(frozen=True)
class Regression:
    """Generalised least squares for k covariances, held as the Cholesky factors of [X y]' C^-1 [X y]."""

    factors: Floats  # (k, p + 1, p + 1)

    @classmethod
    def from_grams(cls, grams: Floats) -> "Regression":
        # NumPy's batched Cholesky raises for the whole batch; here a failure is NaN in its own place.
        factors = np.zeros_like(grams)
        with np.errstate(invalid="ignore", divide="ignore"):
            for j in range(grams.shape[1]):
                column = grams[:, j:, j] - np.einsum("kia,ka->ki", factors[:, j:, :j], factors[:, j, :j])
                factors[:, j:, j] = column / np.sqrt(column[:, :1])
        return cls(factors)

    @property
    def residual_squares(self) -> Floats:
        """S, (k,): the least value of (y - X beta)' C^-1 (y - X beta)."""
        return self.factors[:, -1, -1] ** 2

    @property
    def root(self) -> Floats:
        """root @ root' = (X' C^-1 X)^-1."""
        return np.linalg.inv(self.factors[:, :-1, :-1]).transpose(0, 2, 1)

    @property
    def coefficients(self) -> Floats:
        return np.einsum("kij,kj->ki", self.root, self.factors[:, -1, :-1])


class _Shared(NamedTuple):
    """What a worker needs for any proposal; a cluster gets it once."""

    likelihood: Likelihood
    solver: Solver


def _evaluate(shared: _Shared, proposals: Proposals) -> Evaluation:
    with np.errstate(all="ignore"):
        return shared.likelihood.evaluate(shared.solver, proposals)


def _evaluate_lean(shared: _Shared, proposals: Proposals) -> Evaluation:
    return _evaluate(shared, proposals)._replace(values=np.empty((0, 0)))


class Posterior:
    """The sampler's target. Its by-product is each point's Regression factor, so drawing needs no more algebra."""

    def __init__(self, model: Model, solver: Solver, executor: Executor) -> None:
        self.model, self.solver, self.executor, self.n_evaluations = model, solver, executor, 0
        self._shared = _Shared(model.likelihood, solver)

    def __call__(self, points: Floats, is_smooth: bool = False) -> tuple[Floats, Floats]:
        space, size = self.model.space, self.model.n_coefficients + 1
        log_density, factors = np.full(len(points), -np.inf), np.zeros((len(points), size, size))
        self.n_evaluations += len(points)
        with np.errstate(all="ignore"):
            log_prior, proposals = space.log_prior(points), space.proposals(points, is_smooth)
            usable = np.flatnonzero(np.isfinite(log_prior) & proposals.covariances.is_usable)
            if len(usable):
                # With nothing to sample, every point is the same one.
                distinct = usable if space.names else usable[:1]
                found = self._on_all_workers(_evaluate_lean, proposals.take(distinct))
                regression = Regression.from_grams(found.grams)
                fit_term = self._fit_term(points[distinct], regression)
                log_density[usable], factors[usable] = (
                    log_prior[usable] + found.log_factors + fit_term,
                    regression.factors,
                )
        return log_density, factors

    def log_density(self, points: Floats) -> Floats:
        """For finding modes: smooth, even where the likelihood is estimated at random."""
        return np.nan_to_num(self(points, is_smooth=True)[0], nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def evaluate(self, proposals: Proposals) -> Evaluation:
        """With each proposal's Gaussian values."""
        return self._on_all_workers(_evaluate, proposals)

    def _on_all_workers(self, function: Callable[[_Shared, Proposals], Evaluation], proposals: Proposals) -> Evaluation:
        tasks = map(
            proposals.take,
            balanced_spans(
                len(proposals), self.solver.seconds_each + self.model.likelihood.seconds_each, self.executor
            ),
        )
        log_factors, grams, values = zip(*self.executor.map(function, self._shared, tasks))
        is_shared = len(values[0]) < 2 and all(np.array_equal(found, values[0]) for found in values[1:])
        return Evaluation(
            np.concatenate(log_factors), np.concatenate(grams), values[0] if is_shared else np.concatenate(values)
        )

    def _fit_term(self, points: Floats, regression: Regression) -> Floats:
        """The log likelihood less -log det C / 2, up to a constant. Zhang (2011), equations 5 and 11, gives

            -(n log variance + (y - X beta)' C^-1 (y - X beta) / variance) / 2

        Integrating over beta under its flat prior leaves, with S the residual squares,

            -(log det X' C^-1 X + (n - p) log variance + S / variance) / 2

        and integrating that over the variance under 1 / variance leaves

            -(log det X' C^-1 X + (n - p) log S) / 2
        """
        n, p = len(self.model), self.model.n_coefficients
        log_variance = self.model.space.log_variance(points)
        log_trend_volume = -np.log(np.diagonal(regression.factors, axis1=1, axis2=2)[:, :-1]).sum(axis=1)
        if log_variance is None:
            return log_trend_volume - (n - p) / 2 * np.log(regression.residual_squares)
        if not self.model.space.is_joint:
            return log_trend_volume - ((n - p) * log_variance + regression.residual_squares / np.exp(log_variance)) / 2
        contrast = np.column_stack([-points[:, :p], np.ones(len(points))])
        squares = (np.einsum("ki,kij->kj", contrast, regression.factors) ** 2).sum(axis=1)
        return -(n * log_variance + squares / np.exp(log_variance)) / 2
