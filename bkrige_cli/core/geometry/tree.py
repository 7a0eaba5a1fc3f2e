"""A k-d tree for what SciPy's cannot do: exact max-min ordering, and neighbours among earlier points only.

Node 1 is the root and node i has children 2i and 2i + 1. Points are held in tree order, so that leaf j owns
rows edges[j]:edges[j + 1] and neighbours in space are close in memory.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.jit import inlined, kernel

LEAF_SIZE = 16
_STACK_SIZE = 128  # a walk holds at most two nodes for each level of the tree


@dataclass(frozen=True)
class MaxMinTree:
    """Points in a k-d tree, each ranked so that it is the farthest from all those ranked before it."""

    order: Ints  # (n,) row k of the tree is point order[k] of the input
    points: Floats  # (n, D)
    edges: Ints  # (n_leaves + 1,)
    boxes: Floats  # (n_nodes, 2, D) lower and upper corners
    ranks: Ints  # (n,) each row's place in the max-min ordering
    least_ranks: Ints  # (n_nodes,) the smallest rank under each node

    @classmethod
    def build(cls, points: Floats, ranks: Ints | None = None) -> "MaxMinTree":
        """Of points (n, 3) or (n, 4). Given `ranks` stand in place of the max-min ordering."""
        depth = max(0, int(np.ceil(np.log2(len(points) / LEAF_SIZE))))
        n_leaves = 2**depth
        edges = np.arange(n_leaves + 1) * len(points) // n_leaves
        points = np.array(points, order="C")  # a copy, which `_partition` reorders
        order = np.arange(len(points))
        boxes = _partition(points, order, edges)
        ranks = _max_min_ranks(points, edges, boxes, _most_central(points)) if ranks is None else ranks[order]
        return cls(order, points, edges, boxes, ranks, _least_under_nodes(ranks, edges))

    @property
    def input_ranks(self) -> Ints:
        """By point of the input."""
        return self.ranks[np.argsort(self.order)]

    def nearest(self, queries: Floats, rank_limits: Ints, n_neighbours: int) -> Ints:
        """Rows nearest to each query among those ranked below its limit, nearest first, padded with -1."""
        return _nearest(
            self.points, self.edges, self.boxes, self.ranks, self.least_ranks, queries, rank_limits, n_neighbours
        )


def _most_central(points: Floats) -> int:
    squared_distances = ((points - points.mean(axis=0)) ** 2).sum(axis=1)
    return int(squared_distances.argmin())


def _least_under_nodes(ranks: Ints, edges: Ints) -> Ints:
    """The smallest rank under each node, found from the leaves up. Node 0 is not used."""
    levels = [np.minimum.reduceat(ranks, edges[:-1])]
    while len(levels[0]) > 1:
        levels.insert(0, levels[0].reshape(-1, 2).min(axis=1))
    return np.concatenate([[0], *levels])


@kernel
def _select(points: Floats, order: Ints, low: int, high: int, middle: int, axis: int) -> None:
    """Hoare's selection: rows low..high are split about row `middle` along the axis."""
    while low < high:
        pivot = points[middle, axis]
        i, j = low, high
        while i <= j:
            while points[i, axis] < pivot:
                i += 1
            while points[j, axis] > pivot:
                j -= 1
            if i <= j:
                order[i], order[j] = order[j], order[i]
                for k in range(points.shape[1]):
                    points[i, k], points[j, k] = points[j, k], points[i, k]
                i, j = i + 1, j - 1
        if j < middle:
            low = i
        if middle < i:
            high = j


