"""The model in plain dense algebra with SciPy's Bessel function. It shares no code with bkrige, on purpose."""

from typing import Any

import numpy as np
from scipy import special, stats
from scipy.spatial.distance import cdist

Array = np.ndarray


def matern(distance: Array, smoothness: float) -> Array:
    positive = np.where(distance > 0, distance, 1.0)
    log_height = smoothness * np.log(positive) - special.gammaln(smoothness) - (smoothness - 1) * np.log(2)
    closed = {0.5: 1.0, 1.5: 1 + positive, 2.5: 1 + positive + positive**2 / 3}.get(smoothness)
    if closed is not None and distance.size > 10_000:  # only to save time
        return np.where(distance > 0, closed * np.exp(-positive), 1.0)
    return np.where(distance > 0, np.exp(log_height - positive) * special.kve(smoothness, positive), 1.0)


def gaussian(distance: Array) -> Array:
    return np.exp(-(distance**2))


def spherical(distance: Array) -> Array:
    return np.where(distance < 1, 1 - 1.5 * distance + 0.5 * distance**3, 0.0)


def plane_metric(major: float, minor: float, angle_deg: float) -> Array:
    cosine, sine = np.cos(np.radians(angle_deg)), np.sin(np.radians(angle_deg))
    return np.array([[cosine / major, sine / major], [-sine / minor, cosine / minor]])


def correlation(first: Array, second: Array, metric: Array | float, smoothness: float) -> Array:
    """`metric` is a matrix, or one scale."""
    matrix = metric if np.ndim(metric) else np.eye(first.shape[1]) / metric
    distances = cdist(first @ matrix.T, second @ matrix.T)
    if distances.size < 500_000 or smoothness in (0.5, 1.5, 2.5):
        return matern(distances, smoothness)
    distinct, places = np.unique(distances.round(13), return_inverse=True)  # a grid's lags repeat
    return matern(distinct, smoothness)[places].reshape(distances.shape)


def regression(covariance: Array, design: Array, values: Array) -> tuple[Array, Array, float, float]:
    """Generalised least squares: coefficients, their relative covariance, residual squares, and
    log det C + log det X' C^-1 X."""
    solved = np.linalg.solve(covariance, np.column_stack([design, values]))
    information = design.T @ solved[:, :-1]
    coefficients = np.linalg.solve(information, design.T @ solved[:, -1])
    squares = (values - design @ coefficients) @ (solved[:, -1] - solved[:, :-1] @ coefficients)
    return (
        coefficients,
        np.linalg.inv(information),
        squares,
        np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(information)[1],
    )


def log_marginal(covariance: Array, design: Array, values: Array) -> float:
    """The likelihood with trend and variance integrated out, up to a constant."""
    *_, squares, log_dets = regression(covariance, design, values)
    return -log_dets / 2 - (len(values) - design.shape[1]) / 2 * np.log(squares)


def universal_kriging(
    covariance: Array, design: Array, values: Array, cross: Array, own: Array, target_design: Array
) -> tuple[Array, Array, float]:
    """Mean, relative covariance and residual squares; `cross` is data by targets."""
    coefficients, uncertainty, squares, _ = regression(covariance, design, values)
    weights = np.linalg.solve(covariance, cross)
    unexplained = target_design - weights.T @ design
    mean = weights.T @ values + unexplained @ coefficients
    return mean, own - cross.T @ weights + unexplained @ uncertainty @ unexplained.T, squares


def scale_nugget_posterior(
    sites: Array, design: Array, values: Array, smoothness: float, size: int = 60
) -> tuple[Array, ...]:
    """Quadrature under the paper's priors: scales, nuggets, and the mass at each pair."""
    extent = np.ptp(sites, axis=0).max()
    scales, nuggets = extent * np.geomspace(2e-4, 10, size), special.expit(np.linspace(-12, 4, size))
    log_mass = np.empty((size, size))
    for i, scale in enumerate(scales):
        smooth = correlation(sites, sites, scale, smoothness)
        log_mass[i] = [log_marginal((1 - t) * smooth + t * np.eye(len(sites)), design, values) for t in nuggets]
    log_mass += (stats.expon.logpdf(scales, scale=extent / 2 / np.log(2)) + np.log(scales))[:, None]
    log_mass += stats.beta.logpdf(nuggets, 1, 5) + np.log(nuggets * (1 - nuggets))
    return scales, nuggets, special.softmax(log_mass)


def draw(covariance: Array, rng: np.random.Generator) -> Array:
    try:
        root = np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        variances, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(np.maximum(variances, 0))
    return root @ rng.standard_normal(len(covariance))


def effect_covariances(first: Array, second: Array, data: Array) -> tuple[Array, Array]:
    """Of the linear and the smooth effect of one numeric covariate, whose values at the data are all distinct."""
    return weighted_effect_covariances([first], [second], [data], np.ones(1))


EARTH_RADIUS_KM = 6371.0088


