import numpy as np

from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.modes import find_modes
from bkrige_cli.core.sampler.profiles import profiled_mixture
from bkrige_cli.core.sampler.weights import effective_size, normalise


def test_a_profiled_start_follows_skewness():
    def log_gammas(points):
        return (np.array([1, 2, 30, 30, 30]) * points - np.exp(points)).sum(axis=1)

    rng, diffuse = np.random.default_rng(0), Mixture.normal(np.zeros(5), 9 * np.eye(5))
    (mode,) = find_modes(log_gammas, diffuse, np.zeros(5), rng)
    np.testing.assert_allclose(np.exp(mode.point), [1, 2, 30, 30, 30], rtol=0.15)
    points = (mixture := profiled_mixture(log_gammas, [mode], diffuse, rng)).sample(4000, rng)
    assert effective_size(normalise(log_gammas(points) - mixture.log_density(points))) > 0.75 * 4000
