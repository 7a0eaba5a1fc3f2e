"""A few weighted draws whose mixture is that of them all.

A draw's predictive law changes smoothly with a handful of parameters, so over many targets the draws differ in only a
few ways. A positive quadrature rule with about one draw for each way then stands for the whole mixture.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.likelihoods.predictive import Predictive, standard_log_density

LEVELS = np.array([0.02, 0.05, 0.25, 0.5, 0.75, 0.95, 0.98])
ENDS = (1, -2)  # of the 90% interval, among those
# Errors are shares of the 90% interval.
TYPICAL_ERROR = 0.002
WORST_ERROR = 0.007
MOST_KEPT = 0.75  # of the draws; more would save too little
MOST_STEPS = 40
N_TRIED = 12  # draws, at each step
KNOWN = 1e-6  # of the median interval: a narrower one is rounding, as on a datum's site
OWN_ERROR = 0.1  # what one sd of error in the likelihood's own coordinates counts as


class Quadrature(NamedTuple):
    draws: Ints  # (r,)
    weights: Floats  # (r,): positive, and summing to one

    @classmethod
    def of(cls, law: Predictive, own: Floats) -> "Quadrature | None":
        """From the law at some probes, with k draws, and their `own` coordinates (k, any). None if few will not do."""
        departures = np.vstack([_departures(law), OWN_ERROR * _standard_moments(own)])
        departures = departures[np.isfinite(departures).all(axis=1)]
        if len(departures) <= len(own):
            return None
        products = departures.T @ departures / len(departures)
        rule = cls(np.empty(0, np.int64), np.empty(0))
        for _ in range(min(MOST_STEPS, int(MOST_KEPT * len(own)))):
            rule = rule._grown(products)
            errors = departures[:, rule.draws] @ rule.weights
            if np.sqrt(np.mean(errors**2)) < TYPICAL_ERROR and np.abs(errors).max() < WORST_ERROR:
                return rule
        return None

    def _grown(self, products: Floats) -> "Quadrature":
        """With the best of the draws that pull most against its error. `products` (k, k) are of their departures."""
        sizes = np.sqrt(np.diag(products))
        pulls = products[:, self.draws] @ self.weights / np.maximum(sizes, np.finfo(float).tiny)
        scores = pulls if len(self.draws) else sizes
        tried = [k for k in np.argsort(scores, kind="stable") if k not in self.draws][:N_TRIED]
        rules = [_best_weights(np.append(self.draws, k), products) for k in tried]
        return min(rules, key=lambda rule: rule.weights @ products[np.ix_(rule.draws, rule.draws)] @ rule.weights)


def _best_weights(draws: Ints, products: Floats) -> Quadrature:
    """w = G^-1 1 / (1' G^-1 1) makes w' G w least. While a weight is negative, the lowest one's draw is dropped."""
    while True:
        own = products[np.ix_(draws, draws)]
        ridge = np.finfo(float).eps * (np.trace(own) + TYPICAL_ERROR**2) * len(draws)
        weights = np.linalg.solve(own + ridge * np.eye(len(draws)), np.ones(len(draws)))
        if weights.min() > 0:
            return Quadrature(draws, weights / weights.sum())
        draws = np.delete(draws, weights.argmin())


def _departures(law: Predictive) -> Floats:
    """(any, k): how far each draw pulls each probe's quantiles, mean and sd from the mixture's, to first order.

    A quantile q moves by (F_k(q) - F(q)) / f(q). That is judged on the data's scale or in normal scores, whichever is
    stricter.
    """
    quantiles = law.quantiles(LEVELS)
    scores = special.ndtri(LEVELS)
    widths = quantiles[:, ENDS[1]] - quantiles[:, ENDS[0]]
    in_scores = np.exp(-standard_log_density(scores, np.inf)) / (scores[ENDS[1]] - scores[ENDS[0]])
    is_exact = np.zeros(len(widths), np.int64)
    rows = []
    with np.errstate(all="ignore"):
        for values, least in zip(quantiles.T, in_scores):
            on_own_scale = np.exp(-law.log_score(values, is_exact)) / widths
            is_inside = (law.sides_of(values, is_exact) == 0) & np.isfinite(on_own_scale)
            rows.append(np.maximum(least, np.where(is_inside, on_own_scale, 0))[:, None] * law.cdfs(values))
        means, sds = law.mean_and_sd()
        firsts, seconds = law.moments_about(means)
        units = np.maximum(widths, sds)[:, None]
        rows += [firsts / units, seconds / (2 * sds[:, None] * units)]
    is_informative = widths > KNOWN * np.median(widths)
    stacked = np.vstack([own[is_informative] for own in rows])
    return stacked - stacked.mean(axis=1, keepdims=True)


def _standard_moments(own: Floats) -> Floats:
    """(2 any, k): each draw's share of the mean and variance of an estimated power, which realisations regress on."""
    with np.errstate(invalid="ignore"):
        standard = ((own - own.mean(axis=0)) / own.std(axis=0)).T
    return np.vstack([standard, (standard**2 - 1) / 2 / np.sqrt(len(own))])
