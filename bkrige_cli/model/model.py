"""The model: observations and settings, with the data put in standard units.

On the model's scale, y = basis @ (least_squares + spread * coefficients) + spread * field, where the basis has
orthogonal columns and `spread` is the size of the least-squares residuals. The posterior is the same in any units.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.likelihoods.gaussian import Gaussian
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.likelihoods.protocol import Likelihood
from bkrige_cli.likelihoods.transform import Transform
from bkrige_cli.model import identifiability
from bkrige_cli.model.blocks import Guess, Scalar, Unbounded
from bkrige_cli.model.observations import Locations, Observations
from bkrige_cli.model.parameters import ParameterSpace
from bkrige_cli.model.priors import DEFAULT_NUGGET_PRIOR, VARIANCE_PRIOR_WITH_ERRORS, Prior, default_scale_prior
from bkrige_cli.model.structures import StructureBlocks, StructureSettings
from bkrige_cli.model.trend import Trend
from bkrige_cli.solvers.protocol import Layout

# In standard units least squares gives zero and one. Correlation leaves the trend less certain, and hides variance.
TREND_GUESS, LOG_VARIANCE_GUESS = Guess(0.0, 1.5), Guess(0.7, 1.5)


@dataclass(frozen=True)
class Settings:
    trend: str = "constant"
    transform: Transform = Transform()
    nugget: Prior | float | None = None  # fixed if a number, and estimated under the paper's prior if None
    structures: tuple[StructureSettings, ...] = (StructureSettings(),)
    domain_size: float | None = None
    joint: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    """Equation 1 of Zhang (2011): a trend, plus a correlated field, plus a nugget.

    `layout` and `likelihood` hold the rows that are fitted, which in a fold are fewer than the observations.
    """

    observations: Observations
    settings: Settings
    trend: Trend
    space: ParameterSpace
    layout: Layout
    likelihood: Likelihood
    domain_size: float
    to_basis: Floats  # (p, p): basis = design @ to_basis
    least_squares: Floats  # (p,)

    def __len__(self) -> int:
        return len(self.layout)

    @property
    def measurements(self) -> Measurements:
        return self.likelihood.measurements

    @property
    def transform(self) -> Transform:
        return self.measurements.transforms[0]

    @property
    def spread(self) -> float:
        return float(self.measurements.spreads[0])

    @property
    def n_coefficients(self) -> int:
        return len(self.least_squares)

    @property
    def has_errors(self) -> bool:
        return bool(self.observations.error_sd.any())

    @cached_property
    def degrees_of_freedom(self) -> float:
        """Of the predictive Student t given the covariance; it is normal when the variance is among the given."""
        return np.inf if self.space.collapsed().variance.names else len(self) - self.n_coefficients

    def node_basis(self, locations: Locations) -> Floats:
        return self.trend.design(locations) @ self.to_basis

    def to_model_scale(self, basis: Floats, standard: Floats) -> Floats:
        """`standard` is (n,) or (n, k)."""
        return (basis @ self.least_squares + self.spread * standard.T).T

    def restricted(self, rows: Ints) -> "Model":
        """The same priors and units with only some of the data in the likelihood."""
        return replace(self, layout=self.layout.take(rows), likelihood=self.likelihood.take(rows))

    def collapsed(self) -> "Model":
        """The same posterior, with the trend and variance integrated out."""
        return replace(self, space=self.space.collapsed())


def build_model(observations: Observations, settings: Settings) -> Model:
    support, transform = observations.support, settings.transform.fitted_to(observations.values)
    identifiability.check_geometry(observations, settings.trend, any(s.anisotropy for s in settings.structures))
    identifiability.check_redundancy(observations, has_nugget=settings.nugget != 0)
    trend = Trend.of(observations, settings.trend)
    sizes = np.add.reduceat(np.abs(support.weights), support.starts[:-1])  # a sum counts as much as a mean
    design = support.apply(trend.design(observations.locations))
    identifiability.check_trend(design / sizes[:, None], trend.names)
    to_basis = np.linalg.inv(np.linalg.qr(design / sizes[:, None], mode="r")) * np.sqrt(len(design))
    basis, values = design @ to_basis, transform.forward(observations.values)
    least_squares = basis.T @ (values / sizes**2) / len(basis)
    residuals = values - basis @ least_squares
    spread = float(np.sqrt(np.mean((residuals**2 + observations.error_sd**2) / sizes**2)))
    if spread <= 1e-13 * np.abs(values / sizes).max() or spread < 1e-100:
        cause = "is constant" if np.ptp(values) == 0 else "follows the trend exactly"
        raise InputError(
            f"{observations.sources[0][0]}: '{observations.value_name}' {cause}, so there is no variation to model. "
            "Check data.value, model.trend and model.covariates."
        )
    layout = Layout(support, (observations.error_sd / spread) ** 2)
    measurements = Measurements(
        observations.values, support.variable_of, (transform,), basis, basis @ least_squares, np.array([spread])
    )
    domain_size = settings.domain_size or float(np.ptp(support.sites, axis=0).max())
    space = _space(observations, settings, len(trend.names), domain_size)
    return Model(
        observations, settings, trend, space, layout, Gaussian(measurements), domain_size, to_basis, least_squares
    )


def _space(observations: Observations, settings: Settings, n_coefficients: int, domain_size: float) -> ParameterSpace:
    prior = VARIANCE_PRIOR_WITH_ERRORS if observations.error_sd.any() else None
    scale_prior = default_scale_prior(domain_size)
    return ParameterSpace(
        trend=Unbounded(tuple(f"trend_{k}" for k in range(n_coefficients * settings.joint)), TREND_GUESS),
        variance=Unbounded(("log_variance",) * (settings.joint or prior is not None), LOG_VARIANCE_GUESS, prior),
        nugget=Scalar("logit_nugget", DEFAULT_NUGGET_PRIOR if settings.nugget is None else settings.nugget),
        structures=tuple(
            StructureBlocks.of(s, observations.frame, scale_prior, settings.joint) for s in settings.structures
        ),
    )
