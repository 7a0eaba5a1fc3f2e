"""How much each covariate may matter, judged once before the fit, so that useless ones do not dilute the rest.

A quick additive model is fitted to the values' normal scores, with a rough spatial correlation. Each covariate's effect
has one of a few variances, or none. A covariate's weight is the variance that it is expected to have, and falls to zero
where it is much less likely than the best to have any.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.lapack import cholesky, solve_lower
from bkrige_cli.core.geometry.folds import spatial_folds

REGION_SIZE = 300  # data; regions are taken as independent, which keeps the cost linear
RANGES = (0.02, 0.08, 0.3)  # as shares of the data's extent
NUGGETS = (0.05, 0.25, 0.6, 0.95)
LEVEL_VARIANCE = 10.0  # of each region's own mean
EFFECT_VARIANCES = np.array([0, 0.01, 0.04, 0.16, 0.64])  # relative to that of the rest
PRIOR_COUNTS = np.array([2, 0.5, 0.5, 0.5, 0.5])  # a Dirichlet prior on how many covariates have each
LEAST_VARIANCE = 1e-5
N_ROUNDS = 2  # of choosing the correlation and then the variances
N_SWEEPS = 15
# Of the best covariate's probability of mattering: below the first a weight is zero, and from the second it is whole.
FADING = (0.4, 0.85)
# Trust in the weights is half gained at this evidence, in logs, beyond what noise gives; and likewise at so many data.
NOISE_EVIDENCE = 0.5
HALF_TRUSTED_EVIDENCE = 3.0
HALF_TRUSTED_DATA = 15
NEARLY_SURE = 0.91  # from here it is whole, so that a large study pays nothing for useless covariates


class _Relevance(NamedTuple):
    variances: Floats  # (p,)
    probabilities: Floats  # (p,): of having any effect


class Screening(NamedTuple):
    weights: Floats  # (p,), summing to one
    trust: float  # from 0 to 1: how surely the data tell these from equal weights


def screen(bases: list[Floats], values: Floats, sites: Floats) -> Screening:
    """From a basis (n, any) for each covariate's effect."""
    owners = np.repeat(np.arange(len(bases)), [basis.shape[1] for basis in bases])
    columns = np.column_stack([*bases, _normal_scores(values)])
    candidates = _whitened_grams(columns - columns.mean(axis=0), sites)
    found = _Relevance(np.full(len(bases), 0.5 / len(bases)), np.ones(len(bases)))
    trust = None
    for _ in range(N_ROUNDS):
        precisions = 1 / found.variances[owners]
        _, gram = max(candidates, key=lambda pair: _log_evidence(pair[0], pair[1], precisions, len(values)))
        if trust is None:  # judged while all are equal, before any has been favoured
            trust = _trust(_each_given_the_rest(gram, owners, found.variances, len(values)), len(values))
        found = _relevance(gram, owners, found.variances, len(values))
    kept_shares = np.interp(found.probabilities / found.probabilities.max(), FADING, (0, 1))
    weights = found.variances * kept_shares
    return Screening(weights / weights.sum(), trust or 0.0)


