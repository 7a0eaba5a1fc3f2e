import numpy as np
import pytest
from scipy.spatial.distance import cdist

from bkrige_cli.core.covariance.skeleton import FIRST_ROOM, are_within, newton_basis


@pytest.mark.parametrize("side", [0.5, 2.5])
def test_the_newton_basis_interpolates_the_kernel_from_its_pivots(side):
    rng = np.random.default_rng(0)
    sites, is_wanted = rng.uniform(0, side, (400, 4)) * [1, 0.7, 0.01, 0.02], rng.random(400) < 0.8
    pivots, basis = newton_basis(np.ascontiguousarray(sites.T), is_wanted)
    kernel = np.exp(-cdist(sites, sites, "sqeuclidean") / 2)[is_wanted]
    np.testing.assert_allclose(np.tril(basis[:, pivots]), np.eye(len(pivots)), atol=1e-6)
    found = kernel[:, pivots] @ np.linalg.solve(basis[:, pivots], basis)
    np.testing.assert_allclose(found, kernel * is_wanted, atol=1e-6)
    assert (len(pivots) > FIRST_ROOM) == (side > 1) and len(pivots) < is_wanted.sum() / 2


def test_sites_within_a_radius():
    sites, others = np.random.default_rng(0).normal(size=(2, 4, 30))
    np.testing.assert_array_equal(are_within(sites, others, 1.2), cdist(sites.T, others.T).min(axis=1) < 1.2)
