"""Cross-validation by folds, each predicted from the other data."""

from collections.abc import Callable, Iterator

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.compute.executor import Executor
from bkrige_cli.errors import InputError
from bkrige_cli.fields.block_means import kind_of_prediction
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.folds import random_folds, spatial_folds
from bkrige_cli.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.fields.targets import Targets
from bkrige_cli.model.identifiability import SPARE_ROWS
from bkrige_cli.model.model import Model

DEFAULT_FOLDS = 10
EnsembleOf = Callable[[Ints, int], Ensemble]  # from the rows that a fold leaves, and its number


def assign_folds(model: Model, asked: int | None, method: str, groups: Ints | None) -> Ints:
    """By datum of the first variable. The others stay in every fit."""
    support, n = model.layout.support, model.observations.n_primary
    units = np.arange(n) if groups is None else groups
    sizes = np.bincount(units)
    if method == "loo":
        return units
    if (asked or 0) > len(sizes):
        raise InputError(
            f"crossval.folds: {asked} is more than the {len(sizes)} {'data' if groups is None else 'groups'}. "
            f"Use at most {len(sizes)}."
        )
    n_folds = asked or min(DEFAULT_FOLDS, len(sizes))
    if method == "spatial":
        places = support.centroids(support.sites)[:n, : model.observations.frame.n_space_columns]
        centres = np.column_stack([np.bincount(units, column) / sizes for column in places.T])
        return spatial_folds(centres, n_folds)[units]
    return random_folds(len(sizes), n_folds)[units]


def predict_folds(model: Model, folds: Ints, ensemble_of: EnsembleOf, executor: Executor) -> Columns:
    """`model` has every row. Its sites and trend are those of every model that `auto` may choose."""
    for fold in range(folds.max() + 1):
        basis = np.delete(model.flat_basis, np.flatnonzero(folds == fold), axis=0)
        if len(basis) < basis.shape[1] + SPARE_ROWS or np.linalg.matrix_rank(basis, tol=1e-7) < basis.shape[1]:
            raise InputError(
                f"crossval: without fold {fold} the trend cannot be estimated, as too few data are left or a "
                "covariate's level lies wholly in that fold. Use more crossval.folds, or method: loo."
            )

    def parts() -> Iterator[tuple[Ints, Columns]]:
        for fold in range(folds.max() + 1):
            held = np.flatnonzero(folds == fold)
            ensemble = ensemble_of(np.delete(np.arange(len(model)), held), fold)
            targets, observed = Targets.of_data(model, held), model.observations.observed.take(held)
            kind = kind_of_prediction(ensemble.model, targets)
            prediction = kind(ensemble, targets, Statistics(), observed, adds_errors=True)
            yield from ((held[items], columns) for items, columns in prediction.run(executor))

    return assemble(len(folds), parts()) | {"fold": folds}
