"""A few broad normals, fitted by weighted EM. In many dimensions, a kernel on every point leaves gaps between them."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.weights import effective_size, normalise, resample, thin

MOST_COMPONENTS = 20
POINTS_PER_DIMENSION = 10  # effective ones, for each component
N_STEPS, MOST_POINTS = 15, 10_000
# Too wide is the safer error. Each normal is widened, and has a still wider twin for the tails that no point has shown.
# That goes for weakly informed directions only: in many dimensions, a normal that is wider in all of them misses.
WIDENING, TWIN_WIDENING, TWIN_SHARE = 0.3, 2.0, 0.2
WEAK = 0.25  # an sd; the coordinates are logs and logits, whose priors have sds near one


def fit_broadly(points: Floats, log_weights: Floats, earlier: Mixture, rng: np.random.Generator) -> Mixture:
    """Normals begin at the heaviest points, where the earlier mixture was too thin, and at points drawn by weight.

    Each takes its shape from the earlier normal that is densest there, and is shrunk towards it, so that a narrow neck
    found once is not lost.
    """
    d, heaviest = points.shape[1], points[np.argsort(-log_weights)[:MOST_COMPONENTS]]
    weights = _evened(log_weights, POINTS_PER_DIMENSION * d / 2)
    kept, log_weights = thin(np.log(np.maximum(weights, 1e-300)), MOST_POINTS, rng)
    points, n_effective = points[kept], effective_size(weights := normalise(log_weights))
    count = int(np.clip(n_effective // (POINTS_PER_DIMENSION * d), 1, MOST_COMPONENTS))
    seeds = np.vstack([heaviest[: count // 3], points[resample(weights, count - count // 3, rng)]])
    priors = earlier.covariances[_log_terms(earlier, seeds).argmax(axis=0)]
    _, whole = _moments(points, weights, n_effective, earlier.covariances[earlier.weights.argmax()], d)
    priors = priors if count > 1 else np.tile(whole, (count, 1, 1))
    shares, means, covariances = np.full(count, 1 / count), seeds, priors
    for _ in range(N_STEPS if count > 1 else 1):
        logs = _log_terms(Mixture(shares, means, covariances), points)
        owned = weights * np.exp(logs - np.logaddexp.reduce(logs)) + 1e-100
        shares = owned.sum(axis=1)
        fits = (
            _moments(points, own / share, share * n_effective, prior, 2 * d)
            for own, share, prior in zip(owned, shares, priors)
        )
        means, covariances = map(np.array, zip(*fits))
    shares = np.outer([1 - TWIN_SHARE, TWIN_SHARE], shares / shares.sum()).ravel()
    variances, axes = np.linalg.eigh(covariances)
    weakness = variances / (variances + WEAK**2)
    widened = [
        (axes * (variances * (1.03 + more * weakness))[:, None]) @ axes.transpose(0, 2, 1)
        for more in (WIDENING, TWIN_WIDENING)
    ]
    return Mixture(shares, np.vstack([means, means]), np.concatenate(widened))


def _moments(points: Floats, weights: Floats, count: float, prior: Floats, prior_count: float) -> tuple[Floats, Floats]:
    offsets = points - (mean := weights @ points)
    return mean, (count * (offsets.T * weights) @ offsets + prior_count * prior) / (count + prior_count)


def _log_terms(mixture: Mixture, points: Floats) -> Floats:
    """(components, points): the log of each one's share times its density, up to a constant."""
    roots = np.linalg.cholesky(mixture.covariances)
    white = (points - mixture.means[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)
    return (np.log(mixture.weights) - np.linalg.slogdet(roots)[1])[:, None] - np.einsum("kni,kni->kn", white, white) / 2


def _evened(log_weights: Floats, least_size: float) -> Floats:
    """The largest root-n weights are made equal, and then all are raised to the highest power that leaves enough
    effective points. One stray weight would otherwise decide the fit."""
    finite = np.sort(log_weights[np.isfinite(log_weights)])
    clipped = np.minimum(log_weights, finite[-max(1, int(len(finite) ** 0.5))])
    for power in 0.85 ** np.arange(40):
        if effective_size(weights := normalise(power * clipped)) >= least_size:
            break
    return weights
