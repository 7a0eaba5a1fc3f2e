"""Priors on the natural scale, each with the link that puts its parameter on the real line as a `level`."""

import math
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats


@dataclass(frozen=True)
class Prior:
    """The two numbers are (shape, scale) for gamma and inverse_gamma, (mu, sigma) of the log for lognormal,
    (a, b) for beta and (lower, upper) for uniform. Beta and uniform use the logit link, the others the log."""

    distribution: str
    first: float
    second: float

    @property
    def bounds(self) -> tuple[float, float] | None:
        return {"beta": (0.0, 1.0), "uniform": (self.first, self.second)}.get(self.distribution)

    def natural(self, levels: Floats) -> Floats:
        if self.bounds is None:
            return np.exp(levels)
        return self.bounds[0] + (self.bounds[1] - self.bounds[0]) * np.exp(-np.logaddexp(0, -levels))

    def level(self, values: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(values if self.bounds is None else (values - self.bounds[0]) / (self.bounds[1] - values))

    def log_density(self, levels: Floats) -> Floats:
        """Log density of the level, up to a constant."""
        return self._log_natural_density(levels) + self.log_jacobian(levels)

    def log_jacobian(self, levels: Floats) -> Floats:
        return levels if self.bounds is None else -np.logaddexp(0, -levels) - np.logaddexp(0, levels)

    def _log_natural_density(self, levels: Floats) -> Floats:
        match self.distribution:
            case "gamma":
                return (self.first - 1) * levels - np.exp(levels) / self.second
            case "inverse_gamma":
                return -(self.first + 1) * levels - self.second * np.exp(-levels)
            case "lognormal":
                return -levels - 0.5 * ((levels - self.first) / self.second) ** 2
            case "beta":
                return -(self.first - 1) * np.logaddexp(0, -levels) - (self.second - 1) * np.logaddexp(0, levels)
        return np.zeros_like(levels)

    def level_mode_and_spread(self) -> tuple[float, float]:
        """Where the level's density peaks, and roughly how wide it is."""
        a, b = self.first, self.second
        match self.distribution:
            case "gamma":
                return math.log(a * b), math.sqrt(1 / a + 0.6 / a**2)
            case "inverse_gamma":
                return math.log(b / a), math.sqrt(1 / a + 0.6 / a**2)
            case "lognormal":
                return a, b
            case "beta":
                return math.log(a / b), math.sqrt(1 / a + 0.6 / a**2 + 1 / b + 0.6 / b**2)
        return 0.0, 1.8

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
        if self.distribution == "inverse_gamma":
            return self.second / rng.gamma(self.first, size=size)
        return getattr(rng, self.distribution)(self.first, self.second, size)

    def describe(self) -> str:
        return f"{self.distribution.replace('_', ' ')}({self.first:.4g}, {self.second:.4g})"


def default_scale_prior(domain_size: float) -> Prior:
    """Exponential with median L / 2."""
    return Prior("gamma", 1.0, domain_size / (2 * math.log(2)))


def nested_scale_prior(spacing: float, extent: float) -> Prior:
    """Lognormal, with half the data's spacing and half their extent at its 10% and 90% points, or within them."""
    return Prior("lognormal", math.log(spacing * extent / 4) / 2, max(1.0, math.log(extent / spacing) / 2.56))


def _gamma_with(mode: float, variance: float) -> Prior:
    scale = (math.sqrt(mode**2 + 4 * variance) - mode) / 2
    return Prior("gamma", 1 + mode / scale, scale)


DEFAULT_POWER_PRIOR = Prior("gamma", 1.0, 0.7)  # its median is near the square root
SHAPE_PRIOR = Prior("lognormal", 0.0, 1.3)  # its log is as wide as that of the default scale prior
DEFAULT_NUGGET_PRIOR = Prior("beta", 1.0, 5.0)
DEFAULT_SMOOTHNESS_PRIOR = _gamma_with(mode=1.5, variance=4.0)
# With known errors 1 / variance is improper at zero. This follows it above a thousandth of the data's variance.
VARIANCE_PRIOR_WITH_ERRORS = Prior("inverse_gamma", 0.01, 1e-4)
