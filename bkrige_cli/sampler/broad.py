"""A few broad normals, fitted by weighted EM. In many dimensions, a kernel on every point leaves gaps between them."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.weights import effective_size, normalise, resample, thin

MOST_COMPONENTS = 20
POINTS_PER_DIMENSION = 10  # effective ones, for each component
N_STEPS = 15  # of EM
MOST_POINTS = 10_000
# Too wide is the safer error. Each normal is widened, and has a still wider twin for the tails that no point has shown.
# That goes for weakly informed directions only: in many dimensions, a normal that is wider in all of them misses.
LEAST_WIDENING = 1.03  # the factor on a well informed direction's variance
WIDENING = 0.3  # added to that factor, in a weakly informed direction
TWIN_WIDENING = 2.0
TWIN_SHARE = 0.2
WEAK = 0.25  # an sd; the coordinates are logs and logits, whose priors have sds near one
EVENING_POWERS = 0.85 ** np.arange(40)
LEAST_WEIGHT = 1e-300  # keeps its log finite
LEAST_OWNED = 1e-100  # keeps a normal that owns no point from dividing by zero


def fit_broadly(points: Floats, log_weights: Floats, earlier: Mixture, rng: np.random.Generator) -> Mixture:
    """Normals begin at the heaviest points, where the earlier mixture was too thin, and at points drawn by weight.

    Each takes its shape from the earlier normal that is densest there, and is shrunk towards it, so that a narrow neck
    found once is not lost.
    """
    d = points.shape[1]
    heaviest = points[np.argsort(-log_weights)[:MOST_COMPONENTS]]

    evened = _evened(log_weights, POINTS_PER_DIMENSION * d / 2)
    kept, log_weights = thin(np.log(np.maximum(evened, LEAST_WEIGHT)), MOST_POINTS, rng)
    points = points[kept]
    weights = normalise(log_weights)
    n_effective = effective_size(weights)

    n_components = int(np.clip(n_effective // (POINTS_PER_DIMENSION * d), 1, MOST_COMPONENTS))
    n_heaviest = n_components // 3
    drawn = points[resample(weights, n_components - n_heaviest, rng)]
    means = np.vstack([heaviest[:n_heaviest], drawn])
    if n_components > 1:
        covariances = earlier.covariances[_log_terms(earlier, means).argmax(axis=0)]
    else:
        _, whole = _moments(points, weights, n_effective, earlier.covariances[earlier.weights.argmax()], d)
        covariances = np.tile(whole, (1, 1, 1))
    first = Mixture(np.full(n_components, 1 / n_components), means, covariances)
    return _widened_with_twins(_fit_by_em(first, points, weights, n_effective))


def _fit_by_em(first: Mixture, points: Floats, weights: Floats, n_effective: float) -> Mixture:
    """Each covariance is shrunk towards its first value, which counts as 2 d points."""
    prior_count = 2 * points.shape[1]
    n_steps = N_STEPS if len(first.weights) > 1 else 1
    mixture = first
    for _ in range(n_steps):
        log_terms = _log_terms(mixture, points)
        responsibilities = np.exp(log_terms - np.logaddexp.reduce(log_terms))
        owned = weights * responsibilities + LEAST_OWNED
        shares = owned.sum(axis=1)
        fits = [
            _moments(points, own / share, share * n_effective, prior, prior_count)
            for own, share, prior in zip(owned, shares, first.covariances)
        ]
        means = np.array([mean for mean, _ in fits])
        covariances = np.array([covariance for _, covariance in fits])
        mixture = Mixture(shares, means, covariances)
    return mixture


def _widened_with_twins(fitted: Mixture) -> Mixture:
    variances, axes = np.linalg.eigh(fitted.covariances)
    weakness = variances / (variances + WEAK**2)

    def widened(widening: float) -> Floats:
        wider = variances * (LEAST_WIDENING + widening * weakness)
        return (axes * wider[:, None]) @ axes.transpose(0, 2, 1)

    shares = fitted.weights / fitted.weights.sum()
    return Mixture(
        np.outer([1 - TWIN_SHARE, TWIN_SHARE], shares).ravel(),
        np.vstack([fitted.means, fitted.means]),
        np.concatenate([widened(WIDENING), widened(TWIN_WIDENING)]),
    )


def _moments(points: Floats, weights: Floats, count: float, prior: Floats, prior_count: float) -> tuple[Floats, Floats]:
    """The weighted mean, and the weighted covariance S shrunk to (count S + prior_count prior) / (both counts)."""
    mean = weights @ points
    offsets = points - mean
    scatter = count * (offsets.T * weights) @ offsets
    return mean, (scatter + prior_count * prior) / (count + prior_count)


def _log_terms(mixture: Mixture, points: Floats) -> Floats:
    """(components, points): the log of each one's share times its density, up to a constant."""
    roots = np.linalg.cholesky(mixture.covariances)
    white = (points - mixture.means[:, None]) @ np.linalg.inv(roots).transpose(0, 2, 1)
    log_heights = np.log(mixture.weights) - np.linalg.slogdet(roots)[1]
    return log_heights[:, None] - np.einsum("kni,kni->kn", white, white) / 2


def _evened(log_weights: Floats, least_size: float) -> Floats:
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
