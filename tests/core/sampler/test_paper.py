"""The paper's sampler on targets with known answers, and its tuning."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import optimize, special, stats

import bkrige_cli
from bkrige_cli.core.sampler import paper
from bkrige_cli.core.sampler.paper import tune


def skewed(x):  # logs of independent gammas with shapes 1 and 3
    return ([1, 3] * x - np.exp(x)).sum(axis=1)


def banana(x):
    return -(x[:, 0] ** 2) / 8 - (x[:, 1] - 0.5 * x[:, 0] ** 2) ** 2 / 2


def two_modes(x):
    return np.logaddexp(np.log(3) - ((x + 4) ** 2).sum(axis=1) / 2, np.log(4) - ((x - 3) ** 2).sum(axis=1) * 2)


def two_modes_cdf(x):
    return 0.75 * stats.norm.cdf(x, -4) + 0.25 * stats.norm.cdf(x, 3, 0.5)


@pytest.mark.parametrize(
    ("target", "integral", "to_uniform"),
    [
        (skewed, 2, lambda x: special.gammainc([1, 3], np.exp(x))),
        (banana, 4 * np.pi, lambda x: special.ndtr(np.column_stack([x[:, 0] / 2, x[:, 1] - 0.5 * x[:, 0] ** 2]))),
        (two_modes, 8 * np.pi, two_modes_cdf),
    ],
)
def test_known_targets_and_their_integrals(target, integral, to_uniform):
    result = bkrige_cli.sample(target, [0, 0], 64 * np.eye(2), target_ess=4000, seed=0)
    assert result.converged and result.ess >= 4000
    assert result.log_normalizer == pytest.approx(np.log(integral), abs=0.05)
    for column in to_uniform(result.draws).T:
        assert stats.kstest(column, "uniform").statistic < 0.04


def test_start_that_puts_all_weight_on_one_point():
    result = bkrige_cli.sample(lambda x: -(((x - 5) / 0.01) ** 2).sum(axis=1) / 2, [0] * 3, 100 * np.eye(3), seed=0)
    assert result.converged
    assert result.draws.std(axis=0) == pytest.approx([0.01] * 3, rel=0.1)


def test_nan_is_zero_density():
    result = bkrige_cli.sample(lambda x: np.where(x[:, 0] > 0, -x[:, 0], np.nan), [0], [[9]], seed=0)
    assert result.draws.min() > 0
    assert result.log_normalizer == pytest.approx(0, abs=0.06)


def test_shortfall_and_misuse_are_told():
    with pytest.warns(UserWarning, match="max_iterations"):
        assert not bkrige_cli.sample(banana, [0, 0], 900 * np.eye(2), max_iterations=1, seed=0).converged
    with pytest.raises(bkrige_cli.InputError, match="should map points"):
        bkrige_cli.sample(lambda x: 0.0, [0], [[1]])
    with pytest.raises(bkrige_cli.InputError, match="positive definite"):
        bkrige_cli.sample(banana, [0, 0], [[1, 2], [2, 1]])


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


def equation_10(points, log_weights, log_h):
    terms = stats.norm.logpdf(points, points.T, np.exp(log_h / 2)) + log_weights
    return special.softmax(log_weights) @ special.logsumexp(terms, b=1 - np.eye(len(points)), axis=1)


@pytest.mark.parametrize("start", np.linspace(*paper.LOG_BANDWIDTH_RANGE, 9)[1:-1])
@pytest.mark.parametrize("n", [6, 40])
def test_the_bandwidth_maximises_equation_10_from_any_start(start, n):
    rng = np.random.default_rng(0)
    points, log_weights = 0.3 * rng.standard_t(2, (n, 1)), rng.normal(size=n)
    criterion = partial(equation_10, points, log_weights)
    _, found = paper._best_bandwidth(points, log_weights, np.ones((n, 1, 1)), start, map)
    assert found == pytest.approx(max(np.linspace(*paper.LOG_BANDWIDTH_RANGE, 300), key=criterion), abs=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_the_bandwidth_is_a_peak_of_equation_10_where_tight_clusters_make_newtons_steps_overshoot(seed):
    rng = np.random.default_rng(seed)
    points = np.repeat(0.2 * rng.standard_t(1, (4, 1)), 3, axis=0) + rng.normal(0, 0.03, (12, 1))
    log_weights = 3 * rng.normal(size=12)
    criterion = partial(equation_10, points, log_weights)
    low, high = paper.LOG_BANDWIDTH_RANGE
    for start in np.linspace(low, high, 21)[1:-1]:
        _, found = paper._best_bandwidth(points, log_weights, np.ones((12, 1, 1)), start, map)
        beside = [own for own in (found - 0.1, found + 0.1) if low < own < high]
        assert low <= found <= high and criterion(found) > max(map(criterion, beside)) - 1e-3
