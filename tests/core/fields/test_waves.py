import accuracy
import numpy as np
import pytest

from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.fields.waves import LagRange, Waves


@pytest.mark.parametrize("case", [accuracy.WAVE_CASES[k] for k in (1, 2, 4, 5, 8)], ids=str)
def test_waves_give_variance_and_variograms_within_two_percent(case):
    assert accuracy.wave_errors(case, 120, n_data=40)[0].max() < 0.02


@pytest.mark.parametrize("counts", [(1100,), (9, 1), (7, 5, 3)])
def test_waves_on_a_grid_equal_a_plain_sum_of_cosines(counts):
    waves = Waves.draw(
        Covariances.of_one_matern(np.eye(3) / 4, 1.5, 0)[0].structures[0],
        LagRange(50, 0.5),
        600,
        np.random.default_rng(0),
    )
    corner, steps = np.array([1.0, -2, 3]), (0.5, 0.7, 1.1)[: len(counts)]
    offsets = np.indices(counts[::-1]).reshape(len(counts), -1)[::-1].T * steps
    sites = corner + np.pad(offsets, ((0, 0), (0, 3 - len(counts))))
    expected = np.cos(2 * np.pi * (sites @ waves.frequencies + waves.phases)) @ waves.amplitudes
    np.testing.assert_allclose(
        waves.on_grid(corner, [s * np.arange(c) for s, c in zip(steps, counts)]), expected, atol=1e-9
    )
    np.testing.assert_allclose(
        waves.on_grid(corner, [s * np.arange(c) for s, c in zip(steps, counts)], np.float32), expected, atol=3e-6
    )
    np.testing.assert_allclose(waves.at(sites), expected, atol=1e-9)


@pytest.mark.parametrize("case", accuracy.SUMS, ids=str)
def test_waves_give_the_dense_law(case):
    assert accuracy.sum_wave_errors(case, 20).max() < 0.02
