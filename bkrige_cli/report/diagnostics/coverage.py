"""How often intervals hold the data, in the fifths of them from calm to rough, or from low to high."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.data import Data
from bkrige_cli.core.process.suspects import nearest_others

NOMINAL = 0.9
N_GROUPS = 5
FEWEST_IN_A_GROUP = 4


def is_inside(pit: Floats, nominal: float = NOMINAL) -> Bools:
    """Of the central interval."""
    return np.abs(pit - 0.5) <= nominal / 2


def chance_error(n: float, nominal: float = NOMINAL) -> float:
    """The standard error of a coverage among n independent data."""
    return float(np.sqrt(nominal * (1 - nominal) / n))


class Fifths(NamedTuple):
    coverages: Floats  # (5,), of 90% intervals
    n_each: float

    @classmethod
    def along(cls, key: Floats, pit: Floats) -> "Fifths | None":
        """In the order of `key`. None for too few data."""
        known = np.isfinite(pit) & np.isfinite(key)
        if known.sum() < N_GROUPS * FEWEST_IN_A_GROUP:
            return None
        groups = np.array_split(is_inside(pit[known])[np.argsort(key[known], kind="stable")], N_GROUPS)
        return cls(np.array([group.mean() for group in groups]), known.sum() / N_GROUPS)


def roughness(data: Data) -> Floats:
    """For each datum of the first variable, the sd of its nearest others; NaN if it has no one place."""
    if data.has_sums:
        return np.full(data.n_primary, np.nan)
    return data.values[nearest_others(data)].std(axis=1)
