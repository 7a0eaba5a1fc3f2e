"""The posterior predictive at each target: a mixture of Student t or normal laws, seen on the data's own scale."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.elementary import exp_negative
from bkrige_cli.core.compute.jit import inlined, kernel
from bkrige_cli.core.likelihoods.transform import Transform

MOMENT_LIMIT = 6.0  # under a transform, a component is held within this many scale units for its mean and sd
_WIDEST_SCORE = 6  # of the normal scores over which the mean and sd are integrated
_N_SCORES = 21

# The table of the standard distribution function.
_N_INTERVALS = 1024
_KNEE = 3.0  # half of the intervals lie within this many scale units of the centre
_END_GAP = 1e-12  # keeps the first and last nodes finite
_LARGEST_VALUE = 1e200  # stands for infinity, which has no place in the table

# Newton's method for quantiles. A width is the mixture's rough spread.
_MOST_STEPS = 60
_MOST_STEPS_WITH_POWERS = 100
_NARROWEST_BRACKET = 1e-7  # widths
_NARROWEST_BRACKET_WITH_POWERS = 1e-9  # widths
_LAST_STEP = 1e-3  # widths; convergence is quadratic, so the error after such a step is far smaller
_LAST_MISS = 1e-3  # of probability, before that step
_LOG_LIKE_POWER = 1e-8  # below this, Box-Cox cancels badly, and is taken as the log
_LARGEST_TRANSFORMED = 1e100  # stands for an overflow


def standard_log_density(x: Floats, degrees: float) -> Floats:
    """Of Student's t with centre zero and scale one; of the normal if `degrees` is infinite."""
    if np.isinf(degrees):
        return -0.5 * (x * x + math.log(2 * math.pi))
    log_height = math.lgamma((degrees + 1) / 2) - math.lgamma(degrees / 2) - 0.5 * math.log(degrees * math.pi)
    return log_height - (degrees + 1) / 2 * np.log1p(x * x / degrees)


def _standard_log_cdf(x: Floats, degrees: float) -> Floats:
    return special.log_ndtr(x) if np.isinf(degrees) else np.log(special.stdtr(degrees, x))


def standard_quantile(levels: Floats, degrees: float) -> Floats:
    return special.ndtri(levels) if np.isinf(degrees) else special.stdtrit(degrees, levels)


@lru_cache
def _cdf_table(degrees: float) -> Floats:
    """Cubic Hermite pieces of the standard distribution function in u = x / (_KNEE + |x|).

    A row holds the coefficients of 1, t, t^2 and t^3, where t goes from 0 to 1 across its interval.
    """
    u = np.linspace(-1 + _END_GAP, 1 - _END_GAP, _N_INTERVALS + 1)
    x = _KNEE * u / (1 - np.abs(u))
    value = special.ndtr(x) if np.isinf(degrees) else special.stdtr(degrees, x)
    slope = np.exp(standard_log_density(x, degrees)) * _KNEE / (1 - np.abs(u)) ** 2 * 2 / _N_INTERVALS
    rise = np.diff(value)
    quadratic = 3 * rise - 2 * slope[:-1] - slope[1:]
    cubic = slope[:-1] + slope[1:] - 2 * rise
    return np.column_stack([value[:-1], slope[:-1], quadratic, cubic])


@inlined
def _component(offset: float, scale: float, table: Floats) -> tuple[float, float]:
    """The distribution function and density of one component, `offset` from its centre."""
    inverse = 1 / (_KNEE * scale + abs(offset))
    position = (offset * inverse + 1) * (_N_INTERVALS / 2)
    row = max(0, min(int(position), _N_INTERVALS - 1))
    t = position - row
    a, b, c = table[row, 1], table[row, 2], table[row, 3]
    density = (a + t * (2 * b + 3 * t * c)) * scale * inverse * inverse * (_KNEE * _N_INTERVALS / 2)
    return table[row, 0] + t * (a + t * (b + t * c)), density


@inlined
def _cdf_and_density(y: float, means: Floats, scales: Floats, weights: Floats, table: Floats) -> tuple[float, float]:
    total = density = 0.0
    for k in range(len(means)):
        own_total, own_density = _component(y - means[k], scales[k], table)
        total += weights[k] * own_total
        density += weights[k] * own_density
    return total, density


