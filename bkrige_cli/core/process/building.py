"""Building a model from observations and settings."""

import numpy as np

from bkrige_cli.core.data import Data
from bkrige_cli.core.parameters.blocks import Correlations, Scalar, Shares, StartingRange, Unbounded
from bkrige_cli.core.parameters.priors import DEFAULT_NUGGET_PRIOR, EFFECT_VARIANCE_PRIOR
from bkrige_cli.core.process import identifiability
from bkrige_cli.core.process.columns import ColumnGroup, ShrunkColumns
from bkrige_cli.core.process.footing import Standardisation, suffixes, tag
from bkrige_cli.core.process.of_counts import standardised_counts
from bkrige_cli.core.process.of_measurements import standardised_measurements
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.settings import Settings
from bkrige_cli.core.process.space import ParameterSpace, VariableBlocks
from bkrige_cli.core.process.structures import structure_blocks
from bkrige_cli.core.process.trend import Trend
from bkrige_cli.core.solvers.protocol import DataLayout

TREND_START = StartingRange(0.0, 1.5)  # in standard units least squares gives zero, but correlation adds doubt


def build_process(data: Data, settings: Settings) -> Process:
    """Raises InputError if the data cannot settle such a model."""
    support = data.support
    is_anisotropic = any(structure.anisotropy for structure in settings.structures)
    identifiability.check_geometry(data, settings.trend, is_anisotropic)

    trend = Trend.of(data, settings.trend, settings.effects)
    regressors = support.apply(trend.regressors(data.locations))
    if settings.counts:
        standardisation = standardised_counts(data, settings.counts, trend, regressors)
    else:
        standardisation = standardised_measurements(data, settings, trend, regressors)

    extent = float(np.ptp(support.sites[:, : data.frame.n_space_columns], axis=0).max())
    domain_size = settings.domain_size or extent
    space = _space(data, settings, trend, standardisation, domain_size)
    return Process(
        data=data,
        settings=settings,
        trend=trend,
        space=space,
        layout=DataLayout(support, space.zonal_axes),
        likelihood=standardisation.likelihood,
        domain_size=domain_size,
        to_basis=standardisation.to_basis,
        least_squares=standardisation.least_squares,
    )


def _space(
    data: Data, settings: Settings, trend: Trend, standardisation: Standardisation, domain_size: float
) -> ParameterSpace:
    n_variables = len(settings.variables)
    n_terms = len(trend.names)
    labels = [*(f"structure_{number + 1}" for number in range(len(settings.structures))), "nugget"]
    n_sampled_terms = n_terms if settings.method.as_published else 0
    return ParameterSpace(
        trend=Unbounded(tuple(f"trend_{k}" for k in range(n_sampled_terms)), TREND_START),
        structures=structure_blocks(settings.structures, data, domain_size, settings.method.ellipse),
        variables=tuple(_variable_blocks(data, settings, standardisation, k) for k in range(n_variables)),
        correlations=tuple(Correlations(f"correlation_in_{label}", n_variables) for label in labels),
        is_numbered=settings.numbers_structures,
        groups=tuple(
            group for k in range(n_variables) for group in (standardisation.terms, *_effect_groups(data, trend, k))
        ),
        likelihood=standardisation.likelihood,
    )


def _effect_groups(data: Data, trend: Trend, variable: int) -> list[ColumnGroup]:
    groups: list[ColumnGroup] = []
    if trend.effects and trend.effects.covariates:
        for kind, n_columns in (("linear", trend.effects.n_linear), ("smooth", trend.effects.n_smooth)):
            variance = Scalar(f"log_{kind}_effects{tag(variable)}", EFFECT_VARIANCE_PRIOR)
            groups.append(ShrunkColumns(n_columns, variance, f"{kind}_effects{suffixes(data)[variable]}"))
    return groups


def _variable_blocks(data: Data, settings: Settings, standardisation: Standardisation, variable: int) -> VariableBlocks:
    ending = tag(variable)
    return VariableBlocks(
        name=data.value_names[variable],
        suffix=suffixes(data)[variable],
        variance=standardisation.variances[variable],
        nugget=Scalar(f"logit_nugget{ending}", DEFAULT_NUGGET_PRIOR if settings.nugget is None else settings.nugget),
        shares=Shares(tuple(f"log_share_{number}{ending}" for number in range(1, len(settings.structures)))),
    )
