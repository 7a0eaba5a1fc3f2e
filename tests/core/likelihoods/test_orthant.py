import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bkrige_cli.core.likelihoods.orthant import orthant_integral


@given(st.integers(1, 4), st.integers(0, 100))
def test_the_orthant_integral_against_scipy(size, seed):
    rng = np.random.default_rng(seed)
    root, slope = rng.normal(size=(size, size + 2)), rng.normal(size=size)
    covariance = np.linalg.inv(precision := root @ root.T / size + 0.2 * np.eye(size))
    mass = stats.multivariate_normal(covariance @ slope, covariance, seed=0).cdf(np.zeros(size))
    expected = np.log(mass) + (slope @ covariance @ slope + np.linalg.slogdet(covariance)[1]) / 2
    found, depths = orthant_integral(precision, slope, 1 - rng.random((size + 1, 4000)), np.zeros((2, size)), 6)
    assert found == pytest.approx(expected, abs=0.03) and (depths >= 0).all()
    smooth, _ = orthant_integral(precision, slope, np.empty((size + 1, 0)), np.zeros((2, size)), 6)
    assert smooth == pytest.approx(expected, abs=0.1)
