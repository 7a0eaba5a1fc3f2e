import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from bkrige_cli.core.fields.spread.errors import Smoothing, local_scales, nearness, overall_scale


@pytest.mark.parametrize("degrees", [3.0, 30.0])
def test_the_overall_scale_is_scipys_estimate(degrees):
    errors = 2 * np.random.default_rng(0).standard_t(4, 300)
    *_, scale = stats.t.fit(errors, f0=degrees, floc=0)
    assert overall_scale(errors, degrees) == pytest.approx(scale, rel=1e-3)


@given(st.integers(0, 1000), st.floats(0.01, 100))
def test_local_scales_follow_the_errors_unit_and_fade_far_from_the_data(seed, unit):
    rng = np.random.default_rng(seed)
    errors = rng.standard_t(3, (5, 13))
    distances = np.sort(rng.random((5, 13)))
    smoothing = Smoothing(6, 5.0, 1.0)
    near = local_scales(errors, nearness(distances, 6), smoothing, 1.0)
    assert local_scales(unit * errors, nearness(distances, 6), smoothing, unit) == pytest.approx(unit * near)
    assert local_scales(errors, nearness(distances + 1e5, 6), smoothing, 1.0) == pytest.approx(1, abs=1e-3)


def test_a_calm_patch_does_not_narrow_the_intervals_across_a_gap():
    along_a_line = np.sort(np.abs(np.linspace(-3.1, 5, 9)))
    errors = np.full((1, 9), 0.2)

    def scale_at(offset):
        distances = np.hypot(along_a_line, offset)[None]
        return local_scales(errors, nearness(distances, 4), Smoothing(4, 10.0, 0.2), 1.0)[0]

    assert scale_at(0.5) < 0.5
    assert scale_at(8) > 0.98
    assert np.all(np.diff([scale_at(offset) for offset in np.linspace(2, 20, 50)]) > 0)
