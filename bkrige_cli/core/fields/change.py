"""The change between two times, in cells and in regions. Both times are in each realisation, so their errors cancel."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.geometry.grid import Grid

INCREASE = "p_increase"
WITH_A_SLOPE = ("mean", "amount")


class Change(NamedTuple):
    """Two steps of a grid's last axis."""

    grid: Grid
    first: int
    last: int

    @property
    def times(self) -> Floats:
        """From the first to the last."""
        return self.grid.axis(len(self.grid.counts) - 1)[self.first : self.last + 1]

    @property
    def in_space(self) -> Grid:
        return self.grid.first_axes(len(self.grid.counts) - 1)

    def pairs(self, cells: Ints) -> tuple[Ints, Ints, Ints]:
        """The cells in space that are unmasked at both times, and their places among `cells` at each."""
        steps, places = np.divmod(cells, self.in_space.n_cells)
        before, after = (np.flatnonzero(steps == step) for step in (self.first, self.last))
        common, in_before, in_after = np.intersect1d(places[before], places[after], return_indices=True)
        return common, before[in_before], after[in_after]

    def of_regions(self, quantities: Columns, regions: Ints, steps: Ints) -> Columns:
        """Each (regions, realisations), from quantities (rows, realisations) whose rows are a region at a step.

        A slope is sum (t - mean t) q / sum (t - mean t)^2. All is NaN where a region is masked at a time that it needs.
        """
        centred = self.times - self.times.mean()
        differences, slopes = {}, {}
        for name, values in quantities.items():
            by_step = np.full((regions.max() + 1, values.shape[1], self.grid.counts[-1]), np.nan)
            by_step[regions, :, steps] = values
            differences[name] = by_step[..., self.last] - by_step[..., self.first]
            if name.partition("_")[0] in WITH_A_SLOPE and "_above_" not in name:
                slopes[f"slope_{name}"] = by_step[..., self.first : self.last + 1] @ centred / (centred @ centred)
        return differences | slopes


def of_differences(values: Floats, quantiles: tuple[float, ...]) -> Columns:
    """From (any, realisations)."""
    increases = np.where(np.isnan(values[:, 0]), np.nan, (values > 0).mean(axis=1))
    return Statistics(quantiles).of(Sample(np.sort(values, axis=1))) | {INCREASE: increases}
