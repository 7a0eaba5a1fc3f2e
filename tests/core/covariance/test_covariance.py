import numpy as np

from bkrige_cli.core.covariance.covariance import Covariances


def test_each_covariance_is_usable_or_not_by_itself():
    three = Covariances.of_one_matern(np.eye(3), 0.5, 0.1).take(np.zeros(3, np.int64))
    three.sills[1] = 0
    assert three.is_usable.tolist() == [True, False, True]
