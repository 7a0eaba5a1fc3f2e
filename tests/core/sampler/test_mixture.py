import numpy as np
from scipy import stats

from bkrige_cli.core.sampler.mixture import Mixture, Proposal


def test_proposal_density_against_scipy():
    rng = np.random.default_rng(0)
    roots = rng.normal(size=(5, 3, 3))
    mixture = Mixture(rng.dirichlet(np.ones(5)), 1e4 + rng.normal(size=(5, 3)), roots @ roots.transpose(0, 2, 1))
    proposal = Proposal.starting_from(mixture, 0.08)
    points = proposal.sample(200, rng)
    parts = zip(mixture.weights, mixture.means, mixture.covariances)
    body = sum(weight * stats.multivariate_normal.pdf(points, mean, spread) for weight, mean, spread in parts)
    tail = stats.multivariate_t.pdf(points, mixture.mean, mixture.root @ mixture.root.T, 4)
    np.testing.assert_allclose(proposal.log_density(points, 0), np.log(0.92 * body + 0.08 * tail), atol=1e-7)
