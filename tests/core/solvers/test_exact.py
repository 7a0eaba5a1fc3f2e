import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.process.solver_choice import SolverChoice
from bkrige_cli.core.solvers.protocol import DataLayout


@given(st.integers(4, 45), st.sampled_from([0.3, 0.5, 1.5, 2.5, 4.1]), st.floats(0.001, 0.9), st.booleans())
def test_exact_and_vecchia_with_all_neighbours_equal_dense(n, smoothness, nugget, is_vecchia):
    rng = np.random.default_rng(n)
    sites, metric = rng.random((n, 3)), 2 * rng.normal(size=(3, 3))
    sites[[1, n - 1][: n % 3]] = sites[0]  # replicates
    data, errors, columns = (
        DataLayout(Support.points(sites, np.arange(n))),
        0.2 * rng.random(n),
        rng.normal(size=(n, 3)),
    )
    matrix = (1 - nugget) * dense.correlation(sites, sites, metric, smoothness)
    matrix += np.diag(nugget + errors)
    covariances = Covariances.of_one_matern(metric, smoothness, nugget, errors)
    solver = SolverChoice(n - 1 if is_vecchia else None).build(data)

    (log_det,), (gram,) = solver.reduce(covariances, columns[None])
    diagonal, solved = solver.precision(covariances[0], columns)
    precision = np.linalg.inv(matrix)
    assert log_det == pytest.approx(np.linalg.slogdet(matrix)[1], abs=1e-6)
    np.testing.assert_allclose(gram, columns.T @ precision @ columns, rtol=1e-6, atol=1e-4)
    np.testing.assert_allclose(diagonal, np.diag(precision), rtol=1e-6)
    np.testing.assert_allclose(solved, precision @ columns, rtol=1e-6, atol=1e-4)


@pytest.mark.parametrize("n_neighbours", [None, 5])
def test_a_singular_covariance_fails_alone(n_neighbours):
    sites = np.random.default_rng(0).random((40, 3)) * [1, 0, 0]
    solver = SolverChoice(n_neighbours).build(DataLayout(Support.points(sites, np.arange(40))))
    covariances = Covariances.of_one_matern(np.eye(3) * 1e-3, 2.5, 0).take(np.zeros(2, int))
    covariances.metrics[1] *= 1e5
    assert list(np.isnan(solver.reduce(covariances, np.ones((1, 40, 2))).log_dets)) == [True, False]
