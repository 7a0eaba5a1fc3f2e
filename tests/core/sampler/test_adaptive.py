from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import bkrige_cli
from bkrige_cli.core.sampler.adaptive import Adaptive, fit_to_surrogate
from bkrige_cli.core.sampler.history import Batch
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.surrogate import Surrogate

SHAPES = np.array([1.0, 2, 3, 5, 1.5])


def log_gammas(x):
    return (SHAPES * x - np.exp(x)).sum(axis=1)


def test_the_surrogate_follows_a_skewed_target():
    rng = np.random.default_rng(0)
    points = np.log(SHAPES) + 1.1 * rng.normal(size=(600, 5))
    log_weights = log_gammas(points) + ((points - np.log(SHAPES)) ** 2).sum(axis=1) / 2.42
    surrogate = Surrogate.through(points, log_gammas(points), log_weights, rng)
    truth = np.log(rng.gamma(SHAPES, size=(2000, 5)))
    error = np.std(surrogate.log_density(truth) - log_gammas(truth))
    assert error < 0.4


def test_the_sampler_has_the_right_law_and_integral():
    result = bkrige_cli.sample(log_gammas, np.zeros(5), 4 * np.eye(5), target_ess=4000, seed=0)
    assert result.log_normalizer == pytest.approx(special.gammaln(SHAPES).sum(), abs=0.05)
    for column in special.gammainc(SHAPES, np.exp(result.draws)).T:
        assert stats.kstest(column, "uniform").statistic < 0.04


def test_no_surrogate_is_trusted_on_a_target_that_is_mostly_noise():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(600, 5))
    log_target = 4 * rng.normal(size=600) - (points**2).sum(axis=1) / 2
    start = Mixture.normal(np.zeros(5), np.eye(5))
    assert fit_to_surrogate(points, log_target, log_target - start.log_density(points), start, rng) is None


def test_iterations_grow_slowly_until_the_proposal_has_settled():
    def largest_after(spread):
        batch = Batch(np.zeros((200, 2)), spread * np.linspace(-1, 1, 200), np.zeros(200), np.empty((200, 0)), 0)
        return Adaptive(10_000, 30)._largest_size([batch, batch], 200)

    assert largest_after(spread=10) < 1000 and largest_after(spread=0.1) >= 10_000


@pytest.mark.parametrize(("spread", "is_refitted"), [(0.1, False), (4, True)])
def test_a_small_first_sample_replaces_only_a_start_that_fits_badly(spread, is_refitted):
    log_weights = spread * np.linspace(-1, 1, 200)
    batch = Batch(np.zeros((200, 2)), log_weights, np.zeros(200), np.empty((200, 0)), 0)
    pool = SimpleNamespace(points=batch.points, ess=batch.ess, pareto_k=0.0)
    assert Adaptive(2000, 30).should_refit([batch], pool, log_weights) == is_refitted
