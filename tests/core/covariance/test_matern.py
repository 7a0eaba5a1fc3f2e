import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bkrige_cli.core.covariance.matern import matern, practical_range


@given(st.floats(0.01, 50) | st.sampled_from([0.5, 1.5, 2.5]))
def test_matern_against_bessel(smoothness):
    distances = np.append(np.geomspace(1e-4, 200, 700), 0)
    np.testing.assert_allclose(matern(distances, smoothness), dense.matern(distances, smoothness), rtol=0, atol=3e-10)


def test_practical_range_has_correlation_five_percent():
    smoothness = np.array([0.1, 0.5, 1.3, 20])
    found = [dense.matern(np.array(length), k) for length, k in zip(practical_range(smoothness), smoothness)]
    assert found == pytest.approx([0.05] * 4, rel=2e-3)
