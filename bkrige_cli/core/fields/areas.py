"""What realisations say of whole areas: means, and how much lies above each threshold."""

import itertools
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.summaries import Columns


@dataclass(frozen=True)
class Areas:
    """Sets of targets, which may overlap. Area i has the members in starts[i]:starts[i + 1]."""

    members: Ints  # (n_members,): targets
    starts: Ints  # (areas + 1,)
    sizes: Floats  # by member: its area or volume
    populations: Floats | None = None  # by member

    def __len__(self) -> int:
        return len(self.starts) - 1

    @property
    def totals(self) -> Floats:
        """(areas,): the size of each."""
        return self.sums(self.sizes)

    def means(self, field: Floats) -> Floats:
        """(areas,): of a field (targets,), weighted by size."""
        return self.sums(self.sizes * field[self.members]) / self.totals

    def sums(self, by_member: Floats) -> Floats:
        """(areas,)"""
        return np.add.reduceat(by_member, self.starts[:-1])

    def above(self, field: Floats, thresholds: Floats) -> Floats:
        """(2, areas, thresholds): the size of what exceeds each, and its mean, which is NaN if nothing does."""
        values = field[self.members]
        levels = np.unique(thresholds)
        # Each area has a bin for each number of levels that a value can exceed.
        n_bins = len(levels) + 1
        first_bins = np.repeat(np.arange(len(self)) * n_bins, np.diff(self.starts))
        bins = first_bins + np.searchsorted(levels, values)

        def total_above(weights: Floats) -> Floats:
            by_bin = np.bincount(bins, weights, len(self) * n_bins).reshape(len(self), -1)
            from_the_top = by_bin[:, :0:-1].cumsum(axis=1)
            return from_the_top[:, ::-1]

        size = total_above(self.sizes)
        amount = total_above(self.sizes * values)
        with np.errstate(invalid="ignore"):
            return np.array([size, amount / size])[:, :, np.searchsorted(levels, thresholds)]


def by_realization(areas: Areas, fields: Iterable[Floats], thresholds: tuple[float, ...]) -> Columns:
    """Each quantity as (areas, realisations)."""
    means = []
    above = []
    totals = []
    for field in fields:
        means.append(areas.means(field))
        above.append(areas.above(field, np.array(thresholds)))
        if areas.populations is not None:
            totals.append(areas.sums(areas.populations * field[areas.members]))
    columns = {"area": np.tile(areas.totals[:, None], len(means)), "mean": np.array(means).T}
    stacked = np.array(above)  # (realisations, 2, areas, thresholds)
    for k, threshold in enumerate(thresholds):
        columns[f"area_above_{threshold:.12g}"] = stacked[:, 0, :, k].T
        columns[f"mean_above_{threshold:.12g}"] = stacked[:, 1, :, k].T
    if areas.populations is not None:
        columns["population"] = np.tile(areas.sums(areas.populations)[:, None], len(means))
        columns["total"] = np.array(totals).T
    return columns


def summarised(quantities: Columns, of_sample: Callable[[str, Floats], Columns]) -> Columns:
    """A row for each area's each quantity: `of_sample` of its name and the realisations (1, any) in which it exists."""
    by_area = np.stack(list(quantities.values()), axis=1)  # (areas, quantities, realisations)
    rows = []
    for name, values in zip(itertools.cycle(quantities), by_area.reshape(-1, by_area.shape[2])):
        existing = values[np.isfinite(values)]
        rows.append(of_sample(name, existing[None] if len(existing) else np.full((1, 1), np.nan)))
    columns = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    return {"quantity": np.tile(list(quantities), len(by_area))} | columns
