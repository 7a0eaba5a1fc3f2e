"""The footing of counts: the link's own units, about the pooled rate, with proper priors."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.data import Data
from bkrige_cli.core.likelihoods.counts.likelihood import Counted
from bkrige_cli.core.likelihoods.counts.links import link_named
from bkrige_cli.core.likelihoods.counts.tallies import Tallies
from bkrige_cli.core.likelihoods.measurements import Measurements
from bkrige_cli.core.parameters.blocks import LogVarianceBySd
from bkrige_cli.core.parameters.priors import LINK_COEFFICIENT_SD
from bkrige_cli.core.process import identifiability
from bkrige_cli.core.process.columns import NormalColumns
from bkrige_cli.core.process.footing import Standardisation
from bkrige_cli.core.process.settings import CountSettings
from bkrige_cli.core.process.trend import Trend


def standardised_counts(data: Data, settings: CountSettings, trend: Trend, regressors: Floats) -> Standardisation:
    efforts = data.efforts
    assert efforts is not None
    n_terms = len(trend.names)
    identifiability.check_trend(regressors[:, :n_terms], trend.names)
    counts = np.rint(data.values * efforts)
    pooled_rate = float(counts.sum() / efforts.sum())
    link = link_named(settings.link, pooled_rate)
    tallies = Tallies(settings.family, link, pooled_rate, counts, efforts)

    to_basis = _standardising(regressors, n_terms)
    prior_means = np.zeros(regressors.shape[1])
    prior_means[:1] = link.forward(np.array([pooled_rate]))
    measurements = Measurements(
        values=data.values,
        reported=data.values,
        sides=data.observed.sides,
        variables=data.support.variable_of,
        error_variance=tallies.rough_pseudo_data.variances,
        transforms=(link,),
        basis=regressors @ to_basis,
        offsets=np.full(len(counts), prior_means[0]),
        residual_sds=np.ones(1),
    )
    return Standardisation(
        likelihood=Counted(measurements, tallies),
        to_basis=to_basis[None],
        least_squares=prior_means,
        variances=[LogVarianceBySd.under(settings.sd)],
        terms=NormalColumns(n_terms, LINK_COEFFICIENT_SD),
    )


def _standardising(regressors: Floats, n_terms: int) -> Floats:
    """The matrix that centres and scales each term but the intercept. The effects' columns stay as they are."""
    others = np.arange(1, n_terms)
    sds = regressors[:, others].std(axis=0)
    matrix = np.eye(regressors.shape[1])
    matrix[others, others] = 1 / sds
    matrix[0, others] = -regressors[:, others].mean(axis=0) / sds
    return matrix
