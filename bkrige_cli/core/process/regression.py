"""Generalised least squares for the trend under many covariances, and whether it is integrated out or sampled."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.lapack import WIDE, cholesky_of_each, solve_lower
from bkrige_cli.core.geometry import anisotropy
from bkrige_cli.core.sampler.adaptive import Adaptive
from bkrige_cli.core.sampler.paper import Published
from bkrige_cli.core.sampler.schedule import Schedule

_DEVIATION_STREAM = 1  # keeps these numbers apart from those of a likelihood that the same point seeds


@dataclass(frozen=True)
class Regression:
    """Generalised least squares for k covariances, held as the Cholesky factors of [X y]' C^-1 [X y]."""

    factors: Floats  # (k, p + 1, p + 1)

    @classmethod
    def from_grams(cls, grams: Floats) -> "Regression":
        """From the matrices [X y]' C^-1 [X y], (k, p + 1, p + 1)."""
        if grams.shape[1] > WIDE:
            return cls(cholesky_of_each(grams))
        # NumPy's batched Cholesky raises for the whole batch; here a failure is NaN in its own place.
        factors = np.zeros_like(grams)
        with np.errstate(invalid="ignore", divide="ignore"):
            for j in range(grams.shape[1]):
                column = grams[:, j:, j] - np.einsum("kia,ka->ki", factors[:, j:, :j], factors[:, j, :j])
                factors[:, j:, j] = column / np.sqrt(column[:, :1])
        return cls(factors)

    @property
    def residual_squares(self) -> Floats:
        """S, (k,): the least value of (y - X beta)' C^-1 (y - X beta)."""
        return self.factors[:, -1, -1] ** 2

    @cached_property
    def root(self) -> Floats:
        """(k, p, p): root @ root' = (X' C^-1 X)^-1."""
        return np.linalg.inv(self.factors[:, :-1, :-1]).transpose(0, 2, 1)

    @property
    def coefficients(self) -> Floats:
        """(k, p): the estimate (X' C^-1 X)^-1 X' C^-1 y."""
        return np.einsum("kij,kj->ki", self.root, self.factors[:, -1, :-1])

    @property
    def log_trend_volume(self) -> Floats:
        """(k,): -log det (X' C^-1 X) / 2."""
        return -np.log(np.diagonal(self.factors, axis1=1, axis2=2)[:, :-1]).sum(axis=1)

    def squares_at(self, coefficients: Floats) -> Floats:
        """(k,): (y - X beta)' C^-1 (y - X beta), for beta (k, p)."""
        contrast = np.column_stack([-coefficients, np.ones(len(coefficients))])
        return (np.einsum("ki,kij->kj", contrast, self.factors) ** 2).sum(axis=1)

    def drawn_coefficients(self, variance: Floats, rng: np.random.Generator) -> Floats:
        """beta ~ normal(its least-squares estimate, variance (X' C^-1 X)^-1)."""
        noise = rng.standard_normal((len(variance), self.factors.shape[1] - 1))
        return self.coefficients + np.sqrt(variance)[:, None] * np.einsum("kij,kj->ki", self.root, noise)


@dataclass(frozen=True)
class DrawnRegression:
    """What is kept of a wide regression, whose factors would fill the disk: its estimate, and one draw about it.

    That draw is then part of the sampled point, so importance sampling stays exact.
    """

    rows: Floats  # (k, 2 + 2 p): the log trend volume, S, the estimate, and a deviation from it at a variance of one

    @classmethod
    def of(cls, regression: Regression, seeds: Ints | None) -> "DrawnRegression":
        """Without `seeds` (k, any), nothing is drawn."""
        factors = regression.factors
        solved = np.zeros((len(factors), factors.shape[1] - 1, 2))
        for k in range(0 if seeds is None else len(factors)):
            assert seeds is not None
            solved[k, :, 0] = factors[k, -1, :-1]
            solved[k, :, 1] = np.random.default_rng([_DEVIATION_STREAM, *seeds[k].tolist()]).standard_normal(
                solved.shape[1]
            )
            solve_lower(np.ascontiguousarray(factors[k, :-1, :-1]), solved[k], True)
        return cls(
            np.column_stack([regression.log_trend_volume, regression.residual_squares, *solved.transpose(2, 0, 1)])
        )

    @property
    def log_trend_volume(self) -> Floats:
        return self.rows[:, 0]

    @property
    def residual_squares(self) -> Floats:
        return self.rows[:, 1]

    def drawn_coefficients(self, variance: Floats, rng: np.random.Generator) -> Floats:
        estimates, deviations = np.split(self.rows[:, 2:], 2, axis=1)
        return estimates + np.sqrt(variance)[:, None] * deviations


