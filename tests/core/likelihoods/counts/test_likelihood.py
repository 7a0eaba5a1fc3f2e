"""Against quadrature and plain Monte Carlo, which share nothing with expectation propagation."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import sites_of, synthetic
from scipy import special, stats

from bkrige_cli.core.compute.executor import ThreadExecutor
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.solver_choice import SolverChoice

MODEL = {"smoothness": 0.5, "scale": 25, "nugget": 0.2}


def soft(z):
    return np.log1p(np.exp(4 * z)) / 4


RATES = {
    "logit": lambda z, pooled: special.expit(z + special.logit(pooled)),
    "log": lambda z, pooled: pooled * np.exp(z),
    "sqrt": lambda z, pooled: pooled * soft(np.log(np.expm1(4)) / 4 + z / 2) ** 2,
    "identity": lambda z, pooled: pooled * soft(np.log(np.expm1(4)) / 4 + z),
}


def small_survey(project, link):
    """Five rows, of which the last two share a site."""
    table = synthetic(4).iloc[[0, 1, 2, 3, 3]].assign(v=[0, 3, 1, 0, 2], n=[2, 3, 4, 1, 2])
    kind = {"likelihood": "binomial", "trials": "n"}
    if link != "logit":
        kind = {"likelihood": "poisson", "exposure": "n", "link": link}
    return table, project.write(table, data=kind, model=MODEL).study().process


def brute_log_posterior(table, link, log_variance):
    sites = sites_of(table)[:4]
    covariance = np.exp(log_variance) * (0.8 * dense.correlation(sites, sites, 25.0, 0.5) + 0.2 * np.eye(4)) + 2.5**2
    fields = stats.qmc.MultivariateNormalQMC(np.zeros(4), covariance, seed=0).random(2**17)[:, [0, 1, 2, 3, 3]]
    rates = RATES[link](fields, table.v.sum() / table.n.sum())
    counts, efforts = table.v.to_numpy(), table.n.to_numpy()
    masses = stats.binom.pmf(counts, efforts, rates) if link == "logit" else stats.poisson.pmf(counts, efforts * rates)
    sd = np.exp(log_variance / 2)
    return np.log(masses.prod(axis=1).mean()) - sd + np.log(sd)


@pytest.mark.parametrize("link", RATES)
def test_the_estimate_is_unbiased_and_the_approximation_close(project, link):
    table, model = small_survey(project, link)
    posterior = Posterior(model, SolverChoice(None).build(model.layout), ThreadExecutor(1))
    log_variances = np.array([-2.0, 0.0, 1.5])
    expected = np.array([brute_log_posterior(table, link, own) for own in log_variances])
    # Points that differ in their last digits have their own random numbers.
    estimates = [posterior(own + 1e-9 * np.arange(300)[:, None])[0] for own in log_variances]
    assert np.ptp(special.logsumexp(estimates, axis=1) - expected) < 0.03
    assert np.ptp(posterior.log_density(log_variances[:, None]) - expected) < 0.1


def test_vecchia_with_all_neighbours_is_the_dense_approximation(project):
    _, model = small_survey(project, "logit")
    points = np.array([[-1.0], [1.0]])
    exact, vecchia = (
        Posterior(model, SolverChoice(count).build(model.layout), ThreadExecutor(1)).log_density(points)
        for count in (None, 4)
    )
    assert vecchia == pytest.approx(exact, abs=1e-6)


def test_splitting_a_row_at_its_site_changes_nothing(project):
    table = synthetic(12).assign(v=np.arange(12) % 5 * 2, n=20)
    kind = {"likelihood": "binomial", "trials": "n"}
    found = []
    for own in (table, pd.concat([table.assign(v=table.v // 2, n=10)] * 2)):
        model = project.write(own, data=kind, model=MODEL).study().process
        posterior = Posterior(model, SolverChoice(None).build(model.layout), ThreadExecutor(1))
        found.append(np.diff(posterior.log_density(np.array([[-1.0], [1.0]]))))
    assert found[0] == pytest.approx(found[1], abs=0.05)
