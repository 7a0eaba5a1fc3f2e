import numpy as np
import pytest
from scipy import special, stats

from bkrige_cli.core.parameters.priors import DEFAULT_SMOOTHNESS_PRIOR, Prior


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (Prior("gamma", 2, 3), stats.gamma(2, scale=3)),
        (Prior("inverse_gamma", 3, 2), stats.invgamma(3, scale=2)),
        (Prior("lognormal", 1, 0.5), stats.lognorm(0.5, scale=np.e)),
        (Prior("uniform", 2, 7), stats.uniform(2, 5)),
        (Prior("beta", 2, 5), stats.beta(2, 5)),
    ],
)
def test_priors_with_their_jacobians(prior, law):
    levels = np.linspace(-25, 25, 100_001)
    cumulative = np.cumsum(special.softmax(prior.log_density(levels)))
    np.testing.assert_allclose(cumulative, law.cdf(prior.natural(levels)), atol=1e-3)
    assert stats.kstest(prior.sample(4000, np.random.default_rng(0)), law.cdf).statistic < 0.035


def test_default_smoothness_prior_is_the_papers():
    shape, scale = DEFAULT_SMOOTHNESS_PRIOR.first, DEFAULT_SMOOTHNESS_PRIOR.second
    assert ((shape - 1) * scale, shape * scale**2) == pytest.approx((1.5, 4))


def test_a_levels_rough_sd_is_near_the_true_one():
    of_gamma = special.polygamma(1, [3, 5])
    for name, variance in {"gamma": of_gamma[0], "inverse_gamma": of_gamma[0], "beta": of_gamma.sum()}.items():
        assert Prior(name, 3, 5).level_mode_and_sd()[1] == pytest.approx(np.sqrt(variance), rel=0.02)
