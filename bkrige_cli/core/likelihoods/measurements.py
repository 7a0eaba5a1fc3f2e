"""The data's values, and how they become Gaussian values in standard units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.likelihoods.transform import Transform


@dataclass(frozen=True, eq=False)
class Measurements:
    """A value's transform is its offset, plus its variable's spread times its value in standard units."""

    values: Floats  # (n,), on the data's own scale
    reported: Floats  # (n,): the same, but with gross outliers as they were written
    sides: Ints  # (n,): -1 where the truth is at or below the value, 1 at or above it, and 0 where it is exact
    variables: Ints  # (n,)
    error_variance: Floats  # (n,), in standard units
    transforms: tuple[Transform, ...]  # by variable
    basis: Floats  # (n, p): the trend's columns X
    offsets: Floats  # (n,): the least-squares trend
    residual_sds: Floats  # (V,): the size of the least-squares residuals

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Measurements":
        return replace(
            self,
            values=self.values[rows],
            reported=self.reported[rows],
            sides=self.sides[rows],
            variables=self.variables[rows],
            error_variance=self.error_variance[rows],
            basis=self.basis[rows],
            offsets=self.offsets[rows],
        )

    @cached_property
    def standard(self) -> Floats:
        """(n,), under the transforms as they stand; an estimated power stands at a middling value."""
        return self._standardised(np.full((1, len(self.transforms)), np.nan))[0]

    def standard_at(self, powers: Floats) -> Floats:
        """(k, n) for powers (k, V); or (1, n) if every transform is fixed."""
        return self.standard[None] if np.isnan(powers).all() else self._standardised(powers)

    def log_jacobians(self, powers: Floats) -> Floats:
        """(k,): the sum of (power - 1) log(value / reference) over the exact values.

        The reference is their geometric mean, so this is zero unless some data are left out.
        """
        if np.isnan(powers).all():
            return np.zeros(len(powers))
        return np.nan_to_num(powers - 1) @ self._log_sums

    @cached_property
    def _log_sums(self) -> Floats:
        """(V,): the sum of log(value / reference) over each variable's exact values."""
        exact = (self.sides == 0) & (self.values > 0)
        variables = self.variables[exact]
        references = np.array([transform.reference for transform in self.transforms])
        logs = np.log(self.values[exact] / references[variables])
        return np.bincount(variables, logs, len(self.transforms))

    def _standardised(self, powers: Floats) -> Floats:
        transformed = np.empty((len(powers), len(self)))
        for variable, transform in enumerate(self.transforms):
            own = self.variables == variable if len(self.transforms) > 1 else slice(None)
            transformed[:, own] = transform.at(powers[:, variable]).forward(self.values[own, None]).T
        return (transformed - self.offsets) / self.residual_sds[self.variables]

    def columns(self, standard: Floats) -> Floats:
        """[X y], (k, n, p + 1), for values (k, n)."""
        basis = np.broadcast_to(self.basis, (len(standard), *self.basis.shape))
        return np.ascontiguousarray(np.concatenate([basis, standard[..., None]], axis=2))
