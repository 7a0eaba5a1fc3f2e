"""A fork of classes, against an independent MCMC."""

import dense
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from projects import sites_of, synthetic
from scipy import stats

from bkrige_cli.core.likelihoods.signs import Signs, cut_at_zero

SCALE_PRIOR = {"distribution": "lognormal", "mu": np.log(30), "sigma": 0.8}


@given(st.floats(-3, 3), st.floats(0.2, 3), st.sampled_from([-1.0, 1.0]), st.floats(-4, 4))
def test_moments_and_quantiles_are_a_truncated_normals(mean, sd, sign, score):
    edges = (-mean / sd, np.inf) if sign > 0 else (-np.inf, -mean / sd)
    law, one = stats.truncnorm(*edges, mean, sd), np.ones(1)
    evidence = Signs(sign * one)
    tilted = evidence.tilted(mean * one, sd**2 * one, evidence.rough_pseudo_data)
    assert np.ravel(tilted) == pytest.approx(
        [stats.norm.logcdf(sign * mean / sd), law.mean(), law.var()], rel=1e-5, abs=1e-12
    )
    found = cut_at_zero(score * one, mean * one, sd * one, sign * one)
    assert found == pytest.approx(law.ppf(stats.norm.cdf(score)), abs=1e-7)


@pytest.mark.parametrize("solver", [{}, {"solver": "vecchia", "neighbours": 15}])
@pytest.mark.long
def test_a_forks_posterior_maps_and_realisations_are_those_of_mcmc(project, solver):
    table, rng = synthetic(28, nugget=0.05), np.random.default_rng(0)
    is_left = table.v > table.v.quantile(0.35)
    targets = np.vstack([rng.uniform(0, 100, (12, 2)), sites_of(table)[:4] + 0.5])
    priors = stats.lognorm(0.8, scale=30), stats.beta(0.5, 1.1)
    scales, nuggets, fields = dense.sign_chains(sites_of(table), np.where(is_left, 1, -1), targets, *priors, rng)
    points = pd.DataFrame(targets, columns=["x", "y"])
    run = project.write(
        table.assign(v=np.where(is_left, "a", "b")),
        data={"likelihood": "categorical"},
        model={"smoothness": 0.5} | solver,
        priors={"scale": SCALE_PRIOR},
        predict={"points": points},
        simulate={"points": points, "realizations": 1500},
    ).do("fit", "predict", "simulate")

    # Each side has about 1,500 effective draws, so a share's difference has a standard error of up to 0.018.
    levels = [0.1, 0.5, 0.9]
    for own, chains in ((run.draws.scale_fork_1, scales), (run.draws.nugget_fork_1, nuggets)):
        assert [np.mean(own < value) for value in np.quantile(chains, levels)] == pytest.approx(levels, abs=0.07)
    expected, realised = fields > 0, run.simulations == 1
    assert run.predictions.p_a.to_numpy() == pytest.approx(expected.mean(axis=0), abs=0.05)
    assert realised.mean(axis=0) == pytest.approx(expected.mean(axis=0), abs=0.07)
    assert realised.mean(axis=1).std() == pytest.approx(expected.mean(axis=1).std(), rel=0.1)
