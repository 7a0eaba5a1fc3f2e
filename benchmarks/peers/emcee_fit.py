"""emcee on parana's collapsed posterior: 8 walkers, 2,500 steps. Prints the slower parameter's effective draws."""

import json
import sys

import emcee
import numpy as np
from scipy.linalg import solve_triangular
from scipy.spatial.distance import cdist

table = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1)
sites, n = table[:, :2], len(table)
columns = np.column_stack([np.ones(n), sites - sites.mean(axis=0), table[:, 2]])
distances, prior_mean = cdist(sites, sites), np.ptp(sites, axis=0).max() / (2 * np.log(2))


def log_posterior(point: np.ndarray) -> float:
    scale, nugget = np.exp(point[0]), 1 / (1 + np.exp(-point[1]))
    correlation = (1 - nugget) * np.exp(-distances / scale)
    np.fill_diagonal(correlation, 1)
    factor = np.linalg.cholesky(correlation)
    white = solve_triangular(factor, columns, lower=True, check_finite=False)
    logs = np.log(np.diag(np.linalg.cholesky(white.T @ white)))
    log_prior = point[0] - scale / prior_mean + np.log(nugget) + 5 * np.log1p(-nugget)
    return log_prior - np.log(np.diag(factor)).sum() - logs[:3].sum() - (n - 3) * logs[3]


np.random.seed(1)
sampler = emcee.EnsembleSampler(8, 2, log_posterior)
sampler.run_mcmc([np.log(prior_mean), -1.6] + 0.3 * np.random.randn(8, 2), 2500)
print(json.dumps({"ess": 8 * 2300 / sampler.get_autocorr_time(discard=200, quiet=True).max()}))
