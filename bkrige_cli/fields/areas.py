"""What realisations say of whole areas: means, and how much lies above each threshold."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.fields.summaries import Columns, Sample, Statistics


@dataclass(frozen=True)
class Areas:
    """Sets of targets, which may overlap. Area i has the members in starts[i]:starts[i + 1]."""

    members: Ints
    starts: Ints
    sizes: Floats  # by member: its area or volume

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def totals(self) -> Floats:
        return np.add.reduceat(self.sizes, self.starts[:-1])

    def means(self, field: Floats) -> Floats:
        return np.add.reduceat(self.sizes * field[self.members], self.starts[:-1]) / self.totals

    def above(self, field: Floats, thresholds: Floats) -> Floats:
        """(2, areas, thresholds): the size of what exceeds each, and its mean, which is NaN if nothing does."""
        values, levels = field[self.members], np.unique(thresholds)
        bins = np.repeat(np.arange(len(self)) * (len(levels) + 1), np.diff(self.starts)) + np.searchsorted(
            levels, values
        )
        size, amount = (
            np.bincount(bins, weights, len(self) * (len(levels) + 1))
            .reshape(len(self), -1)[:, :0:-1]
            .cumsum(axis=1)[:, ::-1]
            for weights in (self.sizes, self.sizes * values)
        )
        with np.errstate(invalid="ignore"):
            return np.array([size, amount / size])[:, :, np.searchsorted(levels, thresholds)]


def by_realization(areas: Areas, fields: Iterable[Floats], thresholds: tuple[float, ...]) -> Columns:
    """Each quantity as (areas, realisations)."""
    means, above = zip(*((areas.means(field), areas.above(field, np.array(thresholds))) for field in fields))
    columns, stacked = {"area": np.tile(areas.totals[:, None], len(means)), "mean": np.array(means).T}, np.array(above)
    for k, threshold in enumerate(thresholds):
        columns |= {f"{name}_above_{threshold:.12g}": stacked[:, j, :, k].T for j, name in enumerate(("area", "mean"))}
    return columns


def summarised(quantities: Columns, quantiles: tuple[float, ...]) -> Columns:
    """A row for each area's each quantity, over the realisations in which it exists."""
    statistics, rows = Statistics(quantiles), np.stack(list(quantities.values()), axis=1)
    samples = (np.sort(row[np.isfinite(row)]) for row in rows.reshape(-1, rows.shape[2]))
    found = [statistics.of(Sample(sample[None] if len(sample) else np.full((1, 1), np.nan))) for sample in samples]
    columns = {name: np.concatenate([row[name] for row in found]) for name in found[0]}
    return {"quantity": np.tile(list(quantities), len(rows))} | columns
