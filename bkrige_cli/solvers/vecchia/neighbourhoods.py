"""Which data krige which targets, when there are too many data to use them all.

Space is cut into cubes, halved until each is small beside the distance to its farthest near neighbour. A cube's
targets share one set of data: the nearest, and the nearest of ever sparser subsets, which reach across gaps.
The cubes depend on the data alone, so a target's answer does not depend on which other targets are asked for.
Cubes may overlap, and a target then takes a share from each, so that a smooth field has no steps between them.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.errors import InputError
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.geometry.support import Support
from bkrige_cli.geometry.tree import MaxMinTree
from bkrige_cli.solvers.protocol import MAX_EXACT_DATA, Group
from bkrige_cli.solvers.vecchia.views import View

ALL_DATA_BELOW = 2000  # one factorisation of them all costs no more than those of many neighbourhoods
MOST_DATA = 6000  # that are used whole, when neighbourhoods would each hold a third of them
NEAR_PER_NEIGHBOUR = 10  # data in a neighbourhood, for each of the likelihood's neighbours
FAR_PER_NEIGHBOUR = 2  # and from each sparser subset
THINNING = 4  # from one subset to the next, which doubles the spacing in a plane
CUBE_REACH = 0.6  # a cube's half diagonal, as a share of the near neighbours' radius
MAX_HALVINGS = 30


def point_neighbourhoods(
    tree: MaxMinTree, views: list[View], targets: Floats, n_neighbours: int, overlap: float = 0.0
) -> list[Group]:
    """`overlap` is the width, as a share of a cube's side, over which one cube fades into the next."""
    n_data, n_near = len(tree.points), NEAR_PER_NEIGHBOUR * n_neighbours
    owed: Floats = np.ones(len(targets))  # each target's share that larger cubes have not taken
    if n_data <= max(ALL_DATA_BELOW, min(3.2 * n_near, MOST_DATA)):
        return [Group(None, np.arange(len(targets)), owed)]
    lower, upper = tree.boxes[1]
    side, waiting = float((upper - lower).max()), np.arange(len(targets))
    groups: list[Group] = []
    for halving in range(MAX_HALVINGS + 1):
        # Along an axis on which the data are thinner than a cube, the first cube is centred on them.
        thickness = np.minimum(upper - lower, side)
        origin = lower - (side - thickness) / 2
        which, corners, shares = _cubes_around((targets[waiting] - origin) / side, overlap)
        items, shares = waiting[which], shares * owed[waiting[which]]
        cubes, cube_of = distinct_rows(corners)
        centres = origin + (cubes + 0.5) * side
        near = tree.nearest(centres, np.full(len(centres), n_data), n_near)
        radii = np.linalg.norm(tree.points[near[:, -1]] - centres, axis=1)
        done = (np.linalg.norm(thickness) / 2 <= CUBE_REACH * radii) | (halving == MAX_HALVINGS)
        found = [tree.order[near[done]], *_far_data(tree, views, centres[done], FAR_PER_NEIGHBOUR * n_neighbours)]
        members = np.split(np.argsort(cube_of, kind="stable"), np.cumsum(np.bincount(cube_of))[:-1])
        groups += [
            Group(np.unique(rows), items[members[cube]], shares[members[cube]])
            for cube, rows in zip(np.flatnonzero(done), np.hstack(found))
        ]
        owed = np.bincount(items, shares * ~done[cube_of], len(targets)).astype(float, copy=False)
        waiting, side = np.flatnonzero(owed), side / 2
        if not len(waiting):
            break
    return groups


def _far_data(tree: MaxMinTree, views: list[View], centres: Floats, count: int) -> Iterator[Ints]:
    """The nearest data of ever sparser subsets; and in each other view, the nearest of all and of a few.

    The first zone, which with time is space, gets the most: it takes a long record to tell a station's own level.
    """
    limits = [len(tree.points)]
    while limits[-1] > count:
        limits.append(limits[-1] // THINNING)
    for limit in limits[1:]:
        yield tree.order[tree.nearest(centres, np.full(len(centres), limit), min(count, limit))]
    for number, view in enumerate(views):
        counts = (8 * count, count) if number == 0 and len(view.offsets) == 1 else (2 * count, count)
        for variable, (size, limit) in itertools.product(
            range(len(view.offsets)), zip(counts, (limits[0], limits[0] // 10))
        ):
            yield view.nearest(centres, variable, np.full(len(centres), limit), min(size, limit))


def _cubes_around(places: Floats, overlap: float) -> tuple[Ints, Floats, Floats]:
    """For each unit cube that a place has a share in: the place's row, the cube's lowest corner, and that share."""
    which, corners, shares = np.arange(len(places)), np.floor(places), np.ones(len(places))
    for axis in range(places.shape[1] if overlap else 0):
        offsets = places[which, axis] - corners[:, axis] - 0.5
        spills = 0.5 - (0.5 - np.abs(offsets)) / overlap
        near = np.flatnonzero(spills > 0)
        beyond, spilled = corners[near], shares[near] * spills[near]
        beyond[:, axis] += np.sign(offsets[near])
        shares[near] -= spilled
        which, corners, shares = map(np.concatenate, ((which, which[near]), (corners, beyond), (shares, spilled)))
    return which, corners, shares


def covering_neighbourhoods(tree: MaxMinTree, views: list[View], blocks: Support, n_neighbours: int) -> list[Group]:
    """A block that is small among the data goes with its centre. Any other takes the data of all its cells."""
    centres = blocks.centroids(blocks.sites)
    by_centre = point_neighbourhoods(tree, views, centres, n_neighbours)
    if by_centre[0].rows is None:
        return by_centre
    radii = np.maximum.reduceat(np.linalg.norm(blocks.sites - centres[blocks.owners], axis=1), blocks.starts[:-1])
    last = tree.nearest(centres, np.full(len(centres), len(tree.points)), n_neighbours // 2)[:, -1]
    is_small = radii <= np.linalg.norm(tree.points[last] - centres, axis=1)
    groups = [
        Group(rows, items[kept], shares[kept]) for rows, items, shares in by_centre if (kept := is_small[items]).any()
    ]
    for block in np.flatnonzero(~is_small):
        cells = blocks.sites[blocks.starts[block] : blocks.starts[block + 1]]
        parts = [
            group.rows for group in point_neighbourhoods(tree, views, cells, n_neighbours) if group.rows is not None
        ]
        groups.append(Group(rows := np.unique(np.concatenate(parts)), np.array([block]), np.ones(1)))
        if len(rows) > MAX_EXACT_DATA:
            raise InputError(
                f"predict.blocks: block number {block + 1} depends on {len(rows):,} data, past the limit of "
                f"{MAX_EXACT_DATA:,} for one solve. Use smaller blocks, or average the fields of `bkrige simulate`."
            )
    return groups
