"""The footing of measured values: transformed, and in units of their least-squares residuals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.likelihoods.bounded import of_values
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.likelihoods.transform import Transform
from bkrige_cli.model import identifiability
from bkrige_cli.model.columns import FlatColumns
from bkrige_cli.model.footing import Footing, suffixes, tag
from bkrige_cli.model.observations import Observations
from bkrige_cli.model.outliers import tempered_values
from bkrige_cli.model.settings import MIDDLING_POWER, Settings, VariableSettings
from bkrige_cli.model.trend import Trend
from bkrige_cli.parameters.blocks import Scalar, StartingRange, Unbounded
from bkrige_cli.parameters.priors import VARIANCE_PRIOR_WITH_ERRORS

# In standard units least squares gives a variance of one, some of which correlation hides.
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


def footing_of_measurements(observations: Observations, settings: Settings, trend: Trend, design: Floats) -> Footing:
    identifiability.check_redundancy(observations, has_nugget=settings.nugget != 0)
    tempered = observations
    if settings.spread != "constant":
        tempered = replace(observations, values=tempered_values(observations))
    variables = [
        _standardised(tempered, design, trend, own, variable) for variable, own in enumerate(settings.variables)
    ]
    measurements = _measurements(tempered, observations.values, design, variables)
    powers = tuple(Scalar(f"log_power{tag(k)}", own.power or np.nan) for k, own in enumerate(settings.variables))
    return Footing(
        likelihood=of_values(measurements, powers, suffixes(observations)),
        to_basis=np.array([own.to_basis for own in variables]),
        least_squares=np.concatenate([own.least_squares for own in variables]),
        variances=[_variance(measurements, settings, k) for k in range(len(variables))],
        terms=FlatColumns(len(trend.names)),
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


def _variance(measurements: Measurements, settings: Settings, variable: int) -> Unbounded:
    # Known errors and bounds are on an absolute scale, which leaves the variance no closed form.
    samples_variance = settings.method.as_published or measurements.sides.any() or measurements.error_variance.any()
    has_errors = measurements.error_variance[measurements.variables == variable].any()
    return Unbounded(
        names=(f"log_variance{tag(variable)}",) if samples_variance or variable else (),
        guess=LOG_VARIANCE_START if samples_variance else LOG_VARIANCE_RATIO_START,
        prior=VARIANCE_PRIOR_WITH_ERRORS if has_errors else None,
    )