AnyRegression = Regression | DrawnRegression


def regression_from(by_products: Floats) -> AnyRegression:
    """From the `factors` of the one, or the `rows` of the other."""
    return Regression(by_products) if by_products.ndim == 3 else DrawnRegression(by_products)


class Method(Protocol):
    name: str
    as_published: bool  # whether it samples the trend and the variance, from a diffuse start, with kernels alone
    schedule: type[Schedule]
    ellipse: anisotropy.Chart  # the coordinates of an anisotropy in the plane
    takes_bounds: bool

    def log_fit(self, regression: AnyRegression, trend: Floats, log_variance: Floats | None, n: int, p: int) -> Floats:
        """The log likelihood less -log det C / 2, up to a constant, for n data and p columns with a flat prior.

        `trend` (k, any) and `log_variance` (k,) are whatever was sampled of them.
        """

    def coefficients(
        self, regression: AnyRegression, trend: Floats, variance: Floats, rng: np.random.Generator
    ) -> Floats:
        """(k, columns): one draw for each sampled point."""


class Collapsed:
    """Only the covariance's parameters are sampled; the trend, and the variance if it can be, are integrated out."""

    name = "collapsed"
    as_published = False
    schedule: type[Schedule] = Adaptive
    ellipse = anisotropy.SEAMLESS_2D
    takes_bounds = True

    def log_fit(self, regression: AnyRegression, trend: Floats, log_variance: Floats | None, n: int, p: int) -> Floats:
        """Integrating the joint likelihood over beta leaves, with S the residual squares,

            -(log det X' C^-1 X + (n - p) log variance + S / variance) / 2

        and integrating that over the variance under 1 / variance leaves

            -(log det X' C^-1 X + (n - p) log S) / 2
        """
        squares = regression.residual_squares
        if log_variance is None:
            return regression.log_trend_volume - (n - p) / 2 * np.log(squares)
        return regression.log_trend_volume - ((n - p) * log_variance + squares / np.exp(log_variance)) / 2

    def coefficients(
        self, regression: AnyRegression, trend: Floats, variance: Floats, rng: np.random.Generator
    ) -> Floats:
        return regression.drawn_coefficients(variance, rng)


class Joint:
    """The paper's method: the trend and the variance are sampled with the rest."""

    name = "joint"
    as_published = True
    schedule: type[Schedule] = Published
    ellipse = anisotropy.PUBLISHED_2D
    takes_bounds = False

    def log_fit(self, regression: AnyRegression, trend: Floats, log_variance: Floats | None, n: int, p: int) -> Floats:
        """Zhang (2011), equations 5 and 11:

        -(n log variance + (y - X beta)' C^-1 (y - X beta) / variance) / 2
        """
        assert log_variance is not None and isinstance(regression, Regression)
        return -(n * log_variance + regression.squares_at(trend) / np.exp(log_variance)) / 2

    def coefficients(
        self, regression: AnyRegression, trend: Floats, variance: Floats, rng: np.random.Generator
    ) -> Floats:
        return trend


COLLAPSED: Method = Collapsed()
JOINT: Method = Joint()
METHODS = {method.name: method for method in (COLLAPSED, JOINT)}
