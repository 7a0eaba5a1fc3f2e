"""Cross-validation by folds, each predicted from the other data."""

from collections.abc import Callable, Iterator

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.core.compute.executor import Executor
from bkrige_cli.core.fields.block_means import kind_of_prediction
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.core.geometry.folds import random_folds, spatial_folds
from bkrige_cli.core.process.identifiability import SPARE_ROWS
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.targets import Targets
from bkrige_cli.errors import InputError

DEFAULT_FOLDS = 10
RANK_TOLERANCE = 1e-7  # a singular value of the trend's basis below this is zero

EnsembleOf = Callable[[Ints, int], Ensemble]  # from the rows that a fold leaves, and its number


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


def predict_folds(process: Process, folds: Ints, ensemble_of: EnsembleOf, executor: Executor) -> Columns:
    """`model` has every row. Its sites and trend are those of every model that `auto` may choose."""
    n_folds = folds.max() + 1
    for fold in range(n_folds):
        _check_trend_without(process, folds, fold)

    def parts() -> Iterator[tuple[Ints, Columns]]:
        for fold in range(n_folds):
            held = np.flatnonzero(folds == fold)
            kept = np.delete(np.arange(len(process)), held)
            ensemble = ensemble_of(kept, fold)
            targets = Targets.of_data(process, held)
            observed = process.data.observed.take(held)
            kind = kind_of_prediction(ensemble, targets)
            prediction = kind(ensemble, targets, Statistics(), observed, adds_errors=True)
            for items, columns in prediction.run(executor):
                yield held[items], columns

    return assemble(len(folds), parts()) | {"fold": folds}


def _check_trend_without(process: Process, folds: Ints, fold: int) -> None:
    basis = np.delete(process.flat_basis, np.flatnonzero(folds == fold), axis=0)
    n_rows, n_columns = basis.shape
    is_dependent = n_columns and np.linalg.matrix_rank(basis, tol=RANK_TOLERANCE) < n_columns
    if n_rows < n_columns + SPARE_ROWS or is_dependent:
        raise InputError(
            f"crossval: without fold {fold} the trend cannot be estimated, as too few data are left or a "
            "covariate's level lies wholly in that fold. Use more crossval.folds, or method: loo."
        )
