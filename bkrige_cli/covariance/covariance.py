"""The covariance, relative to the total variance of the first variable: a sum of structures and a nugget.

Variables a and b, a lag apart, covary as

    sum over structures of sill[a, b] * rho(|metric @ lag|)  +  nugget[a, b] * [same nugget term]

and a datum's own variance also has inverse_variance times its own error variance. With one structure and one
variable this is equation 2 of Zhang (2011). Shapes: V variables, S structures, and sites of D = 3 or 4 columns.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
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
    inverse_variance: float  # in standard units; zero while the variance is integrated out
    error_variance: Floats  # (n,), or (1,) if every datum has the same; in standard units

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

    def errors(self, rows: Ints) -> Floats:
        """What the errors of some data add to their variances."""
        return self.inverse_variance * self.error_variance.take(rows, mode="clip")

    def of_rows(self, rows: Ints) -> "Covariance":
        """For a solver that has only those data."""
        return replace(self, error_variance=self.error_variance.take(rows, mode="clip"))


@dataclass(frozen=True, eq=False)
class Covariances:
    """k covariances of one form, as flat arrays for compiled code."""

    families: tuple[Family, ...]
    metrics: Floats  # (k, S, D, D)
    smoothness: Floats  # (k, S)
    sills: Floats  # (k, S, V, V)
    nuggets: Floats  # (k, V, V)
    inverse_variance: Floats  # (k,)
    # (k, n), with 1 for either where all are the same. It is NaN until a likelihood has said what it is.
    error_variances: Floats = field(default_factory=lambda: np.full((1, 1), np.nan))

    @classmethod
    def of_one_matern(
        cls, metric: Floats, smoothness: float, nugget: float, errors: Floats | float = 0.0
    ) -> "Covariances":
        """`errors` (n,) are relative to the total variance."""
        ones = np.ones((1, 1, 1))
        sills, nuggets = partition(ones[0], nugget * ones[0], ones, np.ones((1, 2, 1, 1)))
        return cls(
            (MATERN,), metric[None, None], smoothness * ones[0], sills, nuggets, ones[0, 0], np.atleast_2d(errors)
        )

    def __len__(self) -> int:
        return len(self.nuggets)

    def __getitem__(self, k: int) -> Covariance:
        parts = zip(self.families, self.metrics[k], self.smoothness[k].tolist(), self.sills[k])
        structures = tuple(Structure(*part) for part in parts)
        error_variance = self.error_variances[k % len(self.error_variances)]
        return Covariance(structures, self.nuggets[k], float(self.inverse_variance[k]), error_variance)

    def take(self, rows: slice | Ints) -> "Covariances":
        arrays = (self.metrics, self.smoothness, self.sills, self.nuggets, self.inverse_variance)
        metrics, smoothness, sills, nuggets, inverse_variance = (np.array(values[rows]) for values in arrays)
        errors = self.error_variances if len(self.error_variances) == 1 else self.error_variances[rows]
        return Covariances(self.families, metrics, smoothness, sills, nuggets, inverse_variance, errors)

    def with_errors(self, error_variances: Floats) -> "Covariances":
        return replace(self, error_variances=error_variances)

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
