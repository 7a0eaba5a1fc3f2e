"""The data's values, and how they become Gaussian values in standard units."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.likelihoods.transform import Transform


@dataclass(frozen=True, eq=False)
class Measurements:
    """A value's transform is its offset, plus its variable's spread times its value in standard units."""

    values: Floats  # (n,), on the data's own scale
    variables: Ints  # (n,)
    transforms: tuple[Transform, ...]  # by variable
    basis: Floats  # (n, p): the trend's columns X
    offsets: Floats  # (n,): the least-squares trend
    spreads: Floats  # (V,): the size of the least-squares residuals

    def __len__(self) -> int:
        return len(self.values)

    def take(self, rows: Ints) -> "Measurements":
        return replace(
            self, **{name: getattr(self, name)[rows] for name in ("values", "variables", "basis", "offsets")}
        )

    @cached_property
    def standard(self) -> Floats:
        """(n,)"""
        transformed = np.empty(len(self))
        for variable, transform in enumerate(self.transforms):
            own = self.variables == variable
            transformed[own] = transform.forward(self.values[own])
        return (transformed - self.offsets) / self.spreads[self.variables]

    def columns(self, standard: Floats) -> Floats:
        """[X y], (k, n, p + 1), for values (k, n)."""
        basis = np.broadcast_to(self.basis, (len(standard), *self.basis.shape))
        return np.ascontiguousarray(np.concatenate([basis, standard[..., None]], axis=2))
