import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.transform import Transform


@given(st.integers(0, 999), st.sampled_from([3.0, 30.0, np.inf]))
def test_quantiles_invert_the_mixtures_distribution_function(seed, degrees):
    rng = np.random.default_rng(seed)
    means, scales, weights = rng.normal(0, 3, (1, 6)), rng.lognormal(size=(1, 6)), rng.dirichlet(np.ones(6), 1)
    levels = np.array([0.01, 0.3, 0.5, 0.95])
    found = Predictive(means, scales, weights, degrees, Transform()).quantiles(levels)
    np.testing.assert_allclose(stats.t.cdf(found.T, degrees, means, scales) @ weights[0], levels, atol=2e-4)
