"""How far the posterior would move with twice as many Vecchia neighbours."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import Executor
from bkrige_cli.model.draws import Draws
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.regression import Regression
from bkrige_cli.sampler.weights import effective_size, normalise
from bkrige_cli.solvers.protocol import Solver

DATA_EVALUATED = 600_000  # data times draws: more data make each draw dearer, and the posterior more nearly normal


def posterior_shift(model: Model, draws: Draws, solver: Solver, finer: Solver, executor: Executor) -> dict[str, float]:
    """The change in the posterior mean of each sampled coordinate, and of the log variance, in posterior sds.

    Draws are reweighted by the ratio of the two likelihoods. Where those weights are too uneven, the change is
    Cov(coordinate, log ratio), which is exact for a normal posterior and a linear ratio.
    """
    collapsed = model.collapsed()
    points, names = model.space.covariance_coordinates(draws.points), collapsed.space.names
    count = int(np.clip(DATA_EVALUATED // len(model), 6 * (len(names) + 1), 500))
    (coarse, coarse_factors), (fine, fine_factors) = (
        Posterior(collapsed, s, executor)(points[:count], is_smooth=True) for s in (solver, finer)
    )
    usable = np.isfinite(coarse + fine)
    if usable.sum() < len(names) + 3:
        return {}
    values, spreads, log_ratios = points[:count][usable], points.std(axis=0), (fine - coarse)[usable]
    change: Floats = np.zeros(values.shape)
    if not collapsed.space.samples_variance:
        before, after = (
            np.log(Regression(factors[usable]).residual_squares) for factors in (coarse_factors, fine_factors)
        )
        values, change = np.column_stack([values, before]), np.column_stack([change, after - before])
        names, spreads = [*names, "log_variance"], np.append(spreads, np.log(draws.variance).std())
    weights = normalise(log_ratios)
    if effective_size(weights) > 0.5 * len(weights) or not points.shape[1]:
        shifts = weights @ (values + change) - values.mean(axis=0)
    else:
        design = np.column_stack([np.ones(len(values)), values[:, : points.shape[1]]])
        slopes = np.linalg.lstsq(design, np.column_stack([log_ratios, values]), rcond=None)[0][1:]
        shifts = (np.atleast_2d(np.cov(points.T)) @ slopes[:, 0]) @ slopes[:, 1:] + change.mean(axis=0)
    return dict(zip(names, (shifts / spreads).tolist()))
