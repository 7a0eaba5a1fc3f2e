"""The model: observations and settings, with the data put in standard units.

On the model's scale, each variable is y = basis @ (least_squares + spread * coefficients) + spread * field, where the
basis has orthogonal columns and `spread` is the size of the least-squares residuals. The posterior is the same in any
units.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.likelihoods.bounded import likelihood_of
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.likelihoods.protocol import Likelihood
from bkrige_cli.likelihoods.transform import Transform
from bkrige_cli.model import identifiability
from bkrige_cli.model.blocks import Correlations, Guess, Scalar, Shares, Unbounded
from bkrige_cli.model.observations import Locations, Observations
from bkrige_cli.model.parameters import ParameterSpace, VariableBlocks
from bkrige_cli.model.priors import DEFAULT_NUGGET_PRIOR, VARIANCE_PRIOR_WITH_ERRORS, Prior
from bkrige_cli.model.structures import StructureSettings, structure_blocks
from bkrige_cli.model.trend import Trend
from bkrige_cli.solvers.protocol import Layout

# In standard units least squares gives zero and one. Correlation leaves the trend less certain, and hides variance.
TREND_GUESS, LOG_VARIANCE_GUESS = Guess(0.0, 1.5), Guess(0.7, 1.5)


MIDDLING_POWER = 0.5  # at which the standard units of an estimated power are set


@dataclass(frozen=True)
class VariableSettings:
    transform: Transform = Transform()
    power: Prior | None = None  # if the transform's power is estimated


@dataclass(frozen=True)
class Settings:
    trend: str = "constant"
    variables: tuple[VariableSettings, ...] = (VariableSettings(),)
    nugget: Prior | float | None = None  # fixed if a number, and estimated under the paper's prior if None
    structures: tuple[StructureSettings, ...] = (StructureSettings(),)
    domain_size: float | None = None
    joint: bool = False
    numbers_structures: bool = False  # in the names of their parameters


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
    to_basis: Floats  # (V, terms, terms): a variable's own columns of the basis are design @ to_basis[variable]
    least_squares: Floats  # (p,), with p = V * terms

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
        return np.inf if self.space.collapsed().samples_variance else len(self) - self.n_coefficients

    @property
    def estimates_power(self) -> bool:
        return self.settings.variables[0].power is not None

    @property
    def n_bounds(self) -> int:
        return int(np.count_nonzero(self.measurements.sides))

    def node_basis(self, locations: Locations) -> Floats:
        """(n_nodes, p), for the first variable."""
        return self._widened(self.trend.design(locations) @ self.to_basis[0], 0)

    def basis_of_variable(self, node_basis: Floats, variable: int) -> Floats:
        """The basis of another variable at the same nodes."""
        change = np.linalg.solve(self.to_basis[0], self.to_basis[variable])
        return self._widened(node_basis[:, : len(change)] @ change, variable) if variable else node_basis

    def _widened(self, own_columns: Floats, variable: int) -> Floats:
        n_terms, n_later = own_columns.shape[1], len(self.to_basis) - 1 - variable
        return (
            np.pad(own_columns, ((0, 0), (variable * n_terms, n_later * n_terms)))
            if variable or n_later
            else own_columns
        )

    def to_model_scale(self, basis: Floats, standard: Floats, variable: int = 0) -> Floats:
        """`standard` is (n,) or (n, k)."""
        return (basis @ self.least_squares + self.measurements.spreads[variable] * standard.T).T

    def restricted(self, rows: Ints) -> "Model":
        """The same priors and units with only some of the data in the likelihood."""
        return replace(self, layout=self.layout.take(rows), likelihood=self.likelihood.take(rows))

    def collapsed(self) -> "Model":
        """The same posterior, with the trend and variance integrated out."""
        return replace(self, space=self.space.collapsed())


class _Units(NamedTuple):
    """Of one variable."""

    to_basis: Floats
    least_squares: Floats
    spread: float


def build_model(observations: Observations, settings: Settings) -> Model:
    support, n_variables = observations.support, len(settings.variables)
    identifiability.check_geometry(observations, settings.trend, any(s.anisotropy for s in settings.structures))
    identifiability.check_redundancy(observations, has_nugget=settings.nugget != 0)
    trend = Trend.of(observations, settings.trend)
    sizes = np.add.reduceat(np.abs(support.weights), support.starts[:-1])  # a sum counts as much as a mean
    design, n_terms = support.apply(trend.design(observations.locations)), len(trend.names)
    sides = np.zeros(len(design), np.int64) if observations.sides is None else observations.sides.copy()
    basis, transforms, units = np.zeros((len(design), n_variables * n_terms)), [], []
    for variable, own in enumerate(settings.variables):
        rows = np.flatnonzero(support.variable_of == variable)
        values, name = observations.values[rows], observations.value_names[variable]
        sides[rows[(values == 0) & own.transform.has_bounded_zeros]] = -1
        identifiability.check_trend(design[rows] / sizes[rows, None], trend.names, name if variable else None)
        identifiability.check_exact_rows(design[rows], sides[rows], name)
        transforms.append(_fitted_transform(own, values[sides[rows] == 0]))
        units.append(_units(design[rows], transforms[-1].forward(values), observations.error_sd[rows], sizes[rows]))
        if not units[-1].spread:
            cause = "is constant" if np.ptp(values) == 0 else "follows the trend exactly"
            raise InputError(
                f"{observations.sources[variable].file}: '{name}' {cause}, so there is no variation to model. "
                "Check data.value, model.trend and model.covariates."
            )
        basis[rows, variable * n_terms : (variable + 1) * n_terms] = design[rows] @ units[-1].to_basis
    to_basis, least_squares, spreads = map(np.array, zip(*units))
    least_squares = least_squares.ravel()
    measurements = Measurements(
        observations.values, sides, support.variable_of, tuple(transforms), basis, basis @ least_squares, spreads
    )
    domain_size = settings.domain_size or float(
        np.ptp(support.sites[:, : observations.frame.n_space_columns], axis=0).max()
    )
    space = _space(observations, settings, n_terms, domain_size, has_bounds=bool(sides.any()))
    layout = Layout(support, (observations.error_sd / spreads[support.variable_of]) ** 2, space.zones)
    return Model(
        observations, settings, trend, space, layout, likelihood_of(measurements), domain_size, to_basis, least_squares
    )


def _fitted_transform(settings: VariableSettings, exact_values: Floats) -> Transform:
    if settings.power is None:
        return settings.transform.fitted_to(exact_values)
    return replace(settings.transform, power=MIDDLING_POWER, reference=float(np.exp(np.log(exact_values).mean())))


def _units(design: Floats, values: Floats, error_sd: Floats, sizes: Floats) -> _Units:
    """The spread is zero if the residuals are only rounding."""
    to_basis = np.linalg.inv(np.linalg.qr(design / sizes[:, None], mode="r")) * np.sqrt(len(design))
    basis = design @ to_basis
    least_squares = basis.T @ (values / sizes**2) / len(basis)
    spread = float(np.sqrt(np.mean(((values - basis @ least_squares) ** 2 + error_sd**2) / sizes**2)))
    return _Units(to_basis, least_squares, spread * (spread > max(1e-13 * np.abs(values / sizes).max(), 1e-100)))


def _space(
    observations: Observations, settings: Settings, n_terms: int, domain_size: float, has_bounds: bool
) -> ParameterSpace:
    n_structures, n_variables, variables = len(settings.structures), len(settings.variables), []
    # Known errors and bounds are on an absolute scale, which leaves the variance no closed form.
    samples_variance = settings.joint or has_bounds or observations.error_sd.any()
    for variable, (name, own) in enumerate(zip(observations.value_names, settings.variables)):
        tag, has_errors = (
            f"_of_{variable + 1}" * (variable > 0),
            observations.error_sd[observations.support.variable_of == variable].any(),
        )
        guess = LOG_VARIANCE_GUESS if samples_variance else Guess(0.0, 0.7)  # a ratio of two standardised variances
        blocks = (
            Unbounded(
                (f"log_variance{tag}",) * bool(samples_variance or variable),
                guess,
                VARIANCE_PRIOR_WITH_ERRORS if has_errors else None,
            ),
            Scalar(f"logit_nugget{tag}", DEFAULT_NUGGET_PRIOR if settings.nugget is None else settings.nugget),
            Shares(tuple(f"log_share_{number}{tag}" for number in range(1, n_structures))),
            Scalar(f"log_power{tag}", own.power or np.nan),
        )
        variables.append(VariableBlocks(name, f"_{name}" * (variable > 0), *blocks))
    labels = [*(f"structure_{number + 1}" for number in range(n_structures)), "nugget"]
    return ParameterSpace(
        trend=Unbounded(tuple(f"trend_{k}" for k in range(n_terms * settings.joint)), TREND_GUESS),
        structures=structure_blocks(settings.structures, observations, domain_size, settings.joint),
        variables=tuple(variables),
        correlations=tuple(Correlations(f"correlation_in_{label}", n_variables) for label in labels),
        is_numbered=settings.numbers_structures,
    )
