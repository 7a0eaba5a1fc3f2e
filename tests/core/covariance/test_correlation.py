import numpy as np
import pytest

from bkrige_cli.core.covariance.correlation import scale_sites


@pytest.mark.parametrize("n_axes", [3, 4])
def test_sites_are_scaled_by_the_whole_metric(n_axes):
    rng = np.random.default_rng(0)
    sites, metric = rng.normal(size=(9, n_axes)), rng.normal(size=(n_axes, n_axes))
    np.testing.assert_allclose(scale_sites(sites, metric), metric @ sites.T)