def _normal_scores(values: Floats) -> Floats:
    """They are the same under any transform, and no outlier decides them."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    scores = special.ndtri((np.cumsum(counts) - counts / 2) / len(values))[places]
    return scores / (scores.std() or 1)


def _whitened_grams(columns: Floats, sites: Floats) -> list[tuple[float, Floats]]:
    """log det C and columns' C^-1 columns, for each of a few exponential correlations C."""
    extent = np.linalg.norm(np.ptp(sites, axis=0)) or 1.0
    regions = spatial_folds(sites, -(-len(sites) // REGION_SIZE))
    settings = list(itertools.product(RANGES, NUGGETS))
    log_dets = np.zeros(len(settings))
    grams = np.zeros((len(settings), columns.shape[1], columns.shape[1]))
    for region in range(regions.max() + 1):
        own = sites[regions == region]
        distances = np.sqrt(sum(np.subtract.outer(axis, axis) ** 2 for axis in own.T)) / extent
        correlations = {scale: np.exp(-distances / scale) for scale in RANGES}
        for k, (scale, nugget) in enumerate(settings):
            lower = (1 - nugget) * correlations[scale] + nugget * np.eye(len(own)) + LEVEL_VARIANCE
            cholesky(lower)
            white = columns[regions == region]
            solve_lower(lower, white, False)
            log_dets[k] += 2 * np.log(np.diag(lower)).sum()
            grams[k] += white.T @ white
    return list(zip(log_dets, grams))


def _log_evidence(log_det: float, gram: Floats, precisions: Floats, n_data: int) -> float:
    """As in `Collapsed.log_fit`, up to what every correlation shares."""
    pivots = np.diag(np.linalg.cholesky(gram + np.diag([*precisions, LEAST_VARIANCE])))
    return float(-log_det / 2 - np.log(pivots[:-1]).sum() - n_data * np.log(pivots[-1]))


def _trust(log_factors: Floats, n_data: int) -> float:
    """From the covariates' mean Bayes factor for an effect, which noise seldom makes large, however many there are."""
    log_mean_factor = special.logsumexp(log_factors[:, 1:]) - np.log(log_factors[:, 1:].size)
    evidence = max(0.0, log_mean_factor - NOISE_EVIDENCE)
    trust = evidence / (evidence + HALF_TRUSTED_EVIDENCE) * n_data / (n_data + HALF_TRUSTED_DATA)
    return min(1.0, trust / NEARLY_SURE)


def _relevance(gram: Floats, owners: Ints, variances: Floats, n_data: int) -> _Relevance:
    prior = PRIOR_COUNTS / PRIOR_COUNTS.sum()
    for _ in range(N_SWEEPS):
        posterior = special.softmax(_each_given_the_rest(gram, owners, variances, n_data) + np.log(prior), axis=1)
        prior = (posterior.sum(axis=0) + PRIOR_COUNTS) / (len(variances) + PRIOR_COUNTS.sum())
        variances = np.sqrt(variances * (posterior @ EFFECT_VARIANCES + LEAST_VARIANCE))  # half a step, in logs
    return _Relevance(variances, 1 - posterior[:, 0])


def _each_given_the_rest(gram: Floats, owners: Ints, variances: Floats, n_data: int) -> Floats:
    """(p, EFFECT_VARIANCES): each covariate's log Bayes factors, with the others at their `variances`."""
    covariance = np.linalg.inv(gram[:-1, :-1] + np.diag(1 / variances[owners]))
    means = covariance @ gram[:-1, -1]
    rest = max((gram[-1, -1] - gram[:-1, -1] @ means) / n_data, LEAST_VARIANCE)
    columns_of = [np.flatnonzero(owners == j) for j in range(len(variances))]
    return np.array(
        [
            _log_bayes_factors(covariance[np.ix_(own, own)], means[own] / np.sqrt(rest), variance)
            for own, variance in zip(columns_of, variances)
        ]
    )


def _log_bayes_factors(covariance: Floats, mean: Floats, variance: float) -> Floats:
    """For each of EFFECT_VARIANCES against none, from one covariate's posterior under the prior `variance`.

    Taking that prior out leaves the likelihood exp(q' w - w' S w / 2), whose integral under normal(0, t I) has the log
    sum(t q_i^2 / (1 + t s_i) - log(1 + t s_i)) / 2, along the eigenvectors of S.
    """
    precision = np.linalg.inv(covariance)
    strengths, axes = np.linalg.eigh(precision - np.eye(len(mean)) / variance)
    pulls = axes.T @ precision @ mean
    gains = np.outer(EFFECT_VARIANCES, np.maximum(strengths, 0))
    return (np.outer(EFFECT_VARIANCES, pulls**2) / (1 + gains) - np.log1p(gains)).sum(axis=1) / 2
