import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from bkrige_cli.core.likelihoods.transform import Transform


@given(st.floats(0.001, 0.499), st.floats(-2, 2).filter(lambda power: abs(power) > 0.01))
def test_transforms_against_scipy(value, power):
    values = np.array([value])
    for transform, expected in (
        (Transform("log"), np.log(values)),
        (Transform("logit", 0, 0.5), special.logit(2 * values)),
        (Transform("boxcox", power=power), special.boxcox(values, power)),
    ):
        np.testing.assert_allclose(transform.forward(values), expected, atol=1e-12)
        np.testing.assert_allclose(transform.inverse(expected), values, rtol=1e-7)
        slope = (transform.forward(values + 1e-7) - transform.forward(values - 1e-7)) / 2e-7
        np.testing.assert_allclose(np.exp(transform.log_slope(values)), slope, rtol=1e-4)
