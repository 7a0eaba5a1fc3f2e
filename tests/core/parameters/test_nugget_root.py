from dataclasses import replace

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from projects import sites_of, synthetic
from scipy import stats

from bkrige_cli.core.parameters.nugget_root import NuggetRoot

ROOT = NuggetRoot(diagonal=(1, 2, 3), entries=((4,), (5, 6), (7, 8, 9)))


@settings(derandomize=True, deadline=None, max_examples=20)
@given(st.integers(0, 2**32))
def test_it_is_undone_and_has_the_jacobian_of_finite_differences(seed):
    point = np.random.default_rng(seed).normal(0, 1.2, (1, 10))
    found, log_jacobian = ROOT.to_blocks(point)
    np.testing.assert_allclose(ROOT.from_blocks(found), point, atol=1e-9)
    slopes = (ROOT.to_blocks(point + 1e-6 * np.eye(10))[0] - ROOT.to_blocks(point - 1e-6 * np.eye(10))[0]) / 2e-6
    np.testing.assert_allclose(log_jacobian, np.linalg.slogdet(slopes)[1], atol=1e-6)


def three_variables(project, **sections):
    table = synthetic(14, nugget=0.3)
    others = {
        name: synthetic(sites=sites_of(table), seed=k, nugget=0.3).v + table.v / k for k, name in ((1, "a"), (2, "b"))
    }
    data = {"secondary": [{"value": name} for name in others]}
    return project.write(table.assign(**others), data=data, model={"smoothness": 0.5, "scale": 25}, **sections)


def test_the_coordinates_are_the_cholesky_factor_of_the_nuggets_odds(project):
    space = three_variables(project).study().process.space
    point = np.random.default_rng(0).normal(0, 0.8, (1, len(space.names)))
    by_name = dict(zip(space.names, point[0]))
    root = np.diag(np.exp([by_name[name] / 2 for name in ("logit_nugget", "log_nugget_root_2", "log_nugget_root_3")]))
    root[np.tril_indices(3, -1)] = [by_name[f"nugget_root_{place}"] for place in ("2_1", "3_1", "3_2")]
    covariance = space.covariances(point)[0]
    signal_sds = np.sqrt(covariance.signal_variances)
    np.testing.assert_allclose(covariance.nugget / np.outer(signal_sds, signal_sds), root @ root.T)


def test_the_posterior_is_that_of_the_blocks_own_coordinates(project):
    process = three_variables(project, sampler={"target_ess": 1500}).study().process
    models = (replace(process.model, may_root_nuggets=may) for may in (True, False))
    rooted, plain = (model.fit(process.data, seed=1) for model in models)
    assert rooted.process.space.names != plain.process.space.names
    for name, values in rooted.parameters.items():
        if np.ptp(values):
            assert stats.ks_2samp(values, plain.parameters[name]).statistic < 0.09, name
