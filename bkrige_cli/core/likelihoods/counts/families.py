"""The laws of a count, and the links from the field z to their rates or probabilities."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.jit import inlined, kernel
from bkrige_cli.core.likelihoods.transform import Transform

_NEARLY_NORMAL = 50.0  # a count's variance, from which its quantiles follow from its first three moments
_LONGEST_SEARCH = 1000

LOGIT, LOG, SQRT, IDENTITY = range(4)  # as compiled code knows the links
CODES = {"logit": LOGIT, "log": LOG, "sqrt": SQRT, "identity": IDENTITY}
SHARPNESS = 4.0  # of the soft floor
_ROOTS = {"sqrt": 2, "identity": 1}
_LARGEST_LOG_RATE = 200.0
_LEAST_SOFT = 1e-300


class Family(Protocol):
    name: str
    effort_key: str  # in the config's `data`
    mapped: str  # what the field sets, in a word
    default_link: str

    def steadied(self, counts: Floats, efforts: Floats, centre: float) -> Floats:
        """The observed rates, drawn half a count towards `centre`, so that none is at an end of the link."""

    def log_constants(self, counts: Floats, efforts: Floats) -> Floats:
        """What `log_kernel` leaves out."""

    def cdf(self, counts: Floats, efforts: Floats, rates: Floats) -> Floats: ...

    def unit_variance(self, mean: Floats, mean_square: Floats) -> Floats:
        """Of a count with an effort of one, averaged over rates with these moments."""

    def quantiles(self, levels: Floats, efforts: Floats, rates: Floats) -> Floats:
        """(n, m): at levels (m,), for efforts (n,) and rates (n, m)."""


class Poisson:
    name = "poisson"
    effort_key = "exposure"
    mapped = "rate"
    default_link = "log"

    def steadied(self, counts: Floats, efforts: Floats, centre: float) -> Floats:
        return (counts + 0.5) / (efforts + 0.5 / centre)

    def log_constants(self, counts: Floats, efforts: Floats) -> Floats:
        return counts * np.log(efforts) - special.gammaln(counts + 1)

    def cdf(self, counts: Floats, efforts: Floats, rates: Floats) -> Floats:
        return np.where(counts < 0, 0.0, special.gammaincc(np.maximum(counts, 0) + 1, efforts * rates))

    def unit_variance(self, mean: Floats, mean_square: Floats) -> Floats:
        return mean

    def quantiles(self, levels: Floats, efforts: Floats, rates: Floats) -> Floats:
        return _poisson_quantiles(levels, special.ndtri(levels), efforts[:, None] * rates)


class Binomial:
    name = "binomial"
    effort_key = "trials"
    mapped = "probability"
    default_link = "logit"

    def steadied(self, counts: Floats, efforts: Floats, centre: float) -> Floats:
        return (counts + centre) / (efforts + 1)

    def log_constants(self, counts: Floats, efforts: Floats) -> Floats:
        return -np.log1p(efforts) - special.betaln(counts + 1, efforts - counts + 1)

    def cdf(self, counts: Floats, efforts: Floats, rates: Floats) -> Floats:
        inside = special.betainc(np.maximum(efforts - counts, 1), np.maximum(counts, 0) + 1, 1 - rates)
        return np.where(counts < 0, 0.0, np.where(counts >= efforts, 1.0, inside))

    def unit_variance(self, mean: Floats, mean_square: Floats) -> Floats:
        return mean - mean_square

    def quantiles(self, levels: Floats, efforts: Floats, rates: Floats) -> Floats:
        return _binomial_quantiles(levels, special.ndtri(levels), efforts, rates)


COUNT_FAMILIES: dict[str, Family] = {"poisson": Poisson(), "binomial": Binomial()}


@inlined
def _cornish_fisher(score: float, mean: float, variance: float, third_over_variance: float) -> float:
    return np.rint(mean + math.sqrt(variance) * score + third_over_variance * (score * score - 1) / 6)


@kernel
def _poisson_quantiles(levels: Floats, scores: Floats, means: Floats) -> Floats:
    result = np.empty(means.shape)
    for i in range(len(means)):
        for j in range(len(levels)):
            mean = means[i, j]
            if mean > _NEARLY_NORMAL:
                result[i, j] = _cornish_fisher(scores[j], mean, mean, 1.0)
                continue
            count = 0
            total = mass = math.exp(-mean)
            while total < levels[j] and count < _LONGEST_SEARCH:
                count += 1
                mass *= mean / count
                total += mass
            result[i, j] = count
    return result


@kernel
def _binomial_quantiles(levels: Floats, scores: Floats, trials: Floats, rates: Floats) -> Floats:
    result = np.empty(rates.shape)
    for i in range(len(rates)):
        for j in range(len(levels)):
            n = trials[i]
            p = rates[i, j]
            if n * p * (1 - p) > _NEARLY_NORMAL:
                result[i, j] = _cornish_fisher(scores[j], n * p, n * p * (1 - p), 1 - 2 * p)
                continue
            # Of the rarer outcome, so that the search is short.
            rarer = min(p, 1 - p)
            level = levels[j] if p <= 0.5 else 1 - levels[j]
            count = 0
            total = mass = (1 - rarer) ** n
            while total < level and count < n:
                mass *= (n - count) / (count + 1) * rarer / (1 - rarer)
                count += 1
                total += mass
            result[i, j] = count if p <= 0.5 else n - count
    return result


@dataclass(frozen=True)
class SoftLink(Transform):
    """rate = reference * soft(1 + z / r)^r, with soft(x) = log(1 + exp(4 x)) / 4; r is 2 for sqrt and 1 for identity.

    Near z = 0 it agrees with the log link, but its upper tail grows only as a power.
    """

    def forward(self, values: Floats) -> Floats:
        root = _ROOTS[self.kind]
        sharp = SHARPNESS * (np.maximum(values, 0) / self.reference) ** (1 / root)
        with np.errstate(divide="ignore"):
            return root * ((sharp + np.log(-np.expm1(-sharp))) / SHARPNESS - 1)

    def _uncapped_inverse(self, values: Floats) -> Floats:
        root = _ROOTS[self.kind]
        return self.reference * (np.logaddexp(0, SHARPNESS * (1 + values / root)) / SHARPNESS) ** root


def link_named(name: str, pooled_rate: float) -> Transform:
    return SoftLink(name, reference=pooled_rate) if name in _ROOTS else Transform(name)


@inlined
def _log_one_plus_exp(x: float) -> float:
    return max(x, 0.0) + math.log1p(math.exp(-abs(x)))


@inlined
def log_kernel(code: int, z: float, count: float, effort: float) -> float:
    """The log likelihood of a count, less `log_constants`. `effort` is times the link's reference.

    binomial: count z - trials log(1 + exp z).  Poisson: count log(rate) - exposure rate.
    """
    if code == LOGIT:
        return count * z - effort * _log_one_plus_exp(z)
    if code == LOG:
        return count * z - effort * math.exp(min(z, _LARGEST_LOG_RATE))
    root = 2.0 if code == SQRT else 1.0
    soft = max(_log_one_plus_exp(SHARPNESS * (1 + z / root)) / SHARPNESS, _LEAST_SOFT)
    rate = soft * soft if code == SQRT else soft
    return (count * root * math.log(soft) if count else 0.0) - effort * rate
