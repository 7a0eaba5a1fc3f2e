import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from bkrige_cli.core.fields.spread.law import Rescaling


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.floats(4, 300), st.sampled_from([3.0, 10.0]), st.sampled_from([6.0, np.inf]))
def test_many_values_are_mapped_as_plain_interpolation_would(degrees, local_degrees, limit):
    mapping = Rescaling(np.array([1.7]), degrees=local_degrees).quantile_mapping(degrees, limit)
    errors = np.concatenate([np.random.default_rng(0).standard_t(2, 20_000), mapping.own_quantiles, [np.nan]])
    expected = 1.7 * np.interp(errors, mapping.own_quantiles, mapping.local_quantiles)
    np.testing.assert_allclose(mapping(errors, np.zeros(1), slice(None)), expected, atol=1e-9)
