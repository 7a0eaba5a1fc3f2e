"""The fast kernel tuning against the paper's steps, taken one point at a time."""

import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from bkrige_cli.core.sampler.tuning import tune


def literal_covariances(points, weights):
    """Yield r and every point's local covariance."""
    flattened = weights ** (stats.entropy(weights) / np.log(len(weights)))

    def spread(members):
        return np.cov(points[members].T, aweights=flattened[members], bias=True)

    neighbourhoods = [np.arange(len(points))] * len(points)
    for r in (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16):
        for i, members in enumerate(neighbourhoods):
            offsets = points[members] - points[i]
            distances = np.einsum("ij,jk,ik->i", offsets, np.linalg.inv(spread(members)), offsets)
            neighbourhoods[i] = members[np.argsort(distances)[: math.ceil(r * len(points))]]
        yield r, np.array([spread(members) for members in neighbourhoods])


def literal_criterion(points, weights, covariances):
    log_kernels = np.array([stats.multivariate_normal.logpdf(points, *pair) for pair in zip(points, covariances)]).T
    np.fill_diagonal(log_kernels, -np.inf)
    return weights @ (special.logsumexp(log_kernels, b=weights, axis=1) - np.log1p(-weights))


@pytest.mark.parametrize("bend", [0.0, 1.5])
def test_choice_of_r_and_h_and_the_mixture(bend):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(192, 2)) * [1, 0.3]
    log_weights = 0.6 * rng.normal(size=len(points))
    points[:, 1] += bend * points[:, 0] ** 2
    weights, candidates = special.softmax(log_weights), []
    for r, shapes in literal_covariances(points, weights):
        best = optimize.minimize_scalar(
            lambda log_h, shapes=shapes: -literal_criterion(points, weights, np.exp(log_h) * shapes),
            bounds=(-6, 4),
            options={"xatol": 1e-3},
        )
        candidates.append((best.fun, r, np.exp(best.x), shapes))
    _, r, h, shapes = min(candidates, key=lambda candidate: candidate[0])

    tuned = tune(points, log_weights)
    assert (tuned.localization, tuned.bandwidth) == pytest.approx((r, h), rel=0.005)
    assert bend == 0 or r < 1
    np.testing.assert_allclose(tuned.mixture.weights, weights)
    np.testing.assert_allclose(tuned.mixture.means, points)
    np.testing.assert_allclose(tuned.mixture.covariances / tuned.bandwidth, shapes, atol=1e-5)


def test_one_point_with_all_the_weight():
    points = np.random.default_rng(0).normal(size=(300, 4))
    mixture = tune(points, -1e4 * np.arange(300.0)).mixture
    assert np.linalg.eigvalsh(mixture.covariances).min() > 0
    np.testing.assert_allclose(mixture.mean, points[0])