@kernel
def _cdfs(y: Floats, means: Floats, scales: Floats, table: Floats) -> Floats:
    """Of each component. y is (n, 1), or (n, k) if each has its own transform."""
    result = np.empty(means.shape)
    for i in range(len(y)):
        for k in range(means.shape[1]):
            result[i, k] = _component(y[i, min(k, y.shape[1] - 1)] - means[i, k], scales[i, k], table)[0]
    return result


@inlined
def _cdf_and_slope(
    log_value: float, means: Floats, scales: Floats, weights: Floats, table: Floats, powers: Floats, shrunk: Floats
) -> tuple[float, float]:
    """The distribution function of components with their own Box-Cox powers, and its slope in `log_value`.

    `shrunk` is scratch.
    """
    for k in range(len(powers)):
        shrunk[k] = exp_negative(-powers[k] * abs(log_value))
    total = slope = 0.0
    for k in range(len(powers)):
        raised = 1 / shrunk[k] if log_value > 0 else shrunk[k]  # the value to the power; also the transform's slope
        transformed = (raised - 1) / powers[k] if powers[k] > _LOG_LIKE_POWER else log_value
        own_total, own_density = _component(min(transformed, _LARGEST_TRANSFORMED) - means[k], scales[k], table)
        total += weights[k] * own_total
        slope += weights[k] * own_density * raised
    return total, slope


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
    """Where each component has its own Box-Cox power: quantiles on the scale of the `common` one, by Newton's method.

    `standard` holds the standard law's quantiles at `levels`. A level within the point mass at zero gives -inf.
    """
    result = np.empty((len(means), len(levels)))
    shrunk = np.empty(len(powers))
    floor = -1 / common  # where a value of zero lies
    for i in range(len(means)):
        at_zero = centre = width = 0.0
        for k in range(len(powers)):
            at_zero += weights[i, k] * _component(-1 / powers[k] - means[i, k], scales[i, k], table)[0]
            centre += weights[i, k] * means[i, k]
            width += weights[i, k] * scales[i, k]
        for k in range(len(powers)):
            width += weights[i, k] * abs(means[i, k] - centre) / 2

        for j in range(len(levels)):
            if not levels[j] > at_zero:
                result[i, j] = -np.inf
                continue
            low, high = floor, np.inf
            y = max(centre + width * standard[j], floor + width / 4)  # a start that is clear of the floor
            reach = width  # the longest step allowed
            for _ in range(_MOST_STEPS_WITH_POWERS):
                log_value = math.log1p(common * y) / common
                total, density = _cdf_and_slope(log_value, means[i], scales[i], weights[i], table, powers, shrunk)
                if total < levels[j]:
                    low = y
                else:
                    high = y
                step = (levels[j] - total) * (1 + common * y) / density
                if not (abs(step) <= reach and low < y + step <= high):
                    # Bisect instead, within a reach that doubles, since the bracket may have no upper end yet.
                    step = min(reach, (high - y) / 2) if y == low else -min(reach, (y - low) / 2)
                    reach = 2 * reach
                elif abs(step) < _LAST_STEP * min(width, y - floor) and abs(levels[j] - total) < _LAST_MISS:
                    low = high = y + step
                y += step
                if high - low <= _NARROWEST_BRACKET_WITH_POWERS * width:
                    break
            result[i, j] = y
    return result


