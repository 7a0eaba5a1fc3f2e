"""Intervals down holes or profiles, and their composites.

All holes lie end to end along one line of whole-number marks. Every step is then a sort or a search, and depths that
differ only by rounding are equal.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.geometry.support import ranges

MARKS_PER_UNIT = 10**6
MARKS_PER_HOLE = 2**41
GREATEST_DEPTH = 10**6  # either side of the collar, which is in the middle of its hole's marks


def marks(holes: Ints, depths: Floats | float) -> Ints:
    return holes * MARKS_PER_HOLE + MARKS_PER_HOLE // 2 + np.rint(np.multiply(depths, MARKS_PER_UNIT)).astype(np.int64)


def depths_of(some: Ints) -> Floats:
    return (some % MARKS_PER_HOLE - MARKS_PER_HOLE // 2) / MARKS_PER_UNIT


class Intervals(NamedTuple):
    """In order, as marks."""

    tops: Ints  # (n,)
    bottoms: Ints  # (n,)

    @property
    def holes(self) -> Ints:
        return self.tops // MARKS_PER_HOLE

    @property
    def lengths(self) -> Floats:
        return (self.bottoms - self.tops) / MARKS_PER_UNIT

    def take(self, rows: Ints) -> "Intervals":
        return Intervals(self.tops[rows], self.bottoms[rows])

    def overlapping(self) -> Ints:
        """Those that share any length with another."""
        begins_early = self.tops[1:] < np.maximum.accumulate(self.bottoms)[:-1]
        ends_late = self.bottoms[:-1] > self.tops[1:]
        return np.union1d(np.flatnonzero(begins_early) + 1, np.flatnonzero(ends_late))

    def holding(self, some: Ints) -> Ints:
        """The interval that each mark lies in, or -1. None may overlap."""
        above = np.searchsorted(self.tops, some, "right") - 1
        return np.where(some < np.append(self.bottoms, 0)[above], above, -1)

    def cut_by(self, others: Sequence["Intervals"]) -> "Intervals":
        """Their pieces between the ends of all."""
        ends = np.sort(np.concatenate([*self, *(end for own in others for end in own)]), kind="stable")
        pieces = Intervals(ends[:-1], ends[1:])
        return pieces.take(np.flatnonzero((pieces.tops < pieces.bottoms) & (self.holding(pieces.tops) >= 0)))


def by_length(samples: Intervals, length: float, contacts: Ints) -> Intervals:
    """Composites that cover the samples. They start at the collar, and again at each contact."""
    step = round(length * MARKS_PER_UNIT)
    starts = np.union1d(samples.holes * MARKS_PER_HOLE, contacts)
    ends = np.append(starts[1:], starts[-1] + MARKS_PER_HOLE)
    origins = np.where(starts % MARKS_PER_HOLE, starts, marks(starts // MARKS_PER_HOLE, 0.0))
    pieces = samples.cut_by([Intervals(contacts, contacts)])
    runs = np.searchsorted(starts, pieces.tops, "right") - 1
    firsts = (pieces.tops - origins[runs]) // step
    counts = (pieces.bottoms - 1 - origins[runs]) // step - firsts + 1
    runs = np.repeat(runs, counts)
    tops = origins[runs] + step * ranges(firsts, counts)
    composites = Intervals(np.maximum(tops, starts[runs]), np.minimum(tops + step, ends[runs]))
    return composites.take(np.flatnonzero(np.diff(composites.tops, prepend=-1)))


def by_layers(samples: Intervals, limits: Sequence[float], contacts: Ints) -> Intervals:
    """The layers of every hole, cut at each contact."""
    ends = marks(np.unique(samples.holes)[:, None], np.array(limits))
    return Intervals(ends[:, :-1].ravel(), ends[:, 1:].ravel()).cut_by([Intervals(contacts, contacts)])


def contacts_between(units: Intervals, labels: np.ndarray) -> Ints:
    """The tops of the units whose label is not that of the one above, in the same hole."""
    is_new = (labels[1:] != labels[:-1]) & (np.diff(units.holes) == 0)
    return units.tops[1:][is_new]


@dataclass(frozen=True, eq=False)
class Compositing:
    """Pieces of samples, each in one of some composites."""

    owners: Ints  # (pieces,), not decreasing
    lengths: Floats  # (pieces,)
    n_composites: int

    @cached_property
    def sampled(self) -> Floats:
        """(composites,): the length of its pieces."""
        return self.sums(np.ones(len(self.owners)))

    def sums(self, values: Floats) -> Floats:
        """(composites,): of length times value."""
        return np.bincount(self.owners, self.lengths * values, self.n_composites)

    def means(self, values: Floats) -> Floats:
        """(composites,): weighted by length, over the pieces that have a value. A lone value stays exactly as it is."""
        is_known = np.isfinite(values)
        some = np.zeros(self.n_composites)
        some[self.owners[is_known]] = values[is_known]
        with np.errstate(invalid="ignore"):
            return some + self.sums(np.where(is_known, values - some[self.owners], 0)) / self.sums(is_known)

    def commonest(self, labels: Ints) -> Ints:
        """(composites,): the first piece of the label with the most length. A label below zero is taken last."""
        keys = self.owners * (labels.max() + 2) + labels + 1
        _, firsts, key_of = np.unique(keys, return_index=True, return_inverse=True)
        lengths = np.rint(MARKS_PER_UNIT * np.bincount(key_of, self.lengths * (labels >= 0)))
        ranked = firsts[np.lexsort((firsts, -lengths, self.owners[firsts]))]
        return ranked[np.diff(self.owners[ranked], prepend=-1) > 0]
