"""Giving realisations a local spread, about the posterior's law at each target."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import Executor
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.prediction import Marginals, Part
from bkrige_cli.core.fields.spread.law import QuantileMapping, Spread
from bkrige_cli.core.fields.summaries import Columns, assemble
from bkrige_cli.core.likelihoods.predictive import MOMENT_LIMIT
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
        process = ensemble.process
        found = assemble(len(targets), Marginals(ensemble, targets).map(_as_lines, executor))
        # Under a log, one value from a t's far tail would make a whole region's mean. Predicted means stop there too.
        limit = MOMENT_LIMIT if process.transform.is_stretching else np.inf
        return cls(
            centres=np.array([found["centre"], found["centre_slope"]]),
            log_scales=np.array([found["log_scale"], found["log_scale_slope"]]),
            scatter=found["scatter"],
            mapping=spread.at_sites(targets.support.sites).quantile_mapping(process.degrees_of_freedom, limit),
        )

    def __call__(self, values: Floats, span: slice, power: float) -> Floats:
        centres = self.centres[0, span] + power * self.centres[1, span]
        scales = np.exp(self.log_scales[0, span] + power * self.log_scales[1, span])
        return centres + scales * self.mapping((values - centres) / scales, self.scatter[span], span)


def _as_lines(part: Part) -> Columns:
    """The posterior's law at each target, as straight lines in the power."""
    powers = np.broadcast_to(part.ensemble.transform.power, len(part.ensemble))
    centre, centre_slope, residuals = _lines(powers, part.field.means)
    log_scale, log_scale_slope, log_ratios = _lines(powers, np.log(part.field.scales))
    log_scale += np.log(np.exp(2 * log_ratios).mean(axis=1)) / 2
    squared_scales = np.exp(2 * (log_scale + powers.mean() * log_scale_slope))
    return {
        "centre": centre,
        "centre_slope": centre_slope,
        "log_scale": log_scale,
        "log_scale_slope": log_scale_slope,
        "scatter": (residuals**2).mean(axis=1) / np.maximum(squared_scales, LEAST_SQUARED_SCALE),
    }


def _lines(powers: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The intercepts, slopes and residuals of each row of values (n, k), by least squares on powers (k,)."""
    centred = powers - powers.mean()
    slopes = values @ centred / (centred @ centred) if np.ptp(powers) else np.zeros(len(values))
    intercepts = values.mean(axis=1) - slopes * powers.mean()
    return intercepts, slopes, values - intercepts[:, None] - np.outer(slopes, powers)
