"""From the field's law at some targets to the columns of a prediction."""

from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.marginals import Part
from bkrige_cli.core.fields.scores import pointwise_scores
from bkrige_cli.core.fields.spread.law import Rescaling, Spread
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.likelihoods.laws import Distribution, Observed
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.targets import Targets


def remarks(process: Process, targets: Targets, rescaling: Rescaling) -> Columns:
    """How far each target lies beyond the data's covariates, and its local spread; where those apply."""
    support = targets.support
    by_node = {}
    if effects := process.trend.effects:
        by_node["beyond_data"] = effects.unfamiliar_share(targets.locations.covariates)
    if rescaling.degrees:
        by_node["local_spread"] = rescaling.relative
    return {name: support.centroids(values[:, None])[:, 0] for name, values in by_node.items()}


@dataclass(frozen=True, eq=False)
class Summary:
    """What is asked of each target's law."""

    statistics: Statistics = Statistics()
    observed: Observed | None = None  # by target, to score against
    adds_errors: bool = False  # summarise the measurement, not the field, as scores always do
    has_remarks: bool = False

    def take(self, items: Ints | slice) -> "Summary":
        """For some of the targets."""
        return replace(self, observed=self.observed and self.observed.take(items))

    def of_part(self, spread: Spread, part: Part) -> Columns:
        rescaling = spread.at_sites(part.targets.support.sites)
        columns = self._of_law(part._replace(field=rescaling.of_law(part.field)))
        return columns | remarks(part.ensemble.process, part.targets, rescaling) if self.has_remarks else columns

    def _of_law(self, part: Part) -> Columns:
        ensemble, items, targets, field = part
        likelihood = ensemble.process.likelihood
        columns = self.statistics.of(likelihood.predictive(field, ensemble.own))

        is_datum = (targets.exact_datum >= 0) if targets.support.is_points else np.zeros(len(items), bool)
        if is_datum.any():
            values = ensemble.process.data.values[targets.exact_datum[is_datum]]
            for name, column in self.statistics.of(Sample(values[:, None])).items():
                columns[name][is_datum] = column
        if not self.observed:
            return columns

        observed = self.observed.take(items)
        measured = likelihood.measured(field, ensemble.own, observed)
        if self.adds_errors:
            columns = self.statistics.of(measured)
        columns |= self._scores(measured, items, columns["mean"], ensemble.transform.ceiling)
        # A point mass has no density and no interval.
        is_certain = is_datum & (observed.error_sd is None or observed.error_sd == 0)
        columns["pit"][is_certain] = columns["log_score"][is_certain] = np.nan
        return columns

    def of_sample(self, sample: Sample, items: Ints, ceiling: float) -> Columns:
        columns = self.statistics.of(sample)
        return columns | self._scores(sample, items, columns["mean"], ceiling) if self.observed else columns

    def _scores(self, measured: Distribution, items: Ints, means: Floats, ceiling: float) -> Columns:
        """A missing observation is scored as if it were the mean."""
        assert self.observed is not None
        observed = self.observed.take(items)
        known = replace(observed, values=np.where(np.isnan(observed.values), means, observed.values))
        return pointwise_scores(measured, known, items, means, ceiling) | {"observed": observed.values}
