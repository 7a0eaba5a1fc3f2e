"""Cross-validation by folds, each predicted from the other data."""

from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.core.combinations.combination import naming
from bkrige_cli.core.combined import AnyFit
from bkrige_cli.core.fields.ensemble import default_count
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.spread.fitting import MOST_SPREAD_DRAWS
from bkrige_cli.core.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.geometry.folds import random_folds, spatial_folds
from bkrige_cli.core.inference.fitting import NoDensity, fit_process
from bkrige_cli.core.process.building import screened_on
from bkrige_cli.core.process.identifiability import SPARE_ROWS
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.targets import Targets
from bkrige_cli.errors import InputError

DEFAULT_FOLDS = 10
FOLD_ESS = 500  # a fold's predictions mix only some dozens of draws
FOLD_ITERATIONS = 30  # allowed even where the model allows the whole fit fewer
RANK_TOLERANCE = 1e-7  # a singular value of the trend's basis below this is zero


def assign_folds(process: Process, asked: int | None, method: str, groups: Ints | None) -> Ints:
    """The fold of each datum of the first variable. The other variables stay in every fit.

    A unit is what is held out whole: a group if there are `groups`, or else a datum.
    """
    n = process.data.n_primary
    units = np.arange(n) if groups is None else groups
    sizes = np.bincount(units)
    if method == "loo":
        return units
    n_units = len(sizes)
    if asked and asked > n_units:
        noun = "data" if groups is None else "groups"
        raise InputError(f"crossval.folds: {asked} is more than the {n_units} {noun}. Use at most {n_units}.")
    n_folds = asked or min(DEFAULT_FOLDS, n_units)
    if method == "spatial":
        support = process.layout.support
        places = support.centroids(support.sites)[:n, : process.data.frame.n_space_columns]
        centres = np.column_stack([np.bincount(units, column) / sizes for column in places.T])
        return spatial_folds(centres, n_folds)[units]
    return random_folds(n_units, n_folds)[units]


def predict_folds(fit: AnyFit, folds: Ints, refits: bool, n_draws: int | None = None) -> Columns:
    """Without `refits`, every fold keeps the whole fit's draws of the covariance's parameters."""
    n_folds = folds.max() + 1
    for meaning, process, own_folds in _fields(fit, folds):
        with naming(meaning) if meaning else nullcontext():
            for fold in np.unique(own_folds):
                _check_trend_without(process, own_folds, fold)

    def held_out(fold: int, whole: Fit, held: Ints, statistics: Statistics) -> tuple[Columns, Fit]:
        process = whole.process
        kept = np.delete(np.arange(len(process)), held)
        own = _refitted(whole, kept, fold) if refits else _reused(whole, kept, n_draws)
        summary = Summary(statistics, process.data.observed.take(held), adds_errors=True)
        return own.predict(Targets.of_data(process, held), summary, n_draws), own

    def predicted(fold: int) -> tuple[Ints, Columns]:
        held = np.flatnonzero(folds == fold)
        columns = fit.at_data(held, partial(held_out, fold), n_draws)
        fit.workers.listener.progress("crossval", fold + 1, n_folds)
        return held, columns

    return assemble(len(folds), map(predicted, range(n_folds))) | {"fold": folds}


def _fields(fit: AnyFit, folds: Ints) -> list[tuple[str, Process, Ints]]:
    """Each one's meaning, if there are several; its process; and the folds of its data."""
    if isinstance(fit, Fit):
        return [("", fit.process, folds)]
    return [(own.meaning, own.process, folds[own.rows]) for own in fit.combination.fields]


def _reused(fit: Fit, kept: Ints, n_draws: int | None) -> Fit:
    """With so few of the draws that no time goes to picking among them."""
    process = fit.process.restricted(kept)
    draws = fit.draws.first(max(n_draws or default_count(process), MOST_SPREAD_DRAWS))
    return Fit.restored(process, fit.setup, draws, fit.seed, fit.workers.quiet())


def _refitted(fit: Fit, kept: Ints, fold: int) -> Fit:
    process = screened_on(fit.process, kept)
    whole = process.model
    brief = replace(
        whole,
        target_ess=min(FOLD_ESS, whole.target_ess),
        max_iterations=max(FOLD_ITERATIONS, whole.max_iterations),
        sample_sizes=None,
        draws="weighted",
    )
    try:
        found = fit_process(replace(process, model=brief), fit.seed, fit.workers.quiet(), kept=kept)
    except NoDensity:
        raise InputError(
            f"crossval: the covariance is singular without fold {fold}. Set model.nugget to estimate."
        ) from None
    if found.sampling and not found.sampling.is_converged:
        ess = found.sampling.pool.ess
        fit.workers.listener.warn(f"The fit without fold {fold} reached an effective sample size of only {ess:.0f}.")
    return found


def _check_trend_without(process: Process, folds: Ints, fold: int) -> None:
    basis = np.delete(process.flat_basis, np.flatnonzero(folds == fold), axis=0)
    n_rows, n_columns = basis.shape
    is_dependent = n_columns and np.linalg.matrix_rank(basis, tol=RANK_TOLERANCE) < n_columns
    if n_rows < (n_columns + SPARE_ROWS if n_columns else 1) or is_dependent:
        raise InputError(
            f"crossval: without fold {fold} the trend cannot be estimated, as too few data are left or a "
            "covariate's level lies wholly in that fold. Use more crossval.folds, or method: loo."
        )
