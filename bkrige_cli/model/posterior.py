"""The log posterior: the sampler's target."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import Executor, balanced_spans
from bkrige_cli.likelihoods.protocol import Evaluation, Likelihood, ParameterSets, StandIns
from bkrige_cli.model.model import Model
from bkrige_cli.model.regression import Regression
from bkrige_cli.solvers.protocol import Solver

_NO_STAND_INS = StandIns(np.empty((0, 0)), np.empty((0, 0)))


class _Shared(NamedTuple):
    """What a worker needs for any parameters; a cluster gets it once."""

    likelihood: Likelihood
    solver: Solver


def _evaluate(shared: _Shared, sets: ParameterSets) -> Evaluation:
    with np.errstate(all="ignore"):
        return shared.likelihood.evaluate(shared.solver, sets)


def _evaluate_lean(shared: _Shared, sets: ParameterSets) -> Evaluation:
    """Without the stand-ins, which are as large as the data."""
    return _evaluate(shared, sets)._replace(stand_ins=_NO_STAND_INS)


class Posterior:
    """Its by-product is each point's Regression factor, so drawing the trend and variance needs no more algebra."""

    def __init__(self, model: Model, solver: Solver, executor: Executor) -> None:
        self.model = model
        self.solver = solver
        self.executor = executor
        self._shared = _Shared(model.likelihood, solver)

    def __call__(self, points: Floats, is_smooth: bool = False) -> tuple[Floats, Floats]:
        """The log prior plus the log likelihood (k,), and the Regression factors (k, p + 1, p + 1)."""
        size = self.model.n_coefficients + 1
        log_density = np.full(len(points), -np.inf)
        factors = np.zeros((len(points), size, size))
        with np.errstate(all="ignore"):
            log_prior = self.model.space.log_prior(points)
            sets = self.model.parameter_sets(points, is_smooth)
            usable = np.flatnonzero(np.isfinite(log_prior) & sets.covariances.is_usable)
            if len(usable):
                # With nothing to sample, every point is the same one.
                distinct = usable if points.shape[1] else usable[:1]
                log_factors, log_fit, regression = self._log_likelihood(points[distinct], sets.take(distinct))
                log_density[usable] = log_prior[usable] + log_factors + log_fit
                factors[usable] = regression.factors
        return log_density, factors

    def log_density(self, points: Floats) -> Floats:
        """For finding modes: smooth, even where the likelihood is estimated at random."""
        log_density, _ = self(points, is_smooth=True)
        return np.nan_to_num(log_density, nan=-np.inf, posinf=-np.inf, neginf=-np.inf)

    def evaluate(self, sets: ParameterSets) -> Evaluation:
        """With each set's stand-ins."""
        return self._on_all_workers(_evaluate, sets)

    def _log_likelihood(self, points: Floats, sets: ParameterSets) -> tuple[Floats, Floats, Regression]:
        """In two terms: what the solver and the measurements give, and what the regression does."""
        model = self.model
        space = model.space
        found = self._on_all_workers(_evaluate_lean, sets)
        regression = Regression.from_grams(found.grams)
        trend = space.slices(points)(space.trend)
        log_fit = model.method.log_fit(regression, trend, space.log_variance(points), len(model), model.n_flat)
        # What the normal priors of penalised coefficients have beside their exponents.
        log_prior_height = np.log(sets.penalties[:, ~space.is_flat]).sum(axis=1) / 2
        return found.log_factors, log_fit + log_prior_height, regression

    def _on_all_workers(
        self, function: Callable[[_Shared, ParameterSets], Evaluation], sets: ParameterSets
    ) -> Evaluation:
        seconds_each = self.solver.seconds_each + self.model.likelihood.seconds_each
        tasks = map(sets.take, balanced_spans(len(sets), seconds_each, self.executor))
        log_factors, grams, stand_ins = zip(*self.executor.map(function, self._shared, tasks))
        values, error_variances = zip(*stand_ins)
        return Evaluation(
            np.concatenate(log_factors), np.concatenate(grams), StandIns(_joined(values), _joined(error_variances))
        )


def _joined(parts: tuple[Floats, ...]) -> Floats:
    """One row stays one row, if every task has the same."""
    is_shared = len(parts[0]) < 2 and all(np.array_equal(part, parts[0]) for part in parts[1:])
    return parts[0] if is_shared else np.concatenate(parts)
