"""A few broad normals, fitted by weighted EM. In many dimensions, a kernel on every point leaves gaps between them."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.weights import effective_size, normalise, resample

MOST_COMPONENTS = 12
POINTS_PER_DIMENSION = 12  # effective ones, for each component
N_STEPS = 20
HALO_SHARE, HALO_WIDTH = 0.12, 2.5  # each normal has a wider twin, for the tails that the sample has not shown
WIDENING = 0.2  # over the root of the dimension: the share added to each covariance, as too wide is the safer error


def fit_broadly(points: Floats, log_weights: Floats, earlier: Mixture, rng: np.random.Generator) -> Mixture:
    """Each covariance is shrunk towards the whole sample's, and that towards the earlier mixture's main one."""
    d, weights = points.shape[1], _tempered(log_weights, POINTS_PER_DIMENSION * points.shape[1] / 2)
    points, weights = points[weights > 1e-4 / len(weights)], weights[weights > 1e-4 / len(weights)]
    n_effective = effective_size(weights := weights / weights.sum())
    _, whole = _moments(points, weights, n_effective, earlier.covariances[earlier.weights.argmax()], d)
    count = int(np.clip(n_effective // (POINTS_PER_DIMENSION * d), 1, MOST_COMPONENTS))
    shares, means = np.full(count, 1 / count), points[resample(weights, count, rng)]
    covariances = np.tile(whole, (count, 1, 1))
    for _ in range(N_STEPS if count > 1 else 1):
        roots = np.linalg.cholesky(covariances)
        white = (points - means[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)
        logs = (np.log(shares) - np.linalg.slogdet(roots)[1])[:, None] - (white**2).sum(axis=2) / 2
        owned = weights * np.exp(logs - np.logaddexp.reduce(logs)) + 1e-100
        shares = owned.sum(axis=1)
        fits = (_moments(points, own / share, share * n_effective, whole, 2 * d) for own, share in zip(owned, shares))
        means, covariances = map(np.array, zip(*fits))
    shares = np.outer([1 - HALO_SHARE, HALO_SHARE], shares / shares.sum()).ravel()
    return Mixture(
        shares,
        np.vstack([means, means]),
        np.concatenate([(1 + WIDENING / d**0.5) * covariances, HALO_WIDTH * covariances]),
    )


def _moments(points: Floats, weights: Floats, count: float, prior: Floats, prior_count: float) -> tuple[Floats, Floats]:
    offsets = points - (mean := weights @ points)
    return mean, (count * (offsets.T * weights) @ offsets + prior_count * prior) / (count + prior_count)


def _tempered(log_weights: Floats, least_size: float) -> Floats:
    """The weights, to the highest power that leaves enough effective points."""
    for power in 0.85 ** np.arange(40):
        if effective_size(weights := normalise(power * log_weights)) >= least_size:
            break
    return weights
