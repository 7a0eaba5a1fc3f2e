"""The footing of counts: the link's own units, about the pooled rate, with proper priors."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.likelihoods.counts.likelihood import Counted
from bkrige_cli.likelihoods.counts.links import link_named
from bkrige_cli.likelihoods.counts.tallies import Tallies
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.model import identifiability
from bkrige_cli.model.columns import NormalColumns
from bkrige_cli.model.footing import Footing
from bkrige_cli.model.observations import Observations
from bkrige_cli.model.settings import CountSettings
from bkrige_cli.model.trend import Trend
from bkrige_cli.parameters.blocks import LogVarianceBySd
from bkrige_cli.parameters.priors import LINK_COEFFICIENT_SD


def footing_of_counts(observations: Observations, settings: CountSettings, trend: Trend, design: Floats) -> Footing:
    efforts = observations.efforts
    assert efforts is not None
    n_terms = len(trend.names)
    identifiability.check_trend(design[:, :n_terms], trend.names)
    counts = np.rint(observations.values * efforts)
    pooled_rate = float(counts.sum() / efforts.sum())
    link = link_named(settings.link, pooled_rate)
    tallies = Tallies(settings.family, link, pooled_rate, counts, efforts)

    to_basis = _standardising(design, n_terms)
    prior_means = np.zeros(design.shape[1])
    prior_means[:1] = link.forward(np.array([pooled_rate]))
    measurements = Measurements(
        values=observations.values,
        reported=observations.values,
        sides=observations.observed.sides,
        variables=observations.support.variable_of,
        error_variance=tallies.rough_sites.variances,
        transforms=(link,),
        basis=design @ to_basis,
        offsets=np.full(len(counts), prior_means[0]),
        spreads=np.ones(1),
    )
    return Footing(
        likelihood=Counted(measurements, tallies),
        to_basis=to_basis[None],
        least_squares=prior_means,
        variances=[LogVarianceBySd.under(settings.sd)],
        terms=NormalColumns(n_terms, LINK_COEFFICIENT_SD),
    )


def _standardising(design: Floats, n_terms: int) -> Floats:
    """The matrix that centres and scales each term but the intercept. The effects' columns stay as they are."""
    others = np.arange(1, n_terms)
    sds = design[:, others].std(axis=0)
    matrix = np.eye(design.shape[1])
    matrix[others, others] = 1 / sds
    matrix[0, others] = -design[:, others].mean(axis=0) / sds
    return matrix
