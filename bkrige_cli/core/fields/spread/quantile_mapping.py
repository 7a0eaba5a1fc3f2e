"""Giving realisations a local spread: each value goes to the same quantile of the local law."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Executor
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.prediction import PointPrediction
from bkrige_cli.core.fields.skeleton import Skeleton
from bkrige_cli.core.fields.spread.law import LocalSpread, Spread
from bkrige_cli.core.fields.summaries import Columns, Statistics, assemble
from bkrige_cli.core.likelihoods.predictive import MOMENT_LIMIT, standard_quantile
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.targets import Targets

N_DRAWS = 24  # over which the posterior's law at each target is summarised
LEVELS = special.ndtr(np.linspace(-4.5, 4.5, 361))  # a value beyond them is held at the last
LEAST_SQUARED_SCALE = 1e-300


@dataclass(frozen=True, eq=False)
class Recasting:
    """On the model's scale, at n targets. That scale depends on the power, if it is estimated."""

    centres: Floats  # (2, n): the posterior's mean at a power of zero, and its slope in the power
    log_scales: Floats  # (2, n): likewise, the log of the kriging scale w
    doubts: Floats  # (n,): the variance b^2 of the draws' means about the centre, over w^2
    factors: Floats  # (n,): the local scale s
    own_quantiles: Floats  # at LEVELS, of the posterior's standard law
    local_quantiles: Floats  # and of the local one

    @classmethod
    def of(cls, posterior: Posterior, draws: Draws, spread: Spread, targets: Targets) -> "Recasting | None":
        """None if the spread leaves realisations as they are."""
        if not isinstance(spread, LocalSpread):
            return None
        ensemble = Ensemble.representing(posterior, draws, N_DRAWS)
        found = _Moments(ensemble, targets, Statistics()).of_all(posterior.executor)
        # Under a log, one value from a t's far tail would make a whole region's mean. Predicted means stop there too.
        limit = MOMENT_LIMIT if posterior.process.transform.is_stretching else np.inf
        return cls(
            centres=np.array([found["centre"], found["centre_slope"]]),
            log_scales=np.array([found["log_scale"], found["log_scale_slope"]]),
            doubts=found["doubt"],
            factors=spread.scales(targets.support.sites),
            own_quantiles=standard_quantile(LEVELS, posterior.process.degrees_of_freedom),
            local_quantiles=np.clip(standard_quantile(LEVELS, spread.smoothing.degrees), -limit, limit),
        )

    def __call__(self, values: Floats, span: slice, power: float) -> Floats:
        """With u = (value - centre) / sqrt(w^2 + b^2): centre + sqrt(s^2 w^2 + b^2) T^-1(F(u)).

        Only the kriging error has heavy tails, so T^-1(F(u)) is mixed with u by the share of b^2.
        """
        centres = self.centres[0, span] + power * self.centres[1, span]
        scales = np.exp(self.log_scales[0, span] + power * self.log_scales[1, span])
        doubts = self.doubts[span]
        standard = (values - centres) / (scales * np.sqrt(1 + doubts))
        heavier = np.interp(standard, self.own_quantiles, self.local_quantiles)
        squared_factors = self.factors[span] ** 2
        mixed = (squared_factors * heavier + doubts * standard) / np.sqrt(squared_factors + doubts)
        return centres + scales * mixed


class _Moments(PointPrediction):
    """The posterior's law at each target, as straight lines in the power."""

    def of_all(self, executor: Executor) -> Columns:
        return assemble(len(self.targets), self.run(executor))

    def predict(self, items: Ints, skeleton: Skeleton | None) -> Columns:
        field, _ = self._field(self.targets.take(items), skeleton)
        powers = np.broadcast_to(self.ensemble.transform.power, len(self.ensemble))
        centre, centre_slope, residuals = _lines(powers, field.means)
        log_scale, log_scale_slope, log_ratios = _lines(powers, np.log(field.scales))
        log_scale += np.log(np.exp(2 * log_ratios).mean(axis=1)) / 2
        squared_scales = np.exp(2 * (log_scale + powers.mean() * log_scale_slope))
        return {
            "centre": centre,
            "centre_slope": centre_slope,
            "log_scale": log_scale,
            "log_scale_slope": log_scale_slope,
            "doubt": (residuals**2).mean(axis=1) / np.maximum(squared_scales, LEAST_SQUARED_SCALE),
        }


def _lines(powers: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The intercepts, slopes and residuals of each row of values (n, k), by least squares on powers (k,)."""
    centred = powers - powers.mean()
    slopes = values @ centred / (centred @ centred) if np.ptp(powers) else np.zeros(len(values))
    intercepts = values.mean(axis=1) - slopes * powers.mean()
    return intercepts, slopes, values - intercepts[:, None] - np.outer(slopes, powers)
