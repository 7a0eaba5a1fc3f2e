"""Which data krige which targets, when there are too many data to use them all.

Space is cut into cubes, halved until each is small beside the distance to its farthest near neighbour. A cube's
targets share one set of data: the nearest, and the nearest of ever sparser subsets, which reach across gaps.
The cubes depend on the data alone, so a target's answer does not depend on which other targets are asked for.
"""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.spatial.tree import MaxMinTree

ALL_DATA_BELOW = 2000
MOST_DATA = 6000
NEAR_PER_NEIGHBOUR = 10
FAR_PER_NEIGHBOUR = 2
THINNING = 4
CUBE_REACH = 0.6  # a cube's half diagonal, as a share of the near neighbours' radius
MAX_HALVINGS = 30


def shared_neighbourhoods(tree: MaxMinTree, targets: Floats, n_neighbours: int) -> list[tuple[Ints | None, Ints]]:
    n_data, n_near = len(tree.points), NEAR_PER_NEIGHBOUR * n_neighbours
    if n_data <= max(ALL_DATA_BELOW, min(3.2 * n_near, MOST_DATA)):
        return [(None, np.arange(len(targets)))]
    lower, upper = tree.boxes[1]
    side, waiting = float((upper - lower).max()), np.arange(len(targets))
    groups: list[tuple[Ints | None, Ints]] = []
    for halving in range(MAX_HALVINGS + 1):
        # Along an axis on which the data are thinner than a cube, the first cube is centred on them.
        thickness = np.minimum(upper - lower, side)
        origin = lower - (side - thickness) / 2
        cubes, cube_of = _distinct_rows(np.floor((targets[waiting] - origin) / side))
        centres = origin + (cubes + 0.5) * side
        near = tree.nearest(centres, np.full(len(centres), n_data), n_near)
        radii = np.linalg.norm(tree.points[near[:, -1]] - centres, axis=1)
        done = (np.linalg.norm(thickness) / 2 <= CUBE_REACH * radii) | (halving == MAX_HALVINGS)
        found = [near[done]]
        n_far, limit = FAR_PER_NEIGHBOUR * n_neighbours, n_data
        while limit > n_far:
            limit //= THINNING
            found.append(tree.nearest(centres[done], np.full(done.sum(), limit), min(n_far, limit)))
        members = np.split(waiting[np.argsort(cube_of, kind="stable")], np.cumsum(np.bincount(cube_of))[:-1])
        groups += [
            (tree.order[np.unique(rows)], members[cube]) for cube, rows in zip(np.flatnonzero(done), np.hstack(found))
        ]
        waiting, side = waiting[~done[cube_of]], side / 2
        if not len(waiting):
            break
    return groups


def _distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    """np.unique(rows, axis=0, return_inverse=True), many times faster."""
    order = np.lexsort(rows.T)
    is_new = np.concatenate([[True], (np.diff(rows[order], axis=0) != 0).any(axis=1)])
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], inverse
