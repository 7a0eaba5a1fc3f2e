import dense
import numpy as np
import pytest
from projects import sites_of, synthetic

from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.fields.spread.errors import StandardErrors
from bkrige_cli.core.geometry.support import Support


def standard_errors(covariance, values):
    precision = np.linalg.inv(covariance)
    return precision @ values / np.sqrt(np.diag(precision))


@pytest.mark.parametrize("smoothness", [0.5, 2.5])
def test_neighbours_errors_are_those_without_the_datum(smoothness):
    table = synthetic(16, smoothness=smoothness)
    sites = sites_of(table)
    values = table.v.to_numpy() - 10 + 50 * (np.arange(16) == 3)
    matrix = 0.9 * dense.correlation(sites, sites, 25.0, smoothness) + 0.1 * np.eye(16)
    errors = StandardErrors(
        Support.points(np.pad(sites, ((0, 0), (0, 1))), np.arange(16)),
        standard_errors(matrix, values),
        Covariances.of_one_matern(np.eye(3) / 25, smoothness, 0.1, np.zeros(16))[0],
        np.diag(np.linalg.inv(matrix)),
    )
    others = np.argsort(np.linalg.norm(sites - sites[3], axis=1))[1:]
    _, found = errors.around_data(np.array([3]), 15)
    assert found[0] == pytest.approx(standard_errors(matrix[np.ix_(others, others)], values[others]), abs=1e-6)
