import numpy as np
import pytest
from scipy import stats

from bkrige_cli.core.sampler.mixture import Mixture, Proposal
from bkrige_cli.core.sampler.modes import Mode, starting_mixture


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


def test_the_start_shares_its_weight_among_modes_by_mass_and_the_diffuse_normals():
    modes = [Mode(np.array([0.0]), np.array([[3.0]]), 0.0), Mode(np.array([50.0]), np.array([[1.0]]), 0.0)]
    diffuse = Mixture(np.array([0.8, 0.2]), np.zeros((2, 1)), np.array([[[100.0]], [[900.0]]]))
    start = starting_mixture(modes, diffuse, widening=2, diffuse_share=0.1)
    assert start.weights[0] > start.weights[1] and start.weights.sum() == pytest.approx(1)
    assert start.weights[2:] == pytest.approx([0.08, 0.02]) and start.covariances[:2, 0, 0] == pytest.approx([36, 4])
