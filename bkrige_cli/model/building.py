"""Building a model from observations and settings, with the data put in standard units."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.likelihoods.bounded import of_values
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.likelihoods.protocol import Likelihood
from bkrige_cli.likelihoods.transform import Transform
from bkrige_cli.model import identifiability
from bkrige_cli.model.columns import ColumnGroup, FlatColumns, ShrunkColumns
from bkrige_cli.model.model import Model
from bkrige_cli.model.observations import Observations
from bkrige_cli.model.outliers import tempered_values
from bkrige_cli.model.settings import MIDDLING_POWER, Settings, VariableSettings
from bkrige_cli.model.space import ParameterSpace, VariableBlocks
from bkrige_cli.model.structures import structure_blocks
from bkrige_cli.model.trend import Trend
from bkrige_cli.parameters.blocks import Correlations, Scalar, Shares, StartingRange, Unbounded
from bkrige_cli.parameters.priors import DEFAULT_NUGGET_PRIOR, EFFECT_VARIANCE_PRIOR, VARIANCE_PRIOR_WITH_ERRORS
from bkrige_cli.solvers.protocol import DataLayout

# In standard units least squares gives zero and one. Correlation leaves the trend less certain, and hides variance.
TREND_START = StartingRange(0.0, 1.5)
LOG_VARIANCE_START = StartingRange(0.7, 1.5)
LOG_VARIANCE_RATIO_START = StartingRange(0.0, 0.7)
ROUNDING = 1e-13  # of the largest value: residuals below this are no variation
LEAST_SPREAD = 1e-100  # in any units, so that its square cannot underflow


class _Standardised(NamedTuple):
    """One variable, of n data and t terms, in standard units."""

    transform: Transform
    sides: Ints  # (n,), with zeros that are bounds
    to_basis: Floats  # (t, t)
    least_squares: Floats  # (t,)
    spread: float  # the root mean square of the residuals and known errors


def build_model(observations: Observations, settings: Settings) -> Model:
    """Raises InputError if the data cannot settle such a model."""
    support = observations.support
    is_anisotropic = any(structure.anisotropy for structure in settings.structures)
    identifiability.check_geometry(observations, settings.trend, is_anisotropic)
    identifiability.check_redundancy(observations, has_nugget=settings.nugget != 0)

    trend = Trend.of(observations, settings.trend, settings.effects)
    design = support.apply(trend.design(observations.locations))
    tempered = observations
    if settings.spread != "constant":
        tempered = replace(observations, values=tempered_values(observations))
    variables = [
        _standardised(tempered, design, trend, own, variable) for variable, own in enumerate(settings.variables)
    ]
    measurements = _measurements(tempered, observations.values, design, variables)
    powers = tuple(Scalar(f"log_power{_tag(k)}", own.power or np.nan) for k, own in enumerate(settings.variables))
    likelihood = of_values(measurements, powers, _suffixes(observations))

    extent = float(np.ptp(support.sites[:, : observations.frame.n_space_columns], axis=0).max())
    domain_size = settings.domain_size or extent
    space = _space(observations, settings, trend, likelihood, domain_size)
    return Model(
        observations=observations,
        settings=settings,
        trend=trend,
        space=space,
        layout=DataLayout(support, space.zones),
        likelihood=likelihood,
        domain_size=domain_size,
        to_basis=np.array([own.to_basis for own in variables]),
        least_squares=np.concatenate([own.least_squares for own in variables]),
    )


def _standardised(
    observations: Observations, design: Floats, trend: Trend, settings: VariableSettings, variable: int
) -> _Standardised:
    n_shrunk = design.shape[1] - len(trend.names)
    support = observations.support
    name = observations.value_names[variable]
    rows = np.flatnonzero(support.variable_of == variable)
    values = observations.values[rows]
    design = design[rows, : len(trend.names)]
    sizes = np.add.reduceat(np.abs(support.weights), support.starts[:-1])[rows]  # a sum counts as much as a mean
    sides = np.zeros(len(rows), np.int64) if observations.sides is None else observations.sides[rows]
    at_ends = settings.transform.bounded_sides(values)
    sides = np.where(at_ends != 0, at_ends, sides)
    weighted_design = design / sizes[:, None]
    identifiability.check_trend(weighted_design, trend.names, name if variable else None)
    identifiability.check_exact_rows(design, sides, name)

    transform = _fitted_transform(settings, values[sides == 0])
    transformed = transform.forward(values)
    triangle = np.linalg.qr(weighted_design, mode="r")
    to_basis = np.linalg.inv(triangle) * np.sqrt(len(design))
    basis = design @ to_basis
    least_squares = basis.T @ (transformed / sizes**2) / len(basis)
    squares = (transformed - basis @ least_squares) ** 2 + observations.error_sd[rows] ** 2
    spread = float(np.sqrt(np.mean(squares / sizes**2)))
    if not spread > max(ROUNDING * np.abs(transformed / sizes).max(), LEAST_SPREAD):
        cause = "is constant" if np.ptp(values) == 0 else "follows the trend exactly"
        raise InputError(
            f"{observations.sources[variable].file}: '{name}' {cause}, so there "
            "is no variation to model. Check data.value, model.trend and model.covariates."
        )
    # The effects' columns stay as they are, since their prior is set for them.
    whole_to_basis = np.eye(len(to_basis) + n_shrunk)
    whole_to_basis[: len(to_basis), : len(to_basis)] = to_basis
    return _Standardised(transform, sides, whole_to_basis, np.pad(least_squares, (0, n_shrunk)), spread)


def _fitted_transform(settings: VariableSettings, exact_values: Floats) -> Transform:
    if settings.power is None:
        return settings.transform.fitted_to(exact_values)
    geometric_mean = float(np.exp(np.log(exact_values).mean()))
    return replace(settings.transform, power=MIDDLING_POWER, reference=geometric_mean)


def _measurements(
    observations: Observations, reported: Floats, design: Floats, variables: list[_Standardised]
) -> Measurements:
    """Each variable has its own copy of the trend's columns, which is zero at the others' data."""
    variable_of = observations.support.variable_of
    width = design.shape[1]
    basis = np.zeros((len(design), len(variables) * width))
    for variable, own in enumerate(variables):
        rows = variable_of == variable
        basis[rows, variable * width : (variable + 1) * width] = design[rows] @ own.to_basis
    spreads = np.array([own.spread for own in variables])
    return Measurements(
        values=observations.values,
        reported=reported,
        sides=np.concatenate([own.sides for own in variables]),
        variables=variable_of,
        error_variance=(observations.error_sd / spreads[variable_of]) ** 2,
        transforms=tuple(own.transform for own in variables),
        basis=basis,
        offsets=basis @ np.concatenate([own.least_squares for own in variables]),
        spreads=spreads,
    )


def _space(
    observations: Observations, settings: Settings, trend: Trend, likelihood: Likelihood, domain_size: float
) -> ParameterSpace:
    n_variables = len(settings.variables)
    n_terms = len(trend.names)
    labels = [*(f"structure_{number + 1}" for number in range(len(settings.structures))), "nugget"]
    n_sampled_terms = n_terms if settings.method.as_published else 0
    return ParameterSpace(
        trend=Unbounded(tuple(f"trend_{k}" for k in range(n_sampled_terms)), TREND_START),
        structures=structure_blocks(settings.structures, observations, domain_size, settings.method.ellipse),
        variables=tuple(_variable_blocks(observations, settings, likelihood, k) for k in range(n_variables)),
        correlations=tuple(Correlations(f"correlation_in_{label}", n_variables) for label in labels),
        is_numbered=settings.numbers_structures,
        groups=tuple(group for k in range(n_variables) for group in _column_groups(observations, trend, k)),
        likelihood=likelihood,
    )


def _column_groups(observations: Observations, trend: Trend, variable: int) -> list[ColumnGroup]:
    groups: list[ColumnGroup] = [FlatColumns(len(trend.names))]
    if trend.effects and trend.effects.covariates:
        for kind, n_columns in (("linear", trend.effects.n_linear), ("smooth", trend.effects.n_smooth)):
            variance = Scalar(f"log_{kind}_effects{_tag(variable)}", EFFECT_VARIANCE_PRIOR)
            groups.append(ShrunkColumns(n_columns, variance, f"{kind}_effects{_suffixes(observations)[variable]}"))
    return groups


def _variable_blocks(
    observations: Observations, settings: Settings, likelihood: Likelihood, variable: int
) -> VariableBlocks:
    measurements = likelihood.measurements
    tag = _tag(variable)
    # Known errors and bounds are on an absolute scale, which leaves the variance no closed form.
    samples_variance = settings.method.as_published or measurements.sides.any() or measurements.error_variance.any()
    has_errors = measurements.error_variance[measurements.variables == variable].any()
    variance = Unbounded(
        names=(f"log_variance{tag}",) if samples_variance or variable else (),
        guess=LOG_VARIANCE_START if samples_variance else LOG_VARIANCE_RATIO_START,
        prior=VARIANCE_PRIOR_WITH_ERRORS if has_errors else None,
    )
    return VariableBlocks(
        name=observations.value_names[variable],
        suffix=_suffixes(observations)[variable],
        variance=variance,
        nugget=Scalar(f"logit_nugget{tag}", DEFAULT_NUGGET_PRIOR if settings.nugget is None else settings.nugget),
        shares=Shares(tuple(f"log_share_{number}{tag}" for number in range(1, len(settings.structures)))),
    )


def _tag(variable: int) -> str:
    """What ends the names of its sampled coordinates."""
    return f"_of_{variable + 1}" if variable else ""


def _suffixes(observations: Observations) -> tuple[str, ...]:
    """What ends the names of each variable's columns in draws.csv."""
    return ("", *(f"_{name}" for name in observations.secondary_names))
