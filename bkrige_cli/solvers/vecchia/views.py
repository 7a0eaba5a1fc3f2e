"""Other ways for two data to be near, beside their distance: at one station, on one day, or of one variable."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.jit import kernel
from bkrige_cli.geometry.tree import MaxMinTree
from bkrige_cli.solvers.protocol import DataLayout

# What is left of a lag that a zone does not see. A datum wants its own station's record, and a cube of targets those of
# several stations.
FOR_A_DATUM, FOR_A_CUBE = 1e-4, 0.03


@dataclass(frozen=True)
class View:
    """A tree of the data, after a change of coordinates from those of the solver's metric."""

    tree: MaxMinTree
    change: Floats  # (D, D)
    offsets: Floats  # (V, D): sets each variable far from the others; or (1, D) zeros

    def nearest(self, queries: Floats, variables: Ints | int, rank_limits: Ints, count: int) -> Ints:
        """Rows of the data, nearest first, padded with -1."""
        places = queries @ self.change.T + self.offsets[np.minimum(variables, len(self.offsets) - 1)]
        found = self.tree.nearest(places, rank_limits, count)
        return np.where(found < 0, -1, self.tree.order[found]).astype(np.int32)


def other_views(layout: DataLayout, metric: Floats, ranks: Ints, faint: float) -> list[View]:
    """One for each zone, and one that keeps the variables apart. None for one variable in space."""
    points, variables, size = layout.support.sites @ metric.T, layout.support.variable_of, len(metric)
    settings = [
        (metric * np.where(np.isin(np.arange(size), zone), 1, faint) @ np.linalg.inv(metric), np.zeros((1, size)))
        for zone in layout.zones
    ]
    if variables.any():
        gap = 100 * np.ptp(points, axis=0).max()
        settings.append((np.eye(size), gap * np.outer(np.arange(variables.max() + 1), np.eye(size)[0])))
    return [
        View(
            MaxMinTree.build(points @ change.T + offsets[np.minimum(variables, len(offsets) - 1)], ranks),
            change,
            offsets,
        )
        for change, offsets in settings
    ]


@kernel
def in_turn(candidates: Ints) -> Ints:
    """From lists (views, n, m), each nearest first, m distinct neighbours: every view gives its next new one in
    turn."""
    n_views, n, size = candidates.shape
    chosen, places = np.full((n, size), -1, np.int32), np.empty(n_views, np.int64)
    for i in range(n):
        places[:], count = 0, 0
        for turn in range(size * n_views):
            view = turn % n_views
            while count < size and places[view] < size:
                candidate, is_new = candidates[view, i, places[view]], True
                places[view] += 1
                for j in range(count):
                    is_new &= chosen[i, j] != candidate
                if is_new and candidate >= 0:
                    chosen[i, count] = candidate
                    count += 1
                    break
    return chosen
