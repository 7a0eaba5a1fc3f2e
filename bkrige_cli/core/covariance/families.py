"""Correlation families. Each is a function rho(l) of the scaled distance l, with a table for compiled code.

To add one, give it a class here, a shape code, and a branch in `correlate_in_place`; CONTRIBUTING.md has the steps.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.elementary import exp_negative
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.covariance.matern import matern_in_place, matern_table, practical_range

# Compiled code knows a family by its shape: a Matérn's smoothness, or else one of these codes.
SAME_PLACE = -1.0  # the nugget: one at no distance, and zero elsewhere
_GAUSSIAN = -2.0
_SPHERICAL = -3.0

_LEAST_DENSITY = 1e-300  # keeps the log finite at a spectrum's zeros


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
    elif table[0] == _GAUSSIAN:
        for i in range(len(values)):
            values[i] = exp_negative(-values[i])
    elif table[0] == _SPHERICAL:
        for i in range(len(values)):
            square = values[i] if values[i] < 1 else 1.0
            values[i] = 1 - math.sqrt(square) * (1.5 - 0.5 * square)
    else:  # SAME_PLACE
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

    def log_proposal(self, log_radii: Floats) -> Floats:
        """The log density of the log radius under the law that `propose` inverts."""


class Family(Protocol):
    """A correlation function rho(l), with what fitting, reports and simulation need of it."""

    @property
    def name(self) -> str: ...

    @property
    def smoothness(self) -> float | None:
        """That of the Matérn that it is as smooth as; None if smoothness is its parameter."""

    def shapes(self, smoothness: Floats) -> Floats:
        """The number by which compiled code knows the family, at each smoothness."""

    def practical_range(self, smoothness: Floats) -> Floats:
        """The scaled distance at which the correlation falls to 0.05, or to zero if it ever does."""

    def spectrum(self, smoothness: float, n_dimensions: int) -> Spectrum:
        """For a field in at least that many dimensions, which are two or more."""


@dataclass(frozen=True)
class MaternSpectrum:
    smoothness: float
    n_dimensions: int

    def log_density(self, log_radii: Floats) -> Floats:
        """r^d (1 + r^2)^-(smoothness + d / 2), normalised."""
        d = self.n_dimensions
        smoothness = self.smoothness
        log_beta = math.lgamma(d / 2) + math.lgamma(smoothness) - math.lgamma(smoothness + d / 2)
        return math.log(2) - log_beta + d * log_radii - (smoothness + d / 2) * np.logaddexp(0, 2 * log_radii)

    def propose(self, levels: Floats) -> Floats:
        """In the plane the radius has the survival function (1 + r^2)^-smoothness."""
        log_one_plus = -np.log1p(-levels) / self.smoothness  # log(1 + r^2)
        return (log_one_plus + np.log(-np.expm1(-log_one_plus))) / 2

    def log_proposal(self, log_radii: Floats) -> Floats:
        return MaternSpectrum(self.smoothness, 2).log_density(log_radii)


@dataclass(frozen=True)
class Matern:
    """rho(l) = l^k K_k(l) / (2^(k-1) Gamma(k)), with smoothness k: Zhang (2011), equation 3."""

    name = "Matérn"
    smoothness = None

    def shapes(self, smoothness: Floats) -> Floats:
        return smoothness

    def practical_range(self, smoothness: Floats) -> Floats:
        return practical_range(smoothness)

    def spectrum(self, smoothness: float, n_dimensions: int) -> Spectrum:
        return MaternSpectrum(smoothness, n_dimensions)


@dataclass(frozen=True)
class GaussianSpectrum:
    """Frequencies are normal with variance 2, so s = r^2 / 4 is gamma with shape d / 2."""

    n_dimensions: int

    def log_density(self, log_radii: Floats) -> Floats:
        """2 s^(d / 2) exp(-s) / Gamma(d / 2)."""
        log_s = 2 * log_radii - math.log(4)
        return math.log(2) + self.n_dimensions / 2 * log_s - np.exp(log_s) - math.lgamma(self.n_dimensions / 2)

    def propose(self, levels: Floats) -> Floats:
        """In the plane the radius has the survival function exp(-r^2 / 4)."""
        return np.log(-4 * np.log1p(-levels)) / 2

    def log_proposal(self, log_radii: Floats) -> Floats:
        return GaussianSpectrum(2).log_density(log_radii)


@dataclass(frozen=True)
class SquaredExponential:
    """rho(l) = exp(-l^2)."""

    name = "Gaussian"
    smoothness = math.inf

    def shapes(self, smoothness: Floats) -> Floats:
        return np.full(smoothness.shape, _GAUSSIAN)

    def practical_range(self, smoothness: Floats) -> Floats:
        """exp(-l^2) = 1 / 20."""
        return np.full(smoothness.shape, math.sqrt(math.log(20)))

    def spectrum(self, smoothness: float, n_dimensions: int) -> Spectrum:
        return GaussianSpectrum(n_dimensions)


@dataclass(frozen=True)
class SphericalSpectrum:
    """The squared transform of a ball of diameter one. Fields in fewer dimensions are sections of one in three."""

    n_dimensions = 3
    # An exponential of the same range, whose scale is a third of it, has the same tail.
    _EXPONENTIAL = MaternSpectrum(0.5, 2)
    _LOG_STRETCH = math.log(3)

    def log_density(self, log_radii: Floats) -> Floats:
        """(6 / pi) x j_1(x)^2, with x = r / 2."""
        from scipy.special import spherical_jn

        x = np.exp(log_radii) / 2
        density = 6 / math.pi * x * spherical_jn(1, x) ** 2
        return np.log(np.maximum(density, _LEAST_DENSITY))

    def propose(self, levels: Floats) -> Floats:
        return self._EXPONENTIAL.propose(levels) + self._LOG_STRETCH

    def log_proposal(self, log_radii: Floats) -> Floats:
        return self._EXPONENTIAL.log_density(log_radii - self._LOG_STRETCH)


@dataclass(frozen=True)
class Spherical:
    """rho(l) = 1 - 3 l / 2 + l^3 / 2, and zero from l = 1. It is valid in up to three dimensions."""

    name = "spherical"
    smoothness = 0.5

    def shapes(self, smoothness: Floats) -> Floats:
        return np.full(smoothness.shape, _SPHERICAL)

    def practical_range(self, smoothness: Floats) -> Floats:
        return np.ones(smoothness.shape)

    def spectrum(self, smoothness: float, n_dimensions: int) -> Spectrum:
        return SphericalSpectrum()


MATERN = Matern()
FAMILIES: dict[str, Family] = {"matern": MATERN, "gaussian": SquaredExponential(), "spherical": Spherical()}
