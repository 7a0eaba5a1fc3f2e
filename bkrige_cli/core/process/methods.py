"""The two ways to treat the trend and the variance: integrate them out, or sample them as the paper does."""

from typing import Protocol

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.geometry import anisotropy
from bkrige_cli.core.process.regression import AnyRegression, Regression


class Method(Protocol):
    name: str
    as_published: bool  # whether it samples the trend and the variance, from a diffuse start, with kernels alone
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
