"""Importance weights and their diagnostics. Weights are held as logs until they are normalised."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints

RELIABLE_PARETO_K = 0.7


def log_sum(log_values: Floats) -> float:
    return float(np.logaddexp.reduce(log_values))


def normalise(log_weights: Floats) -> Floats:
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def entropy(weights: Floats) -> float:
    """gamma = -sum(w log w) / log n, of Zhang (2011), equation 8: 1 for equal weights, 0 when one has them all."""
    positive = weights[weights > 0]
    return float(np.clip(-(positive @ np.log(positive)) / np.log(max(len(weights), 2)), 0, 1)) + 0.0


def l1_distance(weights: Floats) -> float:
    """The paper's estimate of the L1 distance from proposal to target: mean |1 - n w|, from 0 to 2."""
    return float(np.abs(1 - len(weights) * weights).mean())


def effective_size(weights: Floats) -> float:
    """1 / sum(w^2): the number of independent draws that estimate a mean as well."""
    return float(1 / (weights @ weights))


def flatten(log_weights: Floats) -> Floats:
    """Logs of the weights v = w^gamma / sum(w^gamma) of Zhang (2011), equation 8, up to a constant. Zero stays zero."""
    finite = np.isfinite(log_weights)
    shifted = np.where(finite, log_weights - log_weights.max(), 0)
    return np.where(finite, entropy(normalise(log_weights)) * shifted, -np.inf)


def pareto_k(weights: Floats) -> Floats:
    """Shape of a generalised Pareto fitted to the largest weights along the last axis.

    The estimator is Zhang and Stephens's (2009), with the tail length and shrinkage of Vehtari et al. (2024).
    Weights with no tail to fit, all equal for one, get 0.
    """
    n = weights.shape[-1]
    n_tail = min(n - 1, max(5, int(min(n / 5, 3 * np.sqrt(n)))))
    largest = np.sort(weights, axis=-1)[..., n - n_tail - 1 :]
    excess = largest[..., 1:] - largest[..., :1]
    has_tail = excess[..., -1] > 1e-9 * largest[..., -1]
    excess = np.where(has_tail[..., None], excess / np.where(has_tail, excess[..., -1], 1)[..., None], 1)
    quartile = np.maximum(excess[..., max(0, int(n_tail / 4 + 0.5) - 1), None], 1e-100)
    n_grid = 30 + int(np.sqrt(n_tail))
    rates = 1 + (1 - np.sqrt(n_grid / (np.arange(n_grid) + 0.5))) / (3 * quartile)
    rates = np.where(rates == 0, 1e-12, rates)
    shapes = np.log1p(-rates[..., None] * excess[..., None, :]).mean(axis=-1)
    log_profile = n_tail * (np.log(-rates / shapes) - shapes - 1)
    profile = np.exp(log_profile - log_profile.max(axis=-1, keepdims=True))
    rate = (rates * profile).sum(axis=-1) / profile.sum(axis=-1)
    shape = np.log1p(-rate[..., None] * excess).mean(axis=-1)
    return np.where(has_tail, (n_tail * shape + 5) / (n_tail + 10), 0.0)


def resample(weights: Floats, n_draws: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling; the indices come in increasing order."""
    edges = np.cumsum(weights)
    return np.searchsorted(edges, (rng.random() + np.arange(n_draws)) / n_draws * edges[-1])


def thin(log_weights: Floats, n_most: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """At most n_most points, with log weights, that stand for the whole sample. Heavy points are all kept."""
    weights = normalise(log_weights)
    if np.count_nonzero(weights) <= n_most:
        kept = np.sort(np.argsort(-log_weights, kind="stable")[:n_most])
        return kept, log_weights[kept]
    descending = np.sort(weights)[::-1]
    thresholds = np.cumsum(descending[::-1])[::-1][:n_most] / (n_most - np.arange(n_most))
    threshold = thresholds[np.argmax(descending[:n_most] <= thresholds)]
    kept = np.unique(resample(np.minimum(weights, threshold), n_most, rng))
    return kept, np.log(np.maximum(weights[kept], threshold))
