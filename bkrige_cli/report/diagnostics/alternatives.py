"""What a richer covariance would gain, and how far twice as many Vecchia neighbours would move the posterior."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Executor
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.inference.choosing import for_trial, trial_rows
from bkrige_cli.core.inference.start import find_start
from bkrige_cli.core.parameters.blocks import Kind
from bkrige_cli.core.process.building import possible_with
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.regression import regression_from
from bkrige_cli.core.process.solver_choice import SolverChoice
from bkrige_cli.core.sampler.weights import effective_size, normalise
from bkrige_cli.core.solvers.protocol import Solver

FEWEST_DATA = 20
MOST_DATA = 1500

DATA_EVALUATED = 600_000  # data times draws: more data make each draw dearer, and the posterior more nearly normal
DRAWS_PER_COEFFICIENT = 6  # at least, of the regression on the coordinates
MOST_DRAWS = 500
SPARE_DRAWS = 3  # usable ones beyond the number of coordinates; with fewer, nothing is reported
EVEN_WEIGHTS = 0.5  # the effective share of the draws above which reweighting is trusted


class _Best(NamedTuple):
    log_likelihood: float
    scale_ratio: float  # the longest over the shortest
    n_parameters: int


def richer_gains(fit: Fit) -> dict[str, Any]:
    """For each thing that the model lacks and `auto` has not weighed: its gain in log likelihood, and its size."""
    process = fit.process
    model = process.model
    choices = {}
    if model.anisotropy is False and not any(structure.is_anisotropic for structure in process.space.structures):
        choices["anisotropy"] = replace(process.choice, anisotropy=True)
    if process.choice.structures is None and model.structures is None:
        choices["structures"] = process.choice.with_two_structures()
    # With sums, each likelihood is dear.
    if not choices or model.scale != "estimate" or process.data.has_sums or len(process) < FEWEST_DATA:
        return {}

    rows = trial_rows(process, fit.seed, MOST_DATA)
    plain = _at_mode(process, rows, fit)
    found = {}
    for name, choice in choices.items():
        if plain and (other := possible_with(process, choice)) and (mode := _at_mode(other, rows, fit)):
            found[name] = {
                "gain": mode.log_likelihood - plain.log_likelihood,
                "ratio": mode.scale_ratio,
                "n_more": mode.n_parameters - plain.n_parameters,
                "n": len(rows),
            }
    return found


def _at_mode(process: Process, rows: Ints, fit: Fit) -> _Best | None:
    process = for_trial(process, rows)
    start = find_start(process, fit.seed, fit.workers.quiet())
    if not start.modes:
        return None
    mode = start.modes[0]
    scales = [values for kind, values in process.space.derived(mode.point[None]).values() if kind == Kind.SCALE]
    log_likelihood = mode.log_height - float(process.space.log_prior(mode.point[None])[0])
    return _Best(log_likelihood, float(np.max(scales) / np.min(scales)), len(mode.point))


def neighbour_shift(fit: Fit) -> dict[str, Any]:
    """Empty under the exact solver."""
    process = fit.process
    if not (n_neighbours := process.solver_choice.n_neighbours):
        return {}
    executor, parallel_map, listener = fit.workers
    listener.progress("diagnose", 0, 1, "trying more neighbours")
    more = min(2 * n_neighbours, len(process) - 1)
    finer = SolverChoice(more).build(process.layout, fit.setup.guide(process), parallel_map)
    shifts = posterior_shift(process, fit.draws, fit.posterior.solver, finer, executor)
    return {"used": n_neighbours, "more": more, "shifts": shifts}


def posterior_shift(
    process: Process, draws: Draws, solver: Solver, finer: Solver, executor: Executor
) -> dict[str, float]:
    """The change in the posterior mean of each sampled coordinate, and of the log variance, in posterior sds.

    Draws are reweighted by the ratio of the two likelihoods. Where those weights are too uneven, the change is
    Cov(coordinate, log ratio), which is exact for a normal posterior and a linear ratio.
    """
    collapsed = process.collapsed()
    names = collapsed.space.names
    points = process.space.covariance_coordinates(draws.points)
    count = int(np.clip(DATA_EVALUATED // len(process), DRAWS_PER_COEFFICIENT * (len(names) + 1), MOST_DRAWS))
    coarse, coarse_factors = Posterior(collapsed, solver, executor)(points[:count], is_smooth=True)
    fine, fine_factors = Posterior(collapsed, finer, executor)(points[:count], is_smooth=True)
    usable = np.isfinite(coarse + fine)
    if usable.sum() < len(names) + SPARE_DRAWS:
        return {}

    log_ratios = (fine - coarse)[usable]
    values = points[:count][usable]
    sds = points.std(axis=0)
    change: Floats = np.zeros(values.shape)  # in each draw's own values, under the finer solver
    if not collapsed.space.has_variance:
        # Given a point, the variance is proportional to the residual sum of squares.
        before = np.log(regression_from(coarse_factors[usable]).residual_squares)
        after = np.log(regression_from(fine_factors[usable]).residual_squares)
        names = [*names, "log_variance"]
        values = np.column_stack([values, before])
        sds = np.append(sds, np.log(draws.variance).std())
        change = np.column_stack([change, after - before])

    weights = normalise(log_ratios)
    if effective_size(weights) > EVEN_WEIGHTS * len(weights) or not points.shape[1]:
        shifts = weights @ (values + change) - values.mean(axis=0)
    else:
        shifts = _covariances_with(log_ratios, values, points) + change.mean(axis=0)
    return dict(zip(names, (shifts / sds).tolist()))


def _covariances_with(log_ratios: Floats, values: Floats, points: Floats) -> Floats:
    """Cov(value, log ratio) = b' Cov(points) B, where b and B are their least-squares slopes on the coordinates.

    The coordinates are the first columns of `values`. `points` are all the draws, not only those evaluated.
    """
    regressors = np.column_stack([np.ones(len(values)), values[:, : points.shape[1]]])
    slopes = np.linalg.lstsq(regressors, np.column_stack([log_ratios, values]), rcond=None)[0][1:]
    ratio_slopes = slopes[:, 0]
    value_slopes = slopes[:, 1:]
    return (np.atleast_2d(np.cov(points.T)) @ ratio_slopes) @ value_slopes
