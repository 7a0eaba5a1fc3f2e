"""The posterior predictive at each target: a mixture of Student t or normal laws, seen on the data's own scale."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.jit import inlined, kernel
from bkrige_cli.likelihoods.transform import Transform

MOMENT_LIMIT = 6.0  # under a transform, a component is held within this many scale units for its mean and sd
_N_INTERVALS = 1024
_KNEE = 3.0


def standard_log_density(x: Floats, degrees: float) -> Floats:
    if np.isinf(degrees):
        return -0.5 * (x * x + math.log(2 * math.pi))
    log_height = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) - 0.5 * math.log(degrees * math.pi)
    return log_height - (degrees + 1) / 2 * np.log1p(x * x / degrees)


def _standard_quantile(levels: Floats, degrees: float) -> Floats:
    return special.ndtri(levels) if np.isinf(degrees) else special.stdtrit(degrees, levels)


@lru_cache
def _cdf_table(degrees: float) -> Floats:
    """Cubic Hermite pieces of the standard distribution function in u = x / (_KNEE + |x|)."""
    u = np.linspace(-1 + 1e-12, 1 - 1e-12, _N_INTERVALS + 1)
    x = _KNEE * u / (1 - np.abs(u))
    value = special.ndtr(x) if np.isinf(degrees) else special.stdtr(degrees, x)
    slope = np.exp(standard_log_density(x, degrees)) * _KNEE / (1 - np.abs(u)) ** 2 * 2 / _N_INTERVALS
    rise = np.diff(value)
    return np.column_stack(
        [value[:-1], slope[:-1], 3 * rise - 2 * slope[:-1] - slope[1:], slope[:-1] + slope[1:] - 2 * rise]
    )


@inlined
def _cdf_and_density(y: float, means: Floats, scales: Floats, weights: Floats, table: Floats) -> tuple[float, float]:
    total = density = 0.0
    for k in range(len(means)):
        offset = y - means[k]
        inverse = 1 / (_KNEE * scales[k] + abs(offset))
        position = (offset * inverse + 1) * (_N_INTERVALS / 2)
        row = max(0, min(int(position), _N_INTERVALS - 1))
        t, a, b, c = position - row, table[row, 1], table[row, 2], table[row, 3]
        total += weights[k] * (table[row, 0] + t * (a + t * (b + t * c)))
        density += weights[k] * (a + t * (2 * b + 3 * t * c)) * scales[k] * inverse * inverse
    return total, density * _KNEE * _N_INTERVALS / 2


@kernel
def _cdf(y: Floats, means: Floats, scales: Floats, weights: Floats, table: Floats) -> Floats:
    result = np.empty(len(y))
    for i in range(len(y)):
        result[i] = _cdf_and_density(y[i], means[i], scales[i], weights[i], table)[0]
    return result


@kernel
def _quantiles(
    levels: Floats, standard: Floats, means: Floats, scales: Floats, weights: Floats, table: Floats
) -> Floats:
    """Newton's method, inside the bracket that the components' own quantiles give."""
    result = np.empty((len(means), len(levels)))
    for i in range(len(means)):
        for j in range(len(levels)):
            low, high, y, width = np.inf, -np.inf, 0.0, 0.0
            for k in range(means.shape[1]):
                own = means[i, k] + scales[i, k] * standard[j]
                low, high = min(low, own), max(high, own)
                y, width = y + weights[i, k] * own, width + weights[i, k] * scales[i, k]
            for _ in range(60):
                if high - low <= 1e-7 * width:
                    break
                total, density = _cdf_and_density(y, means[i], scales[i], weights[i], table)
                low, high = (y, high) if total < levels[j] else (low, y)
                step = (levels[j] - total) / density
                if not low <= y + step <= high:
                    y = (low + high) / 2
                    continue
                y += step
                if abs(step) < 1e-3 * width:  # convergence is quadratic
                    break
            result[i, j] = y
    return result


@dataclass(frozen=True)
class Predictive:
    """Arrays are (n_targets, n_components), on the model's scale. Methods take and give the data's scale."""

    means: Floats
    scales: Floats
    weights: Floats
    degrees: float
    transform: Transform

    def quantiles(self, levels: Floats) -> Floats:
        standard, table = _standard_quantile(levels, self.degrees), _cdf_table(self.degrees)
        return self.transform.inverse(_quantiles(levels, standard, self.means, self.scales, self.weights, table))

    def cdf(self, values: Floats) -> Floats:
        y = np.clip(self.transform.forward(values), -1e200, 1e200)
        return np.clip(_cdf(y, self.means, self.scales, self.weights, _cdf_table(self.degrees)), 0, 1)

    def log_density(self, values: Floats) -> Floats:
        standard = (self.transform.forward(values)[:, None] - self.means) / self.scales
        terms = standard_log_density(standard, self.degrees) - np.log(self.scales)
        with np.errstate(invalid="ignore"):
            log_density = special.logsumexp(terms, b=self.weights, axis=1) + self.transform.log_slope(values)
        if self.transform.power > 0:  # Box-Cox puts a point mass at zero
            return np.where(values == 0, np.log(np.maximum(self.cdf(values), 1e-300)), log_density)
        return log_density

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        centre = (self.weights * self.means).sum(axis=1)
        if self.transform.is_identity:
            inflation = 1 + 2 / (self.degrees - 2) if self.degrees > 2 else np.inf
            squares = inflation * self.scales**2 + (self.means - centre[:, None]) ** 2
            return centre, np.sqrt((self.weights * squares).sum(axis=1))
        scores = np.linspace(-6, 6, 21)  # the trapezoid rule in normal scores
        nodes = np.clip(_standard_quantile(special.ndtr(scores), self.degrees), -MOMENT_LIMIT, MOMENT_LIMIT)
        centre, first, second = self.transform.finite_inverse(centre), 0.0, 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            for node, mass in zip(nodes, special.softmax(-(scores**2) / 2)):
                offsets = self.transform.finite_inverse(self.means + node * self.scales) - centre[:, None]
                first = first + mass * np.einsum("ik,ik->i", self.weights, offsets)
                second = second + mass * np.einsum("ik,ik,ik->i", self.weights, offsets, offsets)
            return centre + first, np.sqrt(np.maximum(second - first**2, 0))
