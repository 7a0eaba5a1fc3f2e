"""Assigning data to cross-validation folds."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.streams import Purpose, stream


def random_folds(n_data: int, n_folds: int) -> Ints:
    # The folds ignore the run's seed, so that two configs on the same data can be compared pair by pair.
    return stream(0, Purpose.FOLDS).permutation(n_data) % n_folds


def spatial_folds(sites: Floats, n_folds: int) -> Ints:
    """Compact regions with equal counts, by cutting across the longest side again and again."""
    folds = np.zeros(len(sites), np.int64)
    if n_folds > 1:
        order = np.argsort(sites[:, np.ptp(sites, axis=0).argmax()], kind="stable")
        n_lower = n_folds // 2
        lower, upper = np.split(order, [len(sites) * n_lower // n_folds])
        folds[lower] = spatial_folds(sites[lower], n_lower)
        folds[upper] = n_lower + spatial_folds(sites[upper], n_folds - n_lower)
    return folds