@kernel
def _quantiles(
    levels: Floats, standard: Floats, means: Floats, scales: Floats, weights: Floats, table: Floats
) -> Floats:
    """Newton's method, inside the bracket that the components' own quantiles give."""
    result = np.empty((len(means), len(levels)))
    for i in range(len(means)):
        for j in range(len(levels)):
            low, high = np.inf, -np.inf
            y = width = 0.0
            for k in range(means.shape[1]):
                own = means[i, k] + scales[i, k] * standard[j]
                low, high = min(low, own), max(high, own)
                y += weights[i, k] * own
                width += weights[i, k] * scales[i, k]
            for _ in range(_MOST_STEPS):
                if high - low <= _NARROWEST_BRACKET * width:
                    break
                total, density = _cdf_and_density(y, means[i], scales[i], weights[i], table)
                if total < levels[j]:
                    low = y
                else:
                    high = y
                step = (levels[j] - total) / density
                if not low <= y + step <= high:
                    y = (low + high) / 2
                    continue
                y += step
                if abs(step) < _LAST_STEP * width:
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
        standard = standard_quantile(levels, self.degrees)
        table = _cdf_table(self.degrees)
        mixture = (levels, standard, self.means, self.scales, self.weights, table)
        if self.transform.varies:
            common = self._common_transform
            return common.inverse(_quantiles_of_powers(*mixture, self.transform.power, common.power))
        return self.transform.inverse(_quantiles(*mixture))

    def cdf(self, values: Floats) -> Floats:
        return np.where(values >= self.transform.cap, 1.0, self._uncapped_cdf(values))

    def probability_span(self, values: Floats, sides: Ints) -> tuple[Floats, Floats]:
        below = self._uncapped_cdf(values)
        sides = self.sides_of(values, sides)
        return np.where(sides < 0, 0.0, below), np.where(sides > 0, 1.0, below)

    def _uncapped_cdf(self, values: Floats) -> Floats:
        return np.clip(self._mixed(self.cdfs(values)), 0, 1)

    def cdfs(self, values: Floats) -> Floats:
        """(n_targets, n_components): each component's distribution function, as if there were no cap."""
        transformed = self.transform.forward(values[:, None])
        y = np.ascontiguousarray(np.clip(transformed, -_LARGEST_VALUE, _LARGEST_VALUE))
        return _cdfs(y, self.means, self.scales, _cdf_table(self.degrees))

    def _mixed(self, by_component: Floats) -> Floats:
        return np.einsum("ik,ik->i", self.weights, by_component)

    def reweighted(self, weights: Floats) -> "Predictive":
        return replace(self, weights=weights)

    def sides_of(self, values: Floats, sides: Ints) -> Ints:
        """A zero that has a point mass is a bound too, and so is the cap."""
        is_at_zero = (values == 0) & self.transform.reaches_zero
        return np.select([is_at_zero, values == self.transform.cap], [-1, 1], sides)

    def log_likelihoods(self, values: Floats, sides: Ints) -> Floats:
        """(n_targets, n_components): the log density of each value, or the log probability of each bound."""
        standard = (self.transform.forward(values[:, None]) - self.means) / self.scales
        with np.errstate(invalid="ignore", divide="ignore"):
            terms = standard_log_density(standard, self.degrees) - np.log(self.scales)
            terms += np.nan_to_num(self.transform.log_slope(values[:, None]), nan=0, posinf=0, neginf=0)
            is_bound = sides != 0
            inside = -sides[is_bound, None] * standard[is_bound]
            terms[is_bound] = _standard_log_cdf(inside, self.degrees)
        return terms

    def log_score(self, values: Floats, sides: Ints) -> Floats:
        with np.errstate(invalid="ignore", divide="ignore"):
            return special.logsumexp(self.log_likelihoods(values, sides), b=self.weights, axis=1)

    @property
    def _common_transform(self) -> Transform:
        """One transform for all the components, at their mean power."""
        if not self.transform.varies:
            return self.transform
        return self.transform.at(float(np.mean(self.transform.power)))

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        """Moments are taken about a centre, so that they do not cancel."""
        centres = self._common_transform.finite_inverse(self._mixed(self.means))
        with np.errstate(invalid="ignore", over="ignore"):
            first, second = map(self._mixed, self.moments_about(centres))
            return centres + first, np.sqrt(np.maximum(second - first**2, 0))

    def moments_about(self, centres: Floats) -> tuple[Floats, Floats]:
        """Each component's first and second (n_targets, n_components).

        Under a transform they come from the trapezoid rule in normal scores.
        """
        if self.transform.is_identity:
            inflation = 1 + 2 / (self.degrees - 2) if self.degrees > 2 else np.inf  # the variance of a standard t
            offsets = self.means - centres[:, None]
            return offsets, offsets**2 + inflation * self.scales**2
        scores = np.linspace(-_WIDEST_SCORE, _WIDEST_SCORE, _N_SCORES)
        nodes = np.clip(standard_quantile(special.ndtr(scores), self.degrees), -MOMENT_LIMIT, MOMENT_LIMIT)
        nodes, node_of = np.unique(nodes, return_inverse=True)  # heavy tails put many at the limit
        first, second = np.zeros((2, *self.means.shape))
        with np.errstate(invalid="ignore", over="ignore"):
            for node, mass in zip(nodes, np.bincount(node_of, special.softmax(-(scores**2) / 2))):
                offsets = self.transform.finite_inverse(self.means + node * self.scales) - centres[:, None]
                weighted = mass * offsets
                first += weighted
                second += weighted * offsets
        return first, second
