import arviz
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from bkrige_cli.core.sampler import weights
from bkrige_cli.core.sampler.paper import flatten


def test_entropy_and_l1_at_their_extremes():
    even, single = np.full(50, 0.02), np.eye(50)[0]
    assert (weights.entropy(even), weights.l1_distance(even)) == pytest.approx((1, 0))
    assert (weights.entropy(single), weights.l1_distance(single)) == pytest.approx((0, 2 * 49 / 50))


@pytest.mark.parametrize("shape", [0.2, 0.6, 1.0])
def test_pareto_k_against_arviz(shape):
    ratios = stats.genpareto.rvs(shape, size=5000, random_state=0)
    assert weights.pareto_k(ratios) == pytest.approx(float(arviz.psislw(np.log(ratios))[1]), abs=0.02)


@given(arrays(float, st.integers(2, 60), elements=st.floats(-800, 800)), st.integers(1, 200))
def test_resampling_gives_each_point_its_share(log_weights, n_draws):
    shares = weights.normalise(log_weights)
    counts = np.bincount(weights.resample(shares, n_draws, np.random.default_rng(0)), minlength=len(shares))
    assert counts.sum() == n_draws and (np.abs(counts - n_draws * shares) < 1 + 1e-9).all()
    assert weights.entropy(weights.normalise(flatten(log_weights))) >= weights.entropy(shares) - 1e-12
