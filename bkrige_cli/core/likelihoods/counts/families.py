"""The two laws of a count, given its rate and its effort."""

import math
from typing import Protocol

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.jit import inlined, kernel

_NEARLY_NORMAL = 50.0  # a count's variance, from which its quantiles follow from its first three moments
_LONGEST_SEARCH = 1000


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
