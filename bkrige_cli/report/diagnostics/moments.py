"""Skewness, kurtosis and rank correlation."""

import numpy as np

from bkrige_cli.arrays import Floats


def skewness(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def excess_kurtosis(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 4) / values.var() ** 2 - 3)


def standard_ranks(values: Floats) -> Floats:
    """Along the first axis, so that a mean of products is Spearman's correlation."""
    ranks = values.argsort(axis=0).argsort(axis=0)
    return (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)
