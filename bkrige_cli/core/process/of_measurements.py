"""The footing of measured values: transformed, and in units of their least-squares residuals."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.likelihoods.bounded import of_values
from bkrige_cli.core.likelihoods.measurements import Measurements
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.parameters.blocks import Scalar, StartingRange, Unbounded
from bkrige_cli.core.parameters.priors import VARIANCE_PRIOR_WITH_ERRORS
from bkrige_cli.core.process import identifiability
from bkrige_cli.core.process.columns import FlatColumns
from bkrige_cli.core.process.footing import Standardisation, suffixes, tag
from bkrige_cli.core.process.outliers import tempered_values
from bkrige_cli.core.process.settings import MIDDLING_POWER, Settings, VariableSettings
from bkrige_cli.core.process.trend import Trend
from bkrige_cli.errors import InputError

# In standard units least squares gives a variance of one, some of which correlation hides.
LOG_VARIANCE_START = StartingRange(0.7, 1.5)
LOG_VARIANCE_RATIO_START = StartingRange(0.0, 0.7)
ROUNDING = 1e-13  # of the largest value: residuals below this are no variation
LEAST_SD = 1e-100  # in any units, so that its square cannot underflow


class _Standardised(NamedTuple):
    """One variable, of n data and t terms, in standard units."""

    transform: Transform
    sides: Ints  # (n,), with zeros that are bounds
    to_basis: Floats  # (t, t)
    least_squares: Floats  # (t,)
    residual_sd: float  # the root mean square of the residuals and known errors


def standardised_measurements(data: Data, settings: Settings, trend: Trend, regressors: Floats) -> Standardisation:
    identifiability.check_redundancy(data, has_nugget=settings.nugget != 0)
    tempered = data
    if settings.spread != "constant":
        tempered = replace(data, values=tempered_values(data))
    variables = [
        _standardised(tempered, regressors, trend, own, variable) for variable, own in enumerate(settings.variables)
    ]
    measurements = _measurements(tempered, data.values, regressors, variables)
    powers = tuple(Scalar(f"log_power{tag(k)}", own.power or np.nan) for k, own in enumerate(settings.variables))
    return Standardisation(
        likelihood=of_values(measurements, powers, suffixes(data)),
        to_basis=np.array([own.to_basis for own in variables]),
        least_squares=np.concatenate([own.least_squares for own in variables]),
        variances=[_variance(measurements, settings, k) for k in range(len(variables))],
        terms=FlatColumns(len(trend.names)),
    )


def _standardised(
    data: Data, regressors: Floats, trend: Trend, settings: VariableSettings, variable: int
) -> _Standardised:
    n_shrunk = regressors.shape[1] - len(trend.names)
    support = data.support
    name = data.value_names[variable]
    rows = np.flatnonzero(support.variable_of == variable)
    values = data.values[rows]
    regressors = regressors[rows, : len(trend.names)]
    sizes = np.add.reduceat(np.abs(support.weights), support.starts[:-1])[rows]  # a sum counts as much as a mean
    sides = np.zeros(len(rows), np.int64) if data.sides is None else data.sides[rows]
    at_ends = settings.transform.bounded_sides(values)
    sides = np.where(at_ends != 0, at_ends, sides)
    weighted = regressors / sizes[:, None]
    identifiability.check_trend(weighted, trend.names, name if variable else None)
    identifiability.check_exact_rows(regressors, sides, name)

    transform = _fitted_transform(settings, values[sides == 0])
    transformed = transform.forward(values)
    triangle = np.linalg.qr(weighted, mode="r")
    to_basis = np.linalg.inv(triangle) * np.sqrt(len(regressors))
    basis = regressors @ to_basis
    least_squares = basis.T @ (transformed / sizes**2) / len(basis)
    squares = (transformed - basis @ least_squares) ** 2 + data.error_sd[rows] ** 2
    residual_sd = float(np.sqrt(np.mean(squares / sizes**2)))
    if not residual_sd > max(ROUNDING * np.abs(transformed / sizes).max(), LEAST_SD):
        cause = "is constant" if np.ptp(values) == 0 else "follows the trend exactly"
        raise InputError(
            f"{data.sources[variable].file}: '{name}' {cause}, so there "
            "is no variation to model. Check data.value, model.trend and model.covariates."
        )
    # The effects' columns stay as they are, since their prior is set for them.
    whole_to_basis = np.eye(len(to_basis) + n_shrunk)
    whole_to_basis[: len(to_basis), : len(to_basis)] = to_basis
    return _Standardised(transform, sides, whole_to_basis, np.pad(least_squares, (0, n_shrunk)), residual_sd)


def _fitted_transform(settings: VariableSettings, exact_values: Floats) -> Transform:
    if settings.power is None:
        return settings.transform.fitted_to(exact_values)
    geometric_mean = float(np.exp(np.log(exact_values).mean()))
    return replace(settings.transform, power=MIDDLING_POWER, reference=geometric_mean)


def _measurements(data: Data, reported: Floats, regressors: Floats, variables: list[_Standardised]) -> Measurements:
    """Each variable has its own copy of the trend's columns, which is zero at the others' data."""
    variable_of = data.support.variable_of
    width = regressors.shape[1]
    basis = np.zeros((len(regressors), len(variables) * width))
    for variable, own in enumerate(variables):
        rows = variable_of == variable
        basis[rows, variable * width : (variable + 1) * width] = regressors[rows] @ own.to_basis
    residual_sds = np.array([own.residual_sd for own in variables])
    return Measurements(
        values=data.values,
        reported=reported,
        sides=np.concatenate([own.sides for own in variables]),
        variables=variable_of,
        error_variance=(data.error_sd / residual_sds[variable_of]) ** 2,
        transforms=tuple(own.transform for own in variables),
        basis=basis,
        offsets=basis @ np.concatenate([own.least_squares for own in variables]),
        residual_sds=residual_sds,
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
