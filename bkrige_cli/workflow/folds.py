"""Cross-validation by folds, each predicted from a fresh fit to the others."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.config.schema import CrossvalKeys
from bkrige_cli.errors import InputError
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.folds import random_folds, spatial_folds
from bkrige_cli.fields.prediction import Prediction
from bkrige_cli.fields.representatives import default_count
from bkrige_cli.fields.scores import Observed
from bkrige_cli.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.fields.targets import Targets
from bkrige_cli.inputs.candidates import has_auto
from bkrige_cli.model.identifiability import SPARE_ROWS
from bkrige_cli.model.model import Model
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.workflow.choosing import choose
from bkrige_cli.workflow.fitted import Fitted, warn_of_jitter
from bkrige_cli.workflow.job import Job
from bkrige_cli.workflow.refit import refit

FOLD_ESS = 500  # a fold's predictions mix only some dozens of draws
DEFAULT_FOLDS = 10


def assign_folds(model: Model, keys: CrossvalKeys, method: str, groups: Ints | None) -> Ints:
    """By datum of the first variable. The others stay in every fit."""
    support, n = model.layout.support, model.observations.n_primary
    units = np.arange(n) if groups is None else groups
    sizes = np.bincount(units)
    if method == "loo":
        return units
    if (keys.folds or 0) > len(sizes):
        raise InputError(
            f"crossval.folds: {keys.folds} is more than the {len(sizes)} {'data' if groups is None else 'groups'}. "
            f"Use at most {len(sizes)}."
        )
    n_folds = keys.folds or min(DEFAULT_FOLDS, len(sizes))
    if method == "spatial":
        places = support.centroids(support.sites)[:n, : model.observations.frame.n_space_columns]
        centres = np.column_stack([np.bincount(units, column) / sizes for column in places.T])
        return spatial_folds(centres, n_folds)[units]
    return random_folds(len(sizes), n_folds)[units]


def predict_folds(fitted: Fitted, folds: Ints, refits: bool) -> Columns:
    """Without `refits`, every fold keeps the whole fit's covariance parameters."""
    for fold in range(folds.max() + 1):
        basis = np.delete(fitted.model.measurements.basis, np.flatnonzero(folds == fold), axis=0)
        if len(basis) < basis.shape[1] + SPARE_ROWS or np.linalg.matrix_rank(basis, tol=1e-7) < basis.shape[1]:
            raise InputError(
                f"crossval: without fold {fold} the trend cannot be estimated, as too few data are left or a "
                "covariate's level lies wholly in that fold. Use more crossval.folds, or method: loo."
            )
    ensemble_without = partial(_refitted if refits else _reused, fitted)
    parts = (
        part for fold in range(folds.max() + 1) for part in _predict_fold(fitted.job, folds, fold, ensemble_without)
    )
    columns = assemble(len(folds), parts)
    warn_of_jitter(fitted.job, columns.pop("jitter").max())
    return columns | {"fold": folds}


def _reused(fitted: Fitted, kept: Ints, fold: int) -> Ensemble:
    job, model = fitted.job, fitted.model.restricted(kept)
    return Ensemble.of(
        fitted.posterior(model), fitted.draws.points[: job.config.keys.crossval.draws or default_count(model)]
    )


def _refitted(fitted: Fitted, kept: Ints, fold: int) -> Ensemble:
    job, keys, seed = fitted.job, fitted.job.config.keys, fitted.record["seed"]
    study = job.study.with_choice(choose(job, seed, kept).choice) if has_auto(keys) else job.study
    schedule = Schedule(min(FOLD_ESS, keys.sampler.target_ess), max(30, keys.sampler.max_iterations))
    found = refit(job, study.model.restricted(kept), study.solver_choice, schedule, seed)
    if found.draws is None:
        raise InputError(f"crossval: the covariance is singular without fold {fold}. Set model.nugget to estimate.")
    if not found.sampled.is_converged:
        job.listener.warn(
            f"The fit without fold {fold} reached an effective sample size of only {found.sampled.pool.ess:.0f}."
        )
    return Ensemble.representing(found.posterior, found.draws, keys.predict.draws)


def _predict_fold(
    job: Job, folds: Ints, fold: int, ensemble_without: Callable[[Ints, int], Ensemble]
) -> Iterator[tuple[Ints, Columns]]:
    held, observations = np.flatnonzero(folds == fold), job.study.model.observations
    ensemble = ensemble_without(np.delete(np.arange(len(observations)), held), fold)
    whole = job.study.model  # its sites and trend are those of every model that `auto` may choose
    sides = np.zeros(len(observations), np.int64) if observations.sides is None else observations.sides
    observed = Observed(observations.values, sides, observations.error_sd).take(held)
    prediction = Prediction(ensemble, Targets.of_data(whole, held), Statistics(), observed, adds_errors=True)
    yield from ((held[items], columns) for items, columns in prediction.run(job.executor))
    job.listener.progress("crossval", fold + 1, folds.max() + 1)
