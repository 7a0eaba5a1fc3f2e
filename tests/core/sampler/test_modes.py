import numpy as np

from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.modes import Mode, climb

CENTRE, COVARIANCE = np.array([0.7, -0.4]), np.array([[4e-4, 1e-4], [1e-4, 2e-4]])


def test_a_climb_narrows_a_stencil_that_reaches_past_the_densitys_edge():
    def log_density(points):
        offsets = points - CENTRE
        heights = 3 - np.einsum("ia,ab,ib->i", offsets, np.linalg.inv(COVARIANCE), offsets) / 2
        return np.where(np.abs(offsets).max(axis=1) < 0.1, heights, -np.inf)

    diffuse = Mixture.normal(np.zeros(2), 9 * np.eye(2))
    first = CENTRE + [0.03, -0.02]
    mode = climb(log_density, Mode(first, 2 * np.eye(2), log_density(first[None])[0]), diffuse, [])
    np.testing.assert_allclose(mode.point, CENTRE, atol=1e-3)
    np.testing.assert_allclose(mode.covariance, COVARIANCE, rtol=0.02)
