"""A few broad normals, fitted by weighted EM. In many dimensions, a kernel on every point leaves gaps between them."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.quadratic import covariances_from_sums, distance_coefficients, features
from bkrige_cli.core.sampler.weights import effective_size, evened, normalise, resample, thin

MOST_COMPONENTS = 20
POINTS_PER_DIMENSION = 10  # effective ones, for each component
N_STEPS = 15  # of EM
MOST_POINTS = 10_000
# Too wide is the safer error. Each normal is widened, and has a still wider twin for the tails that no point has shown.
# That goes for weakly informed directions only: in many dimensions, a normal that is wider in all of them misses.
LEAST_WIDENING = 1.03  # the factor on a well informed direction's variance
TWIN_WIDENING = 2.0
WEAK = 0.25  # an sd; the coordinates are logs and logits, whose priors have sds near one
MOST_HEAVY_POINTS = 8
TOO_HEAVY = 4  # times the weight of the root-n-th heaviest point
SHARE_PER_WEIGHT = 2
LEAST_HEAVY_SHARE = 0.015
MOST_HEAVY_SHARE = 0.2
HEAVY_NARROWING = 0.3  # of the variances of the normal that is densest there, which is usually a wide twin
LEAST_WEIGHT = 1e-300  # keeps its log finite
LEAST_OWNED = 1e-100  # keeps a normal that owns no point from dividing by zero


class Margin(NamedTuple):
    widening: float  # added to that factor, in a weakly informed direction
    twin_share: float


WIDE = Margin(0.3, 0.2)
NARROW = Margin(0.1, 0.2)  # for a fit to so many points that its tails are known


def fit_broadly(
    points: Floats, log_weights: Floats, earlier: Mixture, rng: np.random.Generator, margin: Margin = WIDE
) -> Mixture:
    """Normals begin at the heaviest points, where the earlier mixture was too thin, and at points drawn by weight.

    Each takes its shape from the earlier normal that is densest there, and is shrunk towards it, so that a narrow neck
    found once is not lost.
    """
    d = points.shape[1]
    heaviest = points[np.argsort(-log_weights)[:MOST_COMPONENTS]]

    even = evened(log_weights, POINTS_PER_DIMENSION * d / 2)
    kept, log_weights = thin(np.log(np.maximum(even, LEAST_WEIGHT)), MOST_POINTS, rng)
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
    return _widened_with_twins(_fit_by_em(first, points, weights, n_effective), margin)


def with_heavy_points(mixture: Mixture, points: Floats, weights: Floats) -> Mixture:
    """Add a normal at each point that is far too heavy. Only more visits around it can lighten it."""
    heaviest = np.argsort(-weights)[:MOST_HEAVY_POINTS]
    heaviest = heaviest[weights[heaviest] > TOO_HEAVY * np.sort(weights)[-int(len(weights) ** 0.5)]]
    if not len(heaviest):
        return mixture
    shares = np.maximum(SHARE_PER_WEIGHT * weights[heaviest], LEAST_HEAVY_SHARE)
    shares *= min(1, MOST_HEAVY_SHARE / shares.sum())
    nearest = _log_terms(mixture, points[heaviest]).argmax(axis=0)
    return Mixture(
        np.concatenate([(1 - shares.sum()) * mixture.weights, shares]),
        np.concatenate([mixture.means, points[heaviest]]),
        np.concatenate([mixture.covariances, HEAVY_NARROWING * mixture.covariances[nearest]]),
    )


def _fit_by_em(first: Mixture, points: Floats, weights: Floats, n_effective: float) -> Mixture:
    """Each covariance is shrunk towards its first value, which counts as 2 d points."""
    d = points.shape[1]
    prior_count = 2 * d
    root = first.root  # quadratic forms cancel badly unless the coordinates are of order one
    inverse = np.linalg.inv(root)
    rows = features(first.whiten(points))
    priors = inverse @ first.covariances @ inverse.T
    shares, means, covariances = first.weights, first.whiten(first.means), priors
    for _ in range(N_STEPS if len(shares) > 1 else 1):
        log_heights = np.log(shares) - np.linalg.slogdet(covariances)[1] / 2
        log_terms = log_heights[:, None] - distance_coefficients(means, covariances) @ rows.T / 2
        terms = np.exp(log_terms - log_terms.max(axis=0))
        sums = (terms * (weights / terms.sum(axis=0)) + LEAST_OWNED) @ rows
        shares = sums[:, 0]
        means = sums[:, 1 : 1 + d] / shares[:, None]
        counts = n_effective * shares[:, None, None]
        covariances = (counts * covariances_from_sums(sums, d) + prior_count * priors) / (counts + prior_count)
    return Mixture(shares, first.mean + means @ root.T, root @ covariances @ root.T)


def _widened_with_twins(fitted: Mixture, margin: Margin) -> Mixture:
    variances, axes = np.linalg.eigh(fitted.covariances)
    weakness = variances / (variances + WEAK**2)

    def widened(widening: float) -> Floats:
        wider = variances * (LEAST_WIDENING + widening * weakness)
        return (axes * wider[:, None]) @ axes.transpose(0, 2, 1)

    shares = fitted.weights / fitted.weights.sum()
    return Mixture(
        np.outer([1 - margin.twin_share, margin.twin_share], shares).ravel(),
        np.vstack([fitted.means, fitted.means]),
        np.concatenate([widened(margin.widening), widened(TWIN_WIDENING)]),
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
