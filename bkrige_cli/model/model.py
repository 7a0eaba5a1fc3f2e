"""The model: observations and settings, with the data put in standard units.

On the model's scale, y = basis @ (least_squares + spread * coefficients) + spread * field, where the basis has
orthogonal columns and `spread` is the size of the least-squares residuals. The posterior is the same in any units.
"""

from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.model import identifiability
from bkrige_cli.model.observations import Locations, Observations
from bkrige_cli.model.parameters import ParameterSpace
from bkrige_cli.model.priors import DEFAULT_NUGGET_PRIOR, DEFAULT_SMOOTHNESS_PRIOR, Prior, default_scale_prior
from bkrige_cli.model.transform import Transform
from bkrige_cli.model.trend import Trend
from bkrige_cli.solvers.protocol import Data


@dataclass(frozen=True)
class Settings:
    """Scale, nugget and smoothness are fixed if a number, and estimated under the paper's prior if None."""

    trend: str = "constant"
    transform: Transform = Transform()
    scale: Prior | float | None = None
    nugget: Prior | float | None = None
    smoothness: Prior | float | None = None
    anisotropy: bool = False
    domain_size: float | None = None
    joint: bool = False


@dataclass(frozen=True, eq=False)
class Model:
    observations: Observations
    settings: Settings
    trend: Trend
    space: ParameterSpace
    data: Data
    domain_size: float
    to_basis: Floats  # basis = design @ to_basis
    least_squares: Floats
    spread: float

    @property
    def transform(self) -> Transform:
        return self.settings.transform

    @property
    def n_coefficients(self) -> int:
        return len(self.least_squares)

    @property
    def degrees_of_freedom(self) -> float:
        """Of the predictive Student t given the covariance; it is normal when the variance is among the given."""
        return np.inf if self.space.has_errors else len(self.data) - self.n_coefficients

    def node_basis(self, locations: Locations) -> Floats:
        return self.trend.design(locations) @ self.to_basis

    def to_model_scale(self, basis: Floats, standard: Floats) -> Floats:
        """`standard` is (n,) or (n, k)."""
        return (basis @ self.least_squares + self.spread * standard.T).T

    def restricted(self, rows: Ints) -> "Model":
        """The same priors and units with only some of the data in the likelihood."""
        return replace(self, data=self.data.take(rows))

    def collapsed(self) -> "Model":
        """The same posterior, with the trend and variance integrated out."""
        return replace(self, space=replace(self.space, n_coefficients=0))


def build_model(observations: Observations, settings: Settings) -> Model:
    support, n_axes = observations.support, len(observations.coordinate_names)
    settings = replace(settings, transform=settings.transform.fitted_to(observations.values))
    identifiability.check_geometry(observations, settings.trend, settings.anisotropy)
    identifiability.check_redundancy(observations, has_nugget=settings.nugget != 0)
    trend = Trend.of(observations, settings.trend)
    sizes = np.add.reduceat(np.abs(support.weights), support.starts[:-1])  # a sum counts as much as a mean
    design = support.apply(trend.design(observations.locations))
    identifiability.check_trend(design / sizes[:, None], trend.names)
    to_basis = np.linalg.inv(np.linalg.qr(design / sizes[:, None], mode="r")) * np.sqrt(len(design))
    basis, values = design @ to_basis, settings.transform.forward(observations.values)
    least_squares = basis.T @ (values / sizes**2) / len(basis)
    residuals = values - basis @ least_squares
    spread = float(np.sqrt(np.mean((residuals**2 + observations.error_sd**2) / sizes**2)))
    if spread <= 1e-13 * np.abs(values / sizes).max() or spread < 1e-100:
        cause = "is constant" if np.ptp(values) == 0 else "follows the trend exactly"
        raise InputError(
            f"{observations.sources[0][0]}: '{observations.value_name}' {cause}, so there is no variation to model. "
            "Check data.value, model.trend and model.covariates."
        )
    data = Data(support, np.column_stack([basis, residuals / spread]), (observations.error_sd / spread) ** 2)
    domain_size = settings.domain_size or float(np.ptp(support.sites, axis=0).max())
    space = ParameterSpace(
        scale=default_scale_prior(domain_size) if settings.scale is None else settings.scale,
        nugget=DEFAULT_NUGGET_PRIOR if settings.nugget is None else settings.nugget,
        smoothness=DEFAULT_SMOOTHNESS_PRIOR if settings.smoothness is None else settings.smoothness,
        n_anisotropic_axes=n_axes if settings.anisotropy else 0,
        n_coefficients=len(trend.names) if settings.joint else 0,
        has_errors=bool(observations.error_sd.any()),
    )
    return Model(observations, settings, trend, space, data, domain_size, to_basis, least_squares, spread)
