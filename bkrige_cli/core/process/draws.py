"""Equally weighted posterior draws: made from the sampler's points, and given in the user's units."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.blocks import Kind, Parameter, Parameters
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.regression import AnyRegression, Regression, regression_from
from bkrige_cli.core.sampler.history import History, Pool
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.weights import resample
from bkrige_cli.core.solvers.protocol import Solver

FEWEST_DRAWS = 1000  # resampled, however low the target


@dataclass(frozen=True)
class Draws:
    """In the model's standard units, and in random order."""

    points: Floats  # (k, d)
    coefficients: Floats  # (k, p)
    variance: Floats  # (k,)

    def __len__(self) -> int:
        return len(self.variance)

    def first(self, count: int) -> "Draws":
        return Draws(self.points[:count], self.coefficients[:count], self.variance[:count])


@dataclass(frozen=True, eq=False)
class Draw:
    """All that a realisation needs of one draw, in standard units."""

    covariance: Covariance
    coefficients: Floats  # (p,)
    variance: float
    values: Floats  # (n,): the data, as Gaussian values
    transforms: tuple[Transform, ...]  # by variable: the way back to the data's scale
    effect_variances: Floats  # (V, 2)

    @classmethod
    def of(cls, process: Process, solver: Solver, draws: Draws, row: int) -> "Draw":
        sets = process.parameter_sets(draws.points[row : row + 1])
        values, error_variances = process.likelihood.stand_ins(solver, sets)
        transforms = tuple(transform.of_draw(0) for transform in process.likelihood.transforms(sets.own))
        covariance = sets.covariances.with_errors(error_variances)[0]
        of_effects = process.effect_variances(draws.points[row : row + 1])[0]
        return cls(covariance, draws.coefficients[row], draws.variance[row], values[0], transforms, of_effects)


def complete_draws(
    process: Process,
    points: Floats,
    regression: AnyRegression,
    rng: np.random.Generator,
    of_trend: AnyRegression | None = None,
) -> Draws:
    """Add to each point the trend and variance, from their conjugate conditionals unless they were sampled:

    variance ~ S / chi^2(n - p), and beta ~ normal(its least-squares estimate, variance (X' C^-1 X)^-1).

    `of_trend` is another regression for the second step.
    """
    log_variance = process.space.log_variance(points)
    if log_variance is None:
        variance = regression.residual_squares / rng.chisquare(process.degrees_of_freedom, len(points))
    else:
        variance = np.exp(log_variance)
    trend = process.space.slices(points)(process.space.trend)
    return Draws(points, process.method.coefficients(of_trend or regression, trend, variance, rng), variance)


def draw_from_pool(posterior: Posterior, pool: Pool, n_draws: int, rng: np.random.Generator) -> Draws:
    """By resampling the weighted points."""
    chosen = rng.permutation(resample(pool.weights, n_draws, rng))
    return _completed(posterior, pool.points[chosen], pool.extras[chosen], rng)


def _completed(posterior: Posterior, points: Floats, by_products: Floats, rng: np.random.Generator) -> Draws:
    regression, of_trend = posterior.regressions(points, by_products)
    return complete_draws(posterior.process, points, regression, rng, of_trend)


def draw_from_mixture(posterior: Posterior, mixture: Mixture, n_draws: int, rng: np.random.Generator) -> Draws:
    """The paper's way. A point of zero density gives its place to another."""
    points = mixture.sample(n_draws, rng)
    log_density, factors = posterior(points)
    chosen = np.resize(np.flatnonzero(np.isfinite(log_density)), n_draws)
    return _completed(posterior, points[chosen], factors[chosen], rng)


def draws_by_iteration(process: Process, history: History, n_draws: int, rng: np.random.Generator) -> dict[int, Draws]:
    """From each mixture for the paper's method, 0 being the start; or else from each iteration's weighted sample."""
    if process.method.as_published:
        unused = Regression(np.empty(0))  # the trend and variance are among the sampled coordinates
        return {
            k: complete_draws(process, proposal.mixture.sample(n_draws, rng), unused, rng)
            for k, proposal in enumerate(history.proposals)
        }
    batches = {k: batch for k, batch in enumerate(history.batches, 1) if batch.ess}
    chosen = {k: resample(batch.weights, n_draws, rng) for k, batch in batches.items()}
    return {
        k: complete_draws(process, batch.points[chosen[k]], regression_from(batch.extras[chosen[k]]), rng)
        for k, batch in batches.items()
    }


def user_parameters(process: Process, draws: Draws) -> Parameters:
    """Every parameter in the user's units, in the order of draws.csv."""
    found = {}
    width = process.to_basis.shape[1]
    relative = _relative_variances(process, draws)
    for v, (variable, residual_sd) in enumerate(zip(process.space.variables, process.measurements.residual_sds)):
        own = slice(v * width, (v + 1) * width)
        of_regressors = (process.least_squares[own] + residual_sd * draws.coefficients[:, own]) @ process.to_basis[v].T
        for name, values in zip(
            process.trend.names, process.trend.in_user_units(of_regressors[:, : len(process.trend.names)]).T
        ):
            found[name + variable.suffix] = Parameter(Kind.COEFFICIENT, values)
        found[f"variance{variable.suffix}"] = Parameter(Kind.VARIANCE, draws.variance * relative[:, v] * residual_sd**2)
    return found | process.space.parameters(draws.points)


def _relative_variances(process: Process, draws: Draws) -> Floats:
    """(k, V): each variable's total variance over the first one's."""
    if len(process.space.variables) == 1:
        return np.ones((len(draws), 1))
    covariances = process.space.covariances(draws.points)
    return np.einsum("ksvv->kv", covariances.sills) + np.einsum("kvv->kv", covariances.nuggets)
