"""The posterior predictive at each target: a mixture of Student t or normal laws, seen on the data's own scale."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.elementary import exp_negative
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
def _component(offset: float, scale: float, table: Floats) -> tuple[float, float]:
    """The distribution function and density of one component, `offset` from its centre."""
    inverse = 1 / (_KNEE * scale + abs(offset))
    position = (offset * inverse + 1) * (_N_INTERVALS / 2)
    row = max(0, min(int(position), _N_INTERVALS - 1))
    t, a, b, c = position - row, table[row, 1], table[row, 2], table[row, 3]
    density = (a + t * (2 * b + 3 * t * c)) * scale * inverse * inverse * (_KNEE * _N_INTERVALS / 2)
    return table[row, 0] + t * (a + t * (b + t * c)), density


@inlined
def _cdf_and_density(y: float, means: Floats, scales: Floats, weights: Floats, table: Floats) -> tuple[float, float]:
    total = density = 0.0
    for k in range(len(means)):
        own_total, own_density = _component(y - means[k], scales[k], table)
        total, density = total + weights[k] * own_total, density + weights[k] * own_density
    return total, density


@kernel
def _cdf(y: Floats, means: Floats, scales: Floats, weights: Floats, table: Floats) -> Floats:
    """y is (n, 1), or (n, k) if each component has its own transform."""
    result = np.zeros(len(y))
    for i in range(len(y)):
        for k in range(means.shape[1]):
            result[i] += weights[i, k] * _component(y[i, min(k, y.shape[1] - 1)] - means[i, k], scales[i, k], table)[0]
    return result


@kernel
def _quantiles_of_powers(
    levels: Floats,
    standard: Floats,
    means: Floats,
    scales: Floats,
    weights: Floats,
    table: Floats,
    powers: Floats,
    common: float,
) -> Floats:
    """Where each component has its own Box-Cox power: quantiles on the scale of the `common` one, by Newton's
    method."""
    result, grown, floor = np.empty((len(means), len(levels))), np.empty(len(powers)), -1 / common
    for i in range(len(means)):
        at_zero = centre = width = 0.0
        for k in range(len(powers)):
            at_zero += weights[i, k] * _component(-1 / powers[k] - means[i, k], scales[i, k], table)[0]
            centre, width = centre + weights[i, k] * means[i, k], width + weights[i, k] * scales[i, k]
        for k in range(len(powers)):
            width += weights[i, k] * abs(means[i, k] - centre) / 2
        for j in range(len(levels)):
            low, high, y, reach = floor, np.inf, max(centre + width * standard[j], floor + width / 4), width
            for _ in range(100 if levels[j] > at_zero else 0):
                log_value, total, density = math.log1p(common * y) / common, 0.0, 0.0
                for k in range(len(powers)):
                    grown[k] = exp_negative(-powers[k] * abs(log_value))
                for k in range(len(powers)):
                    value = 1 / grown[k] if log_value > 0 else grown[k]  # to the power; also the transform's slope
                    own = (value - 1) / powers[k] if powers[k] > 1e-8 else log_value
                    own_total, own_density = _component(min(own, 1e100) - means[i, k], scales[i, k], table)
                    total, density = total + weights[i, k] * own_total, density + weights[i, k] * own_density * value
                low, high = (y, high) if total < levels[j] else (low, y)
                step = (levels[j] - total) * (1 + common * y) / density
                if not (abs(step) <= reach and low < y + step <= high):
                    step, reach = min(reach, (high - y) / 2) if y == low else -min(reach, (y - low) / 2), 2 * reach
                elif abs(step) < 1e-3 * min(width, y - floor) and abs(levels[j] - total) < 1e-3:
                    low = high = y + step
                y += step
                if high - low <= 1e-9 * width:
                    break
            result[i, j] = y if levels[j] > at_zero else -np.inf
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
        mixture = (levels, standard, self.means, self.scales, self.weights, table)
        if self.transform.varies:
            common = self._common_transform
            return common.inverse(_quantiles_of_powers(*mixture, self.transform.power, common.power))
        return self.transform.inverse(_quantiles(*mixture))

    def cdf(self, values: Floats) -> Floats:
        y = np.ascontiguousarray(np.clip(self.transform.forward(values[:, None]), -1e200, 1e200))
        return np.clip(_cdf(y, self.means, self.scales, self.weights, _cdf_table(self.degrees)), 0, 1)

    def reweighted(self, weights: Floats) -> "Predictive":
        return replace(self, weights=weights)

    def sides_of(self, values: Floats, sides: Ints) -> Ints:
        """A zero that has a point mass is a bound too."""
        return np.where((values == 0) & self.transform.reaches_zero, -1, sides)

    def log_likelihoods(self, values: Floats, sides: Ints) -> Floats:
        """(n_targets, n_components): the log density of each value, or the log probability of each bound."""
        standard = (self.transform.forward(values[:, None]) - self.means) / self.scales
        with np.errstate(invalid="ignore", divide="ignore"):
            terms = standard_log_density(standard, self.degrees) - np.log(self.scales)
            terms += np.nan_to_num(self.transform.log_slope(values[:, None]), nan=0, posinf=0, neginf=0)
            inside = -sides[sides != 0, None] * standard[sides != 0]
            terms[sides != 0] = (
                special.log_ndtr(inside) if np.isinf(self.degrees) else np.log(special.stdtr(self.degrees, inside))
            )
        return terms

    def log_score(self, values: Floats, sides: Ints) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return special.logsumexp(self.log_likelihoods(values, sides), b=self.weights, axis=1)

    @property
    def _common_transform(self) -> Transform:
        return self.transform.at(float(np.mean(self.transform.power))) if self.transform.varies else self.transform

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        centre = (self.weights * self.means).sum(axis=1)
        if self.transform.is_identity:
            inflation = 1 + 2 / (self.degrees - 2) if self.degrees > 2 else np.inf
            squares = inflation * self.scales**2 + (self.means - centre[:, None]) ** 2
            return centre, np.sqrt((self.weights * squares).sum(axis=1))
        scores = np.linspace(-6, 6, 21)  # the trapezoid rule in normal scores
        nodes = np.clip(_standard_quantile(special.ndtr(scores), self.degrees), -MOMENT_LIMIT, MOMENT_LIMIT)
        centre, first, second = self._common_transform.finite_inverse(centre), 0.0, 0.0
        with np.errstate(invalid="ignore", over="ignore"):
            for node, mass in zip(nodes, special.softmax(-(scores**2) / 2)):
                offsets = self.transform.finite_inverse(self.means + node * self.scales) - centre[:, None]
                first = first + mass * np.einsum("ik,ik->i", self.weights, offsets)
                second = second + mass * np.einsum("ik,ik,ik->i", self.weights, offsets, offsets)
            return centre + first, np.sqrt(np.maximum(second - first**2, 0))
