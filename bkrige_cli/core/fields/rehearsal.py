"""Compiling the kernels that maps need, which another process can do while the first fit compiles its own."""

import numpy as np

from bkrige_cli.core.conditional import Conditional
from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.fields.waves import Waves
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.solvers.exact import ExactSolver
from bkrige_cli.core.solvers.protocol import DataLayout


def rehearse() -> None:
    """Each is called on a few numbers. Those that the fit needs too come last, by when it has stored them."""
    ones = np.ones((2, 2))
    Mixture(np.full(2, 0.5), np.eye(2), np.array([np.eye(2)] * 2)).log_density(ones)
    for transform in (Transform("boxcox", power=np.array([0.3, 0.6])), Transform()):
        law = Predictive(ones, ones, ones / 2, np.inf, transform)
        law.quantiles(np.array([0.5]))
        law.cdf(ones[0])

    sites = np.eye(3)
    waves = Waves(np.ones((3, 2)), ones[0], ones[0], ones[0])
    waves.at(sites)
    waves.on_grid(sites[0], [ones[0], ones[0]])

    points = Support.points(sites, np.arange(3))
    covariance = Covariances.of_one_matern(np.eye(3), 0.5, 0.1)[0]
    Conditional.at(ExactSolver(DataLayout(points)), points, with_nugget=True).simple_variances(covariance)
