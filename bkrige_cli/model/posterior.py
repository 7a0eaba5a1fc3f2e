"""The log posterior, and exact draws of the trend and variance given the rest."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import Executor, balanced_spans
from bkrige_cli.model.model import Model
from bkrige_cli.solvers.protocol import Solver
from bkrige_cli.spatial.covariance import Covariances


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
        return self.factors[:, -1, -1] ** 2

    @property
    def root(self) -> Floats:
        """root @ root' = (X' C^-1 X)^-1."""
        return np.linalg.inv(self.factors[:, :-1, :-1]).transpose(0, 2, 1)

    @property
    def coefficients(self) -> Floats:
        return np.einsum("kij,kj->ki", self.root, self.factors[:, -1, :-1])


@dataclass(frozen=True)
class Draws:
    """Equally weighted posterior draws, in the model's standard units."""

    points: Floats
    coefficients: Floats
    variance: Floats

    def __len__(self) -> int:
        return len(self.variance)


def _reduce(solver: Solver, covariances: Covariances) -> tuple[Floats, Floats]:
    with np.errstate(all="ignore"):
        return solver.reduce(covariances)


def regress(solver: Solver, covariances: Covariances, executor: Executor) -> tuple[Floats, Regression]:
    """log det C and the regression for each covariance, on all workers."""
    tasks = map(covariances.take, balanced_spans(len(covariances), solver.seconds_each, executor))
    log_dets, grams = zip(*executor.map(_reduce, solver, tasks))
    return np.concatenate(log_dets), Regression.from_grams(np.concatenate(grams))


@dataclass
class Posterior:
    """The sampler's target. Its by-product is each point's Regression factor, so drawing needs no more algebra."""

    model: Model
    solver: Solver
    executor: Executor
    n_evaluations: int = 0

    def __call__(self, points: Floats) -> tuple[Floats, Floats]:
        space, size = self.model.space, self.model.n_coefficients + 1
        log_density, factors = np.full(len(points), -np.inf), np.zeros((len(points), size, size))
        self.n_evaluations += len(points)
        with np.errstate(all="ignore"):
            log_prior, covariances = space.log_prior(points), space.covariances(points)
            is_usable = np.isfinite(log_prior) & (np.abs(covariances.metric).max(axis=(1, 2)) < 1e100)
            usable = np.flatnonzero(is_usable & (covariances.nugget < 1) & (covariances.smoothness > 0))
            if len(usable):
                # With nothing to sample, every point is the same one.
                distinct = usable if space.names else usable[:1]
                log_det, regression = regress(self.solver, covariances.take(distinct), self.executor)
                log_density[usable] = log_prior[usable] - log_det / 2 + self._fit_term(points[distinct], regression)
                factors[usable] = regression.factors
        return log_density, factors

    def log_density(self, points: Floats) -> Floats:
        return np.nan_to_num(self(points)[0], nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def _fit_term(self, points: Floats, regression: Regression) -> Floats:
        n, p = len(self.model.data), self.model.n_coefficients
        log_variance = self.model.space.log_variance(points)
        log_trend_volume = -np.log(np.diagonal(regression.factors, axis1=1, axis2=2)[:, :-1]).sum(axis=1)
        if log_variance is None:
            return log_trend_volume - (n - p) / 2 * np.log(regression.residual_squares)
        if not self.model.space.is_joint:
            return log_trend_volume - ((n - p) * log_variance + regression.residual_squares / np.exp(log_variance)) / 2
        contrast = np.column_stack([-points[:, :p], np.ones(len(points))])
        squares = (np.einsum("ki,kij->kj", contrast, regression.factors) ** 2).sum(axis=1)
        return -(n * log_variance + squares / np.exp(log_variance)) / 2


def complete_draws(model: Model, points: Floats, regression: Regression, rng: np.random.Generator) -> Draws:
    """Add to each point the trend and variance, from their conjugate conditionals unless they were sampled."""
    log_variance = model.space.log_variance(points)
    if log_variance is None:
        variance = regression.residual_squares / rng.chisquare(model.degrees_of_freedom, len(points))
    else:
        variance = np.exp(log_variance)
    if model.space.is_joint:
        return Draws(points, points[:, : model.n_coefficients], variance)
    noise = np.einsum("kij,kj->ki", regression.root, rng.standard_normal((len(points), model.n_coefficients)))
    return Draws(points, regression.coefficients + np.sqrt(variance)[:, None] * noise, variance)


def draw_columns(model: Model, draws: Draws) -> dict[str, Floats]:
    """The columns of draws.csv, in the user's units."""
    coefficients = model.trend.in_user_units(
        (model.least_squares + model.spread * draws.coefficients) @ model.to_basis.T
    )
    columns = dict(zip(model.trend.names, coefficients.T))
    return columns | {"variance": draws.variance * model.spread**2} | model.space.columns(draws.points)