@kernel
def _partition(points: Floats, order: Ints, edges: Ints) -> Floats:
    """Put `points` and `order` in tree order, halving each node across its widest side. Returns the nodes' boxes."""
    n_leaves = len(edges) - 1
    boxes = np.empty((2 * n_leaves, 2, points.shape[1]))
    level_start = 1
    for node in range(1, 2 * n_leaves):
        if node == 2 * level_start:
            level_start = node
        width = n_leaves // level_start  # in leaves
        leaf = (node - level_start) * width  # the node's first
        widest = 0
        widest_side = -1.0
        for k in range(points.shape[1]):
            low, high = np.inf, -np.inf
            for i in range(edges[leaf], edges[leaf + width]):
                low, high = min(low, points[i, k]), max(high, points[i, k])
            boxes[node, 0, k], boxes[node, 1, k] = low, high
            if high - low > widest_side:
                widest = k
                widest_side = high - low
        if width > 1:
            _select(points, order, edges[leaf], edges[leaf + width] - 1, edges[leaf + width // 2], widest)
    return boxes


@inlined
def _place(points: Floats, i: int) -> tuple[float, float, float, float]:
    """Row i as four scalars, of which the last is zero for points of three columns."""
    fourth = points[i, 3] if points.shape[1] > 3 else 0.0
    return points[i, 0], points[i, 1], points[i, 2], fourth


@inlined
def _to_box(boxes: Floats, node: int, at: tuple[float, float, float, float]) -> float:
    """The squared distance to a node's box."""
    dx = max(boxes[node, 0, 0] - at[0], at[0] - boxes[node, 1, 0], 0.0)
    dy = max(boxes[node, 0, 1] - at[1], at[1] - boxes[node, 1, 1], 0.0)
    dz = max(boxes[node, 0, 2] - at[2], at[2] - boxes[node, 1, 2], 0.0)
    dt = max(boxes[node, 0, 3] - at[3], at[3] - boxes[node, 1, 3], 0.0) if boxes.shape[2] > 3 else 0.0
    return dx * dx + dy * dy + dz * dz + dt * dt


@inlined
def _to_point(points: Floats, i: int, at: tuple[float, float, float, float]) -> float:
    """The squared distance to row i."""
    x, y, z, t = _place(points, i)
    return (x - at[0]) ** 2 + (y - at[1]) ** 2 + (z - at[2]) ** 2 + (t - at[3]) ** 2


@kernel
def _max_min_ranks(points: Floats, edges: Ints, boxes: Floats, chosen: int) -> Ints:
    """Each next point is the farthest from all before it. Nodes track the largest such gap beneath them."""
    n_leaves = len(edges) - 1
    ranks = np.empty(len(points), np.int64)
    gaps = np.full(len(points), np.inf)  # the squared distance to the nearest chosen point; -1 once chosen
    largest = np.full(2 * n_leaves, np.inf)
    stack = np.empty(_STACK_SIZE, np.int64)
    for rank in range(len(points)):
        ranks[chosen] = rank
        gaps[chosen] = -1.0

        # Shrink the gaps near the chosen point. A negated node is one to come back to, after its children.
        at = _place(points, chosen)
        stack[0] = 1
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if node < 0:  # both children are done
                largest[-node] = max(largest[-2 * node], largest[-2 * node + 1])
            elif node >= n_leaves:
                if _to_box(boxes, node, at) <= largest[node]:
                    largest[node] = -1.0
                    for i in range(edges[node - n_leaves], edges[node - n_leaves + 1]):
                        gaps[i] = min(gaps[i], _to_point(points, i, at))
                        largest[node] = max(largest[node], gaps[i])
            elif largest[node] > 0 and _to_box(boxes, node, at) <= largest[node]:
                stack[depth] = -node
                stack[depth + 1] = 2 * node
                stack[depth + 2] = 2 * node + 1
                depth += 3
        if largest[1] <= 0:  # only replicates of chosen points are left
            for i in range(len(points)):
                if gaps[i] == 0:
                    rank += 1
                    ranks[i] = rank
            break

        # Follow the largest gap down to its point.
        node = 1
        while node < n_leaves:
            node = 2 * node + (largest[2 * node + 1] > largest[2 * node])
        chosen = edges[node - n_leaves]
        while gaps[chosen] != largest[node]:
            chosen += 1
    return ranks


@kernel
def _nearest(
    points: Floats, edges: Ints, boxes: Floats, ranks: Ints, least_ranks: Ints, queries: Floats, limits: Ints, k: int
) -> Ints:
    """A walk from the root for each query, past the nodes that are too late in the ordering or too far away."""
    n_leaves = len(edges) - 1
    found = np.empty((len(queries), k), np.int32)
    distances = np.empty(k)  # squared, to the best rows so far, increasing
    stack = np.empty(_STACK_SIZE, np.int64)
    for q in range(len(queries)):
        at = _place(queries, q)
        best = found[q]
        for place in range(k):
            distances[place], best[place] = np.inf, -1
        stack[0] = 1
        depth = 1
        while depth:
            depth -= 1
            node = stack[depth]
            if least_ranks[node] >= limits[q] or _to_box(boxes, node, at) >= distances[k - 1]:
                continue
            if node < n_leaves:
                nearer = _to_box(boxes, 2 * node + 1, at) < _to_box(boxes, 2 * node, at)
                stack[depth] = 2 * node + 1 - nearer
                stack[depth + 1] = 2 * node + nearer  # on top, so that the nearer child is walked first
                depth += 2
                continue
            for i in range(edges[node - n_leaves], edges[node - n_leaves + 1]):
                distance = _to_point(points, i, at)
                place = k - 1
                if ranks[i] < limits[q] and distance < distances[place]:
                    while place > 0 and distances[place - 1] > distance:
                        distances[place], best[place] = distances[place - 1], best[place - 1]
                        place -= 1
                    distances[place], best[place] = distance, i
    return found
