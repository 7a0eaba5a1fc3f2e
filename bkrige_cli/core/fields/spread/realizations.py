"""Giving realisations a local spread, about the posterior's law at each target."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import Executor
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.marginals import Marginals, Part
from bkrige_cli.core.fields.spread.law import QuantileMapping, Rescaling, Spread
from bkrige_cli.core.fields.summaries import Columns, assemble
from bkrige_cli.core.likelihoods.laws import LatentMixture
from bkrige_cli.core.likelihoods.predictive import MOMENT_LIMIT
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.targets import Targets

SUMMARISED_DRAWS = 24  # over which that law is summarised
LEAST_SQUARED_SCALE = 1e-300


@dataclass(frozen=True, eq=False)
class LocalRealizations:
    """On the model's scale, at n targets. That scale depends on the power, if it is estimated."""

    centres: Floats  # (2, n): the posterior's mean at a power of zero, and its slope in the power
    log_scales: Floats  # (2, n): the log of the kriging scale, and its slope
    scatter: Floats  # (n,): the variance of the draws' means about the centre, in squared kriging scales
    mapping: QuantileMapping

    @classmethod
    def of(cls, ensemble: Ensemble, spread: Spread, targets: Targets, executor: Executor) -> "LocalRealizations":
        marginals = Marginals.of(ensemble, targets).with_fewer_draws(spread, executor)
        found = assemble(len(targets), marginals.map(partial(_of_part, spread), executor))
        return cls._from_columns(ensemble.process, spread, found)

    @classmethod
    def about(cls, ensemble: Ensemble, spread: Spread, sites: Floats, field: LatentMixture) -> "LocalRealizations":
        """Where the posterior's law is already known."""
        return cls._from_columns(ensemble.process, spread, _as_lines(ensemble, spread, sites, field))

    @classmethod
    def _from_columns(cls, process: Process, spread: Spread, found: Columns) -> "LocalRealizations":
        # Under a log, one value from a t's far tail would make a whole region's mean. Predicted means stop there too.
        limit = MOMENT_LIMIT if process.transform.is_stretching else np.inf
        return cls(
            centres=np.array([found["centre"], found["centre_slope"]]),
            log_scales=np.array([found["log_scale"], found["log_scale_slope"]]),
            scatter=found["scatter"],
            mapping=Rescaling(found["factor"], degrees=spread.degrees).quantile_mapping(
                process.degrees_of_freedom, limit
            ),
        )

    def __call__(self, values: Floats, span: slice, power: float) -> Floats:
        centres = self.centres[0, span] + power * self.centres[1, span]
        scales = np.exp(self.log_scales[0, span] + power * self.log_scales[1, span])
        return centres + scales * self.mapping((values - centres) / scales, self.scatter[span], span)


def _of_part(spread: Spread, part: Part) -> Columns:
    return _as_lines(part.ensemble, spread, part.targets.support.sites, part.field)


def _as_lines(ensemble: Ensemble, spread: Spread, sites: Floats, field: LatentMixture) -> Columns:
    """The posterior's law at each site, as straight lines in the power; and the spread's factor there."""
    weights = ensemble.weights
    powers = np.broadcast_to(ensemble.transform.power, len(ensemble))
    centre, centre_slope, residuals = _lines(powers, field.means, weights)
    log_scale, log_scale_slope, log_ratios = _lines(powers, np.log(field.scales), weights)
    log_scale += np.log(np.exp(2 * log_ratios) @ weights) / 2
    squared_scales = np.exp(2 * (log_scale + powers @ weights * log_scale_slope))
    return {
        "centre": centre,
        "centre_slope": centre_slope,
        "log_scale": log_scale,
        "log_scale_slope": log_scale_slope,
        "scatter": residuals**2 @ weights / np.maximum(squared_scales, LEAST_SQUARED_SCALE),
        "factor": spread.at_sites(sites).factors,
    }


def _lines(powers: Floats, values: Floats, weights: Floats) -> tuple[Floats, Floats, Floats]:
    """The intercepts, slopes and residuals of each row of values (n, k), by weighted least squares on powers (k,)."""
    centred = powers - powers @ weights
    slopes = values @ (weights * centred) / (weights @ centred**2) if np.ptp(powers) else np.zeros(len(values))
    intercepts = values @ weights - slopes * (powers @ weights)
    return intercepts, slopes, values - intercepts[:, None] - np.outer(slopes, powers)
