"""Importance weights and their diagnostics. Weights are held as logs until they are normalised."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints

RELIABLE_PARETO_K = 0.7  # the limit of Vehtari et al. (2024)
LARGEST_L1_DISTANCE = 2.0
SHORTEST_TAIL = 5  # weights
LEAST_TAIL_RANGE = 1e-9  # relative to the largest weight; less is rounding
PRIOR_SHAPE = 0.5  # that an estimate of k is shrunk towards
PRIOR_COUNT = 10  # the weights that this prior is worth
LEAST_GRID_SIZE = 30
LEAST_QUARTILE = 1e-100  # ties make it zero, and it divides
NEARLY_ZERO_RATE = 1e-12  # stands for zero, where the profile likelihood is 0 / 0
EVENING_POWERS = 0.85 ** np.arange(40)


def log_sum(log_values: Floats) -> float:
    """log sum exp(log_values)."""
    return float(np.logaddexp.reduce(log_values))


def normalise(log_weights: Floats) -> Floats:
    """Weights that sum to one, from their logs up to a constant."""
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum()


def entropy(weights: Floats) -> float:
    """gamma = -sum(w log w) / log n, of Zhang (2011), equation 8: 1 for equal weights, 0 when one has them all."""
    positive = weights[weights > 0]
    gamma = -(positive @ np.log(positive)) / np.log(max(len(weights), 2))
    return float(np.clip(gamma, 0, 1)) + 0.0  # the sum turns -0.0 into 0.0


def l1_distance(weights: Floats) -> float:
    """The paper's estimate of the L1 distance from proposal to target: mean |1 - n w|, from 0 to 2."""
    return float(np.abs(1 - len(weights) * weights).mean())


def effective_size(weights: Floats) -> float:
    """1 / sum(w^2): the number of independent draws that estimate a mean as well."""
    return float(1 / (weights @ weights))


def pareto_k(weights: Floats) -> Floats:
    """Shape of a generalised Pareto fitted to the largest weights along the last axis.

    The estimator is Zhang and Stephens's (2009), with the tail length and shrinkage of Vehtari et al. (2024).
    Weights with no tail to fit, all equal for one, get 0.
    """
    n = weights.shape[-1]
    n_tail = int(min(n / 5, 3 * np.sqrt(n)))
    n_tail = min(n - 1, max(SHORTEST_TAIL, n_tail))
    largest = np.sort(weights, axis=-1)[..., n - n_tail - 1 :]
    excess = largest[..., 1:] - largest[..., :1]
    has_tail = excess[..., -1] > LEAST_TAIL_RANGE * largest[..., -1]
    unit = np.where(has_tail, excess[..., -1], 1)
    scaled = np.where(has_tail[..., None], excess / unit[..., None], 1)
    shrunk = (n_tail * _pareto_shape(scaled) + PRIOR_COUNT * PRIOR_SHAPE) / (n_tail + PRIOR_COUNT)
    return np.where(has_tail, shrunk, 0.0)


def _pareto_shape(excess: Floats) -> Floats:
    """Zhang and Stephens (2009), for n values x that ascend to 1 along the last axis.

    At a rate theta, the likeliest shape is k = mean log(1 - theta x), where the log likelihood is
    n (log(-theta / k) - k - 1). The estimate is k at the likelihood-weighted mean of a grid of rates.
    """
    n = excess.shape[-1]
    quartile_index = max(0, int(n / 4 + 0.5) - 1)
    quartile = np.maximum(excess[..., quartile_index, None], LEAST_QUARTILE)
    n_grid = LEAST_GRID_SIZE + int(np.sqrt(n))
    rates = 1 + (1 - np.sqrt(n_grid / (np.arange(n_grid) + 0.5))) / (3 * quartile)
    rates = np.where(rates == 0, NEARLY_ZERO_RATE, rates)
    shapes = np.log1p(-rates[..., None] * excess[..., None, :]).mean(axis=-1)
    log_profile = n * (np.log(-rates / shapes) - shapes - 1)
    profile = np.exp(log_profile - log_profile.max(axis=-1, keepdims=True))
    rate = (rates * profile).sum(axis=-1) / profile.sum(axis=-1)
    return np.log1p(-rate[..., None] * excess).mean(axis=-1)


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
    # With the j heaviest points kept as they are, the rest share n_most - j places, each worth thresholds[j].
    # The first j is taken at which none of the rest is worth more than a place.
    ascending = np.sort(weights)
    descending = ascending[::-1]
    weight_of_rest = np.cumsum(ascending)[::-1]
    thresholds = weight_of_rest[:n_most] / (n_most - np.arange(n_most))
    threshold = thresholds[np.argmax(descending[:n_most] <= thresholds)]
    kept = np.unique(resample(np.minimum(weights, threshold), n_most, rng))
    return kept, np.log(np.maximum(weights[kept], threshold))


def evened(log_weights: Floats, least_size: float) -> Floats:
    """The largest root-n weights are made equal, and then all are raised to the highest power that leaves enough
    effective points. One stray weight would otherwise decide the fit."""
    finite = np.sort(log_weights[np.isfinite(log_weights)])
    n_clipped = max(1, int(len(finite) ** 0.5))
    clipped = np.minimum(log_weights, finite[-n_clipped])
    for power in EVENING_POWERS:
        weights = normalise(power * clipped)
        if effective_size(weights) >= least_size:
            break
    return weights
