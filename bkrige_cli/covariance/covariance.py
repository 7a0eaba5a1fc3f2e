"""The covariance, relative to the total variance of the first variable: a sum of structures and a nugget.

Variables a and b, a lag apart, covary as

    sum over structures of sill[a, b] * rho(|metric @ lag|)  +  nugget[a, b] * [same nugget term]

and a datum's own variance also has inverse_variance times that of its known error. With one structure and one
variable this is equation 2 of Zhang (2011). Shapes: V variables, S structures, and sites of D = 3 or 4 columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.covariance.families import MATERN, Family, correlation_table


@dataclass(frozen=True, eq=False)
class Structure:
    family: Family
    metric: Floats  # (D, D): each row is an axis divided by its scale; rows of zeros come last
    smoothness: float  # infinite for a Gaussian, and 0.5 for a spherical, which is as rough as an exponential
    sill: Floats  # (V, V)

    @cached_property
    def table(self) -> Floats:
        return correlation_table(float(self.family.shapes(np.array(self.smoothness))))


@dataclass(frozen=True, eq=False)
class Covariance:
    structures: tuple[Structure, ...]
    nugget: Floats  # (V, V)
    inverse_variance: float = 0.0  # in standard units; zero while the variance is integrated out

    def signal(self, correlate: Callable[[Structure], Floats], first: Ints | int = 0, second: Ints | int = 0) -> Floats:
        """The structures' sum, from each one's correlation, which is overwritten.

        `first` and `second` are the variables, in shapes that broadcast with the correlation.
        """
        terms = []
        for structure in self.structures:
            terms.append(correlation := correlate(structure))
            correlation *= structure.sill[first, second]
        return sum(terms[1:], terms[0])

    @property
    def signal_variances(self) -> Floats:
        """(V,)"""
        return sum((np.diag(structure.sill) for structure in self.structures), np.zeros(len(self.nugget)))

    def noise(self, variables: Ints | int, error_variance: Floats) -> Floats:
        """What each point datum's variance has beyond the signal's."""
        return np.diag(self.nugget)[variables] + self.inverse_variance * error_variance


@dataclass(frozen=True, eq=False)
class Covariances:
    """k covariances of one form, as flat arrays for compiled code."""

    families: tuple[Family, ...]
    metrics: Floats  # (k, S, D, D)
    smoothness: Floats  # (k, S)
    sills: Floats  # (k, S, V, V)
    nuggets: Floats  # (k, V, V)
    inverse_variance: Floats  # (k,)

    @classmethod
    def of_one_matern(
        cls, metric: Floats, smoothness: float, nugget: float, inverse_variance: float = 0
    ) -> "Covariances":
        ones = np.ones((1, 1, 1))
        sills, nuggets = partition(ones[0], nugget * ones[0], ones, np.ones((1, 2, 1, 1)))
        return cls((MATERN,), metric[None, None], smoothness * ones[0], sills, nuggets, inverse_variance * ones[0, 0])

    def __len__(self) -> int:
        return len(self.nuggets)

    def __getitem__(self, k: int) -> Covariance:
        parts = zip(self.families, self.metrics[k], self.smoothness[k].tolist(), self.sills[k])
        return Covariance(tuple(Structure(*part) for part in parts), self.nuggets[k], float(self.inverse_variance[k]))

    def take(self, rows: slice | Ints) -> "Covariances":
        arrays = {name: np.array(values[rows]) for name, values in vars(self).items() if name != "families"}
        return replace(self, **arrays)  # type: ignore[arg-type]

    @property
    def shapes(self) -> Floats:
        """(k, S), as `correlation_table` takes them."""
        return np.column_stack([family.shapes(self.smoothness[:, s]) for s, family in enumerate(self.families)])

    @property
    def is_usable(self) -> Floats:
        """(k,): false where a parameter has overflowed, or left no signal."""
        signals = np.einsum("ksvv->kv", self.sills)
        is_finite = (np.abs(self.metrics).max(axis=(1, 2, 3)) < 1e100) & (signals < 1e100).all(axis=1)
        return is_finite & (signals > 0).all(axis=1) & (self.smoothness > 0).all(axis=1)


def partition(variances: Floats, nuggets: Floats, shares: Floats, correlations: Floats) -> tuple[Floats, Floats]:
    """Divide each variable's variance among the structures and the nugget: the sills (k, S, V, V) and nuggets (k, V,
    V).

    Structure s gets variance * (1 - nugget) * share_s, and the nugget variance * nugget, as in equations 1 and 2 of
    Zhang (2011). Two variables covary by the product of those parts' roots and the part's own correlation, which is
    the linear model of coregionalisation. `variances` and `nuggets` are (k, V), `shares` (k, S, V), and
    `correlations` (k, S + 1, V, V), with the nugget's last.
    """
    parts = variances[:, None] * np.concatenate([(1 - nuggets[:, None]) * shares, nuggets[:, None]], axis=1)
    matrices = np.sqrt(parts[..., None] * parts[..., None, :]) * correlations
    return np.ascontiguousarray(matrices[:, :-1]), np.ascontiguousarray(matrices[:, -1])
