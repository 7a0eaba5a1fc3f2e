"""Correlation families. Each is a function rho(l) of the scaled distance l, with a table for compiled code.

To add one, give it a class here, a shape code, and a branch in `correlate_in_place`; CONTRIBUTING.md has the steps.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.jit import kernel
from bkrige_cli.covariance.matern import matern_in_place, matern_table, practical_range

# Compiled code knows a family by its shape: a Matérn's smoothness, or else one of these codes.
SAME_PLACE = -1.0  # the nugget: one at no distance, and zero elsewhere


@kernel
def correlation_table(shape: float) -> Floats:
    """What `correlate_in_place` needs. It begins with the shape, and belongs to one thread."""
    if shape > 0:
        return matern_table(shape)
    table = np.empty(1)
    table[0] = shape
    return table


@kernel
def correlate_in_place(values: Floats, table: Floats) -> None:
    """Replace squared scaled distances, a flat array, with their correlations."""
    if table[0] > 0:
        matern_in_place(values, table)
    else:
        for i in range(len(values)):
            values[i] = values[i] == 0


class Spectrum(Protocol):
    """The law of a wave's frequency: a uniform direction in `n_dimensions`, and a radius."""

    @property
    def n_dimensions(self) -> int: ...

    def log_density(self, log_radii: Floats) -> Floats:
        """Of the log radius."""

    def propose(self, levels: Floats) -> Floats:
        """Quantiles of the log radius under a law that is close to this one, and easy to invert."""

    def log_proposal(self, log_radii: Floats) -> Floats: ...


class Family(Protocol):
    @property
    def name(self) -> str: ...

    def shapes(self, smoothness: Floats) -> Floats: ...

    def practical_range(self, smoothness: Floats) -> Floats:
        """The scaled distance at which the correlation falls to 0.05."""

    def spectrum(self, smoothness: float, n_dimensions: int) -> Spectrum:
        """For a field in at least that many dimensions, which are two or more."""


@dataclass(frozen=True)
class MaternSpectrum:
    smoothness: float
    n_dimensions: int

    def log_density(self, log_radii: Floats) -> Floats:
        """r^d (1 + r^2)^-(smoothness + d / 2), normalised."""
        d, smoothness = self.n_dimensions, self.smoothness
        log_beta = math.lgamma(d / 2) + math.lgamma(smoothness) - math.lgamma(smoothness + d / 2)
        return math.log(2) - log_beta + d * log_radii - (smoothness + d / 2) * np.logaddexp(0, 2 * log_radii)

    def propose(self, levels: Floats) -> Floats:
        """In the plane the radius has the survival function (1 + r^2)^-smoothness."""
        log_one_plus = -np.log1p(-levels) / self.smoothness
        return (log_one_plus + np.log(-np.expm1(-log_one_plus))) / 2

    def log_proposal(self, log_radii: Floats) -> Floats:
        return MaternSpectrum(self.smoothness, 2).log_density(log_radii)


@dataclass(frozen=True)
class Matern:
    name = "Matérn"

    def shapes(self, smoothness: Floats) -> Floats:
        return smoothness

    def practical_range(self, smoothness: Floats) -> Floats:
        return practical_range(smoothness)

    def spectrum(self, smoothness: float, n_dimensions: int) -> Spectrum:
        return MaternSpectrum(smoothness, n_dimensions)


MATERN = Matern()
