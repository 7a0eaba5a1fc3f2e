"""Building a model from observations and settings."""

import numpy as np

from bkrige_cli.model import identifiability
from bkrige_cli.model.columns import ColumnGroup, ShrunkColumns
from bkrige_cli.model.footing import Footing, suffixes, tag
from bkrige_cli.model.model import Model
from bkrige_cli.model.observations import Observations
from bkrige_cli.model.of_counts import footing_of_counts
from bkrige_cli.model.of_measurements import footing_of_measurements
from bkrige_cli.model.settings import Settings
from bkrige_cli.model.space import ParameterSpace, VariableBlocks
from bkrige_cli.model.structures import structure_blocks
from bkrige_cli.model.trend import Trend
from bkrige_cli.parameters.blocks import Correlations, Scalar, Shares, StartingRange, Unbounded
from bkrige_cli.parameters.priors import DEFAULT_NUGGET_PRIOR, EFFECT_VARIANCE_PRIOR
from bkrige_cli.solvers.protocol import DataLayout

TREND_START = StartingRange(0.0, 1.5)  # in standard units least squares gives zero, but correlation adds doubt


def build_model(observations: Observations, settings: Settings) -> Model:
    """Raises InputError if the data cannot settle such a model."""
    support = observations.support
    is_anisotropic = any(structure.anisotropy for structure in settings.structures)
    identifiability.check_geometry(observations, settings.trend, is_anisotropic)

    trend = Trend.of(observations, settings.trend, settings.effects)
    design = support.apply(trend.design(observations.locations))
    if settings.counts:
        footing = footing_of_counts(observations, settings.counts, trend, design)
    else:
        footing = footing_of_measurements(observations, settings, trend, design)

    extent = float(np.ptp(support.sites[:, : observations.frame.n_space_columns], axis=0).max())
    domain_size = settings.domain_size or extent
    space = _space(observations, settings, trend, footing, domain_size)
    return Model(
        observations=observations,
        settings=settings,
        trend=trend,
        space=space,
        layout=DataLayout(support, space.zones),
        likelihood=footing.likelihood,
        domain_size=domain_size,
        to_basis=footing.to_basis,
        least_squares=footing.least_squares,
    )


def _space(
    observations: Observations, settings: Settings, trend: Trend, footing: Footing, domain_size: float
) -> ParameterSpace:
    n_variables = len(settings.variables)
    n_terms = len(trend.names)
    labels = [*(f"structure_{number + 1}" for number in range(len(settings.structures))), "nugget"]
    n_sampled_terms = n_terms if settings.method.as_published else 0
    return ParameterSpace(
        trend=Unbounded(tuple(f"trend_{k}" for k in range(n_sampled_terms)), TREND_START),
        structures=structure_blocks(settings.structures, observations, domain_size, settings.method.ellipse),
        variables=tuple(_variable_blocks(observations, settings, footing, k) for k in range(n_variables)),
        correlations=tuple(Correlations(f"correlation_in_{label}", n_variables) for label in labels),
        is_numbered=settings.numbers_structures,
        groups=tuple(
            group for k in range(n_variables) for group in (footing.terms, *_effect_groups(observations, trend, k))
        ),
        likelihood=footing.likelihood,
    )


def _effect_groups(observations: Observations, trend: Trend, variable: int) -> list[ColumnGroup]:
    groups: list[ColumnGroup] = []
    if trend.effects and trend.effects.covariates:
        for kind, n_columns in (("linear", trend.effects.n_linear), ("smooth", trend.effects.n_smooth)):
            variance = Scalar(f"log_{kind}_effects{tag(variable)}", EFFECT_VARIANCE_PRIOR)
            groups.append(ShrunkColumns(n_columns, variance, f"{kind}_effects{suffixes(observations)[variable]}"))
    return groups


def _variable_blocks(observations: Observations, settings: Settings, footing: Footing, variable: int) -> VariableBlocks:
    ending = tag(variable)
    return VariableBlocks(
        name=observations.value_names[variable],
        suffix=suffixes(observations)[variable],
        variance=footing.variances[variable],
        nugget=Scalar(f"logit_nugget{ending}", DEFAULT_NUGGET_PRIOR if settings.nugget is None else settings.nugget),
        shares=Shares(tuple(f"log_share_{number}{ending}" for number in range(1, len(settings.structures)))),
    )
