"""Covariance parameters. Relative to the total variance, two data covary as

(1 - nugget) rho(|metric @ lag|) + nugget [same nugget term] + inverse_variance * error variance [same datum]
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.spatial.matern import matern_table


@dataclass(frozen=True)
class Covariance:
    metric: Floats  # (3, 3): each row is an axis divided by its scale
    smoothness: float
    nugget: float
    inverse_variance: float = 0.0

    @cached_property
    def table(self) -> Floats:
        return matern_table(self.smoothness)


@dataclass(frozen=True)
class Covariances:
    """Many parameter sets: each field of Covariance with a leading axis."""

    metric: Floats
    smoothness: Floats
    nugget: Floats
    inverse_variance: Floats

    def __len__(self) -> int:
        return len(self.nugget)

    def __getitem__(self, index: int) -> Covariance:
        numbers = (self.smoothness[index], self.nugget[index], self.inverse_variance[index])
        return Covariance(self.metric[index], *map(float, numbers))

    def take(self, rows: slice | Ints) -> "Covariances":
        return Covariances(*(np.array(values[rows]) for values in vars(self).values()))
