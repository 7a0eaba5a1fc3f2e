"""Cross-validation by folds, each predicted from a fresh fit to the others."""

from collections.abc import Iterator

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.config.schema import CrossvalKeys
from bkrige_cli.errors import InputError
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.folds import random_folds, spatial_folds
from bkrige_cli.fields.prediction import Prediction
from bkrige_cli.fields.scores import Observed
from bkrige_cli.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.fields.targets import Targets
from bkrige_cli.model.identifiability import SPARE_ROWS
from bkrige_cli.model.model import Model
from bkrige_cli.sampler.schedule import Schedule
from bkrige_cli.workflow.fitted import Fitted, warn_of_jitter
from bkrige_cli.workflow.refit import refit

FOLD_ESS = 500  # a fold's predictions mix only some dozens of draws
DEFAULT_FOLDS = 10


def assign_folds(model: Model, keys: CrossvalKeys, method: str) -> Ints:
    support = model.layout.support
    if (keys.folds or 0) > len(support):
        raise InputError(
            f"crossval.folds: {keys.folds} is more than the {len(support)} data. Use at most {len(support)}."
        )
    n_folds = keys.folds or min(DEFAULT_FOLDS, len(support))
    if method == "spatial":
        return spatial_folds(support.centroids(support.sites), n_folds)
    return random_folds(len(support), n_folds)


def predict_folds(fitted: Fitted, folds: Ints) -> Columns:
    for fold in range(folds.max() + 1):
        basis = fitted.model.measurements.basis[folds != fold]
        if len(basis) < basis.shape[1] + SPARE_ROWS or np.linalg.matrix_rank(basis, tol=1e-7) < basis.shape[1]:
            raise InputError(
                f"crossval: without fold {fold} the trend cannot be estimated, as too few data are left or a "
                "covariate's level lies wholly in that fold. Use more crossval.folds, or method: loo."
            )
    parts = (part for fold in range(folds.max() + 1) for part in _predict_fold(fitted, folds, fold))
    columns = assemble(len(folds), parts)
    warn_of_jitter(fitted.job, columns.pop("jitter").max())
    return columns | {"fold": folds}


def _predict_fold(fitted: Fitted, folds: Ints, fold: int) -> Iterator[tuple[Ints, Columns]]:
    job, whole, held = fitted.job, fitted.model, np.flatnonzero(folds == fold)
    keys, kept = job.config.keys, np.flatnonzero(folds != fold)
    schedule = Schedule(min(FOLD_ESS, keys.sampler.target_ess), max(30, keys.sampler.max_iterations))
    found = refit(job, whole.restricted(kept), job.study.solver_choice, schedule, fitted.record["seed"])
    if found.draws is None:
        raise InputError(f"crossval: the covariance is singular without fold {fold}. Set model.nugget to estimate.")
    if not found.sampled.is_converged:
        job.listener.warn(
            f"The fit without fold {fold} reached an effective sample size of only {found.sampled.pool.ess:.0f}."
        )
    ensemble, observations = Ensemble.representing(found.posterior, found.draws, keys.predict.draws), whole.observations
    sides = np.zeros(len(observations), np.int64) if observations.sides is None else observations.sides
    observed = Observed(observations.values, sides, observations.error_sd).take(held)
    prediction = Prediction(ensemble, Targets.of_data(whole, held), Statistics(), observed, adds_errors=True)
    yield from ((held[items], columns) for items, columns in prediction.run(job.executor))
    job.listener.progress("crossval", fold + 1, folds.max() + 1)
