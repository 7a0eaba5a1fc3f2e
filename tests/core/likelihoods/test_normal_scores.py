import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bkrige_cli.core.likelihoods.normal_scores import NormalScores


@given(st.integers(0, 1000), st.sampled_from([-5.0, 0.0, 1e4]), st.integers(0, 3))
def test_it_rises_and_inverts_and_has_the_slope_that_it_says(seed, shift, decimals):
    values = (np.random.default_rng(seed).lognormal(1, 1, 60) + 1).round(decimals) + shift
    transform = NormalScores().fitted_to(values)
    assert (np.diff(transform.knots) > 0).all() and (shift < 0 or transform.knots[0] > 0)
    np.testing.assert_allclose(transform.inverse(transform.forward(values)), values, rtol=1e-9, atol=1e-9)
    slopes = (transform.forward(values + 1e-7) - transform.forward(values)) / 1e-7
    assert np.median(np.abs(np.log(slopes) - transform.log_slope(values))) < 1e-3


def test_two_peaks_against_the_formula():
    values = np.random.default_rng(0).normal(np.repeat([-10, 10], 100), 1.5)
    kernels = stats.norm.cdf(values[:, None], values, 0.4 * values.std() * 200**-0.2).mean(axis=1)
    expected = stats.norm.ppf(0.9 * kernels + 0.1 * stats.norm.cdf(values, values.mean(), values.std()))
    np.testing.assert_allclose(NormalScores().fitted_to(values).forward(values), expected, atol=0.01)


def test_its_optimism_is_its_gain_on_its_own_data_over_new_data():
    gains, optimisms = [], []
    for seed in range(30):
        own, new = np.random.default_rng(seed).normal(size=(2, 100))
        transform = NormalScores().fitted_to(own)
        scores = [
            np.mean(stats.norm.logpdf(transform.forward(v)) + transform.log_slope(v) - stats.norm.logpdf(v))
            for v in (own, new)
        ]
        gains.append(scores[0] - scores[1])
        optimisms.append(transform.optimism(own).mean())
    assert np.mean(optimisms) == pytest.approx(np.mean(gains), rel=0.3)