def on_globe(degrees: Array) -> Array:
    """(n, 3), in km from the earth's centre, so that distances are chords."""
    longitude, latitude = np.radians(degrees).T
    directions = [np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)]
    return EARTH_RADIUS_KM * np.column_stack(directions)


def cell_areas(latitudes: Array, width: float, height: float) -> Array:
    """In square km, by the midpoint rule on the cosine of the latitude."""
    within = latitudes[:, None] + height * (np.arange(200) - 99.5) / 200
    return EARTH_RADIUS_KM**2 * np.radians(width) * np.radians(height) * np.cos(np.radians(within)).mean(axis=1)


def weighted_effect_covariances(first: list, second: list, data: list, weights: Array) -> tuple[Array, Array]:
    """Of the linear and the smooth effects of several covariates, each an array of numbers or of labels."""
    linear = own_bends = squares = slope_changes = 0.0
    for a, b, known, weight in zip(first, second, data, weights):
        if known.dtype.kind in "UO":
            levels = np.unique(known)
            shares = (known[:, None] == levels).mean(axis=0)
            product = ((a[:, None] == levels) - shares) @ ((b[:, None] == levels) - shares).T
            gaps = 2.0 * (a[:, None] != b)
        else:
            ordered = np.sort(known)
            ranks = stats.zscore(np.arange(len(known)))
            within = [np.clip(own, *ordered[[0, -1]]) for own in (a, b)]
            beyond = [2.5 * np.tanh((own - held) / known.std() / 2.5) for own, held in zip((a, b), within)]
            product = np.outer(*((held - known.mean()) / known.std() + more for held, more in zip(within, beyond)))
            slope_changes = slope_changes + weight * 0.5**2 * np.maximum(np.outer(*beyond), 0)
            gaps = np.abs(np.subtract.outer(np.interp(a, ordered, ranks), np.interp(b, ordered, ranks)))
        linear = linear + weight * product
        own_bends = own_bends + weight * matern(np.sqrt(3) / 1.2 * gaps, 1.5)
        squares = squares + weight * gaps**2
    smooth = (own_bends + matern(np.sqrt(3) / 1.2 * np.sqrt(squares), 1.5)) / 2
    return linear + slope_changes, smooth + slope_changes


def sign_chains(
    sites: Array, signs: Array, targets: Array, scale_prior: Any, nugget_prior: Any, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """Draws of the scale and the nugget of an exponential field whose signs are seen, and of that field at the targets.

    Its variance is one, and its mean is normal with sd 1 about the probit of the share that is positive. Many chains of
    pseudo-marginal Metropolis run side by side, on the orthant's probability as the GHK simulator estimates it.
    """
    n_chains, n_particles, n_steps, n_burnt = 64, 48, 260, 60
    n, everywhere = len(sites), np.vstack([sites, targets])
    distances = np.linalg.norm(everywhere[:, None] - everywhere, axis=2)
    mean, chains = special.ndtri(np.mean(signs > 0)), np.arange(n_chains)

    def state(levels: Array) -> tuple[Array, Array]:
        scales, nuggets = np.exp(levels[:, :1, None]), special.expit(levels[:, 1:, None])
        lower = np.linalg.cholesky(1 + (1 - nuggets) * np.exp(-distances / scales) + nuggets * np.eye(len(everywhere)))
        noise, log_weights = np.zeros((n_chains, len(everywhere), n_particles)), np.zeros((n_chains, n_particles))
        for i in range(n):
            scores = signs[i] * (mean + (lower[:, i : i + 1] @ noise)[:, 0]) / lower[:, i, i, None]
            log_masses = special.log_ndtr(scores)
            noise[:, i] = -signs[i] * special.ndtri_exp(np.log(rng.random(scores.shape)) + log_masses)
            log_weights += log_masses
        picked = noise[chains, :, (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=1)]
        picked[:, n:] = rng.standard_normal((n_chains, len(targets)))
        scale, nugget = scales.ravel(), nuggets.ravel()
        log_prior = scale_prior.logpdf(scale) + nugget_prior.logpdf(nugget) + np.log(scale * nugget * (1 - nugget))
        return log_prior + special.logsumexp(log_weights, axis=1), mean + (lower[:, n:] @ picked[..., None])[..., 0]

    levels = np.column_stack([np.log(scale_prior.rvs(n_chains, rng)), rng.normal(-1, 1, n_chains)])
    heights, fields = state(levels)
    kept = []
    for _ in range(n_steps):
        proposed = levels + [1.0, 2.5] * rng.standard_normal(levels.shape)
        new_heights, new_fields = state(proposed)
        moves = np.log(rng.random(n_chains)) < new_heights - heights
        levels[moves], heights[moves], fields[moves] = proposed[moves], new_heights[moves], new_fields[moves]
        kept.append(np.hstack([levels, fields]))
    draws = np.concatenate(kept[n_burnt:])
    return np.exp(draws[:, 0]), special.expit(draws[:, 1]), draws[:, 2:]
