"""What a realisation says of whole areas: means, masses and amounts, and how much lies above each threshold."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.summaries import Columns


class Above(NamedTuple):
    """Each (areas, thresholds)."""

    total: Floats  # of the weights, where the field exceeds the threshold
    weighted: Floats  # of the weights times the field

    @property
    def mean(self) -> Floats:
        """NaN where nothing exceeds it."""
        with np.errstate(invalid="ignore"):
            return self.weighted / self.total


@dataclass(frozen=True)
class Areas:
    """Sets of targets, which may overlap. Area i has the members in starts[i]:starts[i + 1]."""

    members: Ints  # (n_members,): targets
    starts: Ints  # (areas + 1,)
    sizes: Floats  # by member: its area or volume
    populations: Floats | None = None  # by member
    densities: Floats | None = None  # by member: its mass for each unit of size
    amount_factor: float = 1.0  # from mass times value to the unit of an amount
    # Where a realisation's last variable holds classes, they may bear on the areas:
    codes: Floats | None = None  # by member: the class that it must have, to count
    class_densities: Floats | None = None  # by code: a further factor

    def __len__(self) -> int:
        return len(self.starts) - 1

    def given(self, realization: Floats) -> "Areas":
        """As they are in a realisation (variables, targets)."""
        if self.codes is None and self.class_densities is None:
            return self
        found = realization[-1, self.members]
        counts = 1.0 if self.codes is None else found == self.codes
        own = replace(self, sizes=self.sizes * counts, codes=None, class_densities=None)
        if self.populations is not None:
            own = replace(own, populations=self.populations * counts)
        if self.densities is not None and self.class_densities is not None:
            own = replace(own, densities=self.densities * self.class_densities[found.astype(np.intp)])
        return own

    @property
    def are_disjoint(self) -> bool:
        classes = 0 if self.codes is None else self.codes.astype(np.int64)
        return len(np.unique(classes * (self.members.max() + 1) + self.members)) == len(self.members)

    @property
    def totals(self) -> Floats:
        """(areas,): the size of each."""
        return self.sums(self.sizes)

    @property
    def masses(self) -> Floats:
        """By member. With no density, its size."""
        return self.sizes if self.densities is None else self.sizes * self.densities

    def means(self, field: Floats) -> Floats:
        """(areas,): of a field (targets,), weighted by size. NaN where an area is empty."""
        with np.errstate(invalid="ignore"):
            return self.sums(self.sizes * field[self.members]) / self.totals

    def sums(self, by_member: Floats) -> Floats:
        """(areas,)"""
        return np.add.reduceat(by_member, self.starts[:-1])

    def above(self, field: Floats, thresholds: Floats, weights: Floats) -> Above:
        """`weights` are by member."""
        values = field[self.members]
        levels = np.unique(thresholds)
        # Each area has a bin for each number of levels that a value can exceed.
        n_bins = len(levels) + 1
        first_bins = np.repeat(np.arange(len(self)) * n_bins, np.diff(self.starts))
        bins = first_bins + np.searchsorted(levels, values)

        def total_above(own: Floats) -> Floats:
            by_bin = np.bincount(bins, own, len(self) * n_bins).reshape(len(self), -1)
            from_the_top = by_bin[:, :0:-1].cumsum(axis=1)
            return from_the_top[:, ::-1][:, np.searchsorted(levels, thresholds)]

        return Above(total_above(weights), total_above(weights * values))

    def quantities(self, field: Floats, thresholds: tuple[float, ...]) -> Columns:
        """Each (areas,), of a field (targets,)."""
        columns = {"area": self.totals, "mean": self.means(field)}
        by_size = self.above(field, np.array(thresholds), self.sizes)
        for threshold, size, mean in zip(thresholds, by_size.total.T, by_size.mean.T):
            columns |= {above_name("area", threshold): size, above_name("mean", threshold): mean}
        if self.populations is not None:
            columns["population"] = self.sums(self.populations)
            columns["total"] = self.sums(self.populations * field[self.members])
        if self.densities is not None:
            columns["mass"] = self.sums(self.masses)
            columns["amount"] = self.amount_factor * self.sums(self.masses * field[self.members])
            by_mass = self.above(field, np.array(thresholds), self.masses)
            for threshold, mass, amount in zip(thresholds, by_mass.total.T, self.amount_factor * by_mass.weighted.T):
                columns |= {above_name("mass", threshold): mass, above_name("amount", threshold): amount}
        return columns


def above_name(quantity: str, threshold: float) -> str:
    return f"{quantity}_above_{threshold:.12g}"


def summarised(quantities: Columns, of_sample: Callable[[str, Floats], Columns]) -> Columns:
    """A row for each area's each quantity: `of_sample` of its name and the realisations (1, any) in which it exists."""
    by_area = np.stack(list(quantities.values()), axis=1)  # (areas, quantities, realisations)
    rows = []
    for name, values in zip(itertools.cycle(quantities), by_area.reshape(-1, by_area.shape[2])):
        existing = values[np.isfinite(values)]
        rows.append(of_sample(name, existing[None] if len(existing) else np.full((1, 1), np.nan)))
    columns = {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}
    return {"quantity": np.tile(list(quantities), len(by_area))} | columns
