"""A k-d tree for what SciPy's cannot do: exact max-min ordering, and neighbours among earlier points only.

Node 1 is the root and node i has children 2i and 2i + 1. Points are held in tree order, so that leaf j owns
rows edges[j]:edges[j + 1] and neighbours in space are close in memory.
"""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.jit import inlined, kernel

LEAF_SIZE = 16
_STACK_SIZE = 128


@dataclass(frozen=True)
class MaxMinTree:
    order: Ints  # row k of the tree is point order[k] of the input
    points: Floats
    edges: Ints
    boxes: Floats  # (n_nodes, 2, D) lower and upper corners
    ranks: Ints  # each row's place in the max-min ordering
    least_ranks: Ints  # the smallest rank under each node

    @classmethod
    def build(cls, points: Floats, ranks: Ints | None = None) -> "MaxMinTree":
        """Of points (n, 3) or (n, 4). Given `ranks` stand in place of the max-min ordering."""
        n_leaves = 1 << max(0, int(np.ceil(np.log2(len(points) / LEAF_SIZE))))
        edges = np.arange(n_leaves + 1) * len(points) // n_leaves
        points, order = np.array(points, order="C"), np.arange(len(points))
        boxes = _partition(points, order, edges)
        central = int(((points - points.mean(axis=0)) ** 2).sum(axis=1).argmin())
        ranks = _max_min_ranks(points, edges, boxes, central) if ranks is None else ranks[order]
        levels = [np.minimum.reduceat(ranks, edges[:-1])]
        while len(levels[0]) > 1:
            levels.insert(0, levels[0].reshape(-1, 2).min(axis=1))
        return cls(order, points, edges, boxes, ranks, np.concatenate([[0], *levels]))

    @property
    def input_ranks(self) -> Ints:
        """By point of the input."""
        return self.ranks[np.argsort(self.order)]

    def nearest(self, queries: Floats, rank_limits: Ints, n_neighbours: int) -> Ints:
        """Rows nearest to each query among those ranked below its limit, nearest first, padded with -1."""
        return _nearest(
            self.points, self.edges, self.boxes, self.ranks, self.least_ranks, queries, rank_limits, n_neighbours
        )


@kernel
def _select(points: Floats, order: Ints, low: int, high: int, middle: int, axis: int) -> None:
    """Hoare's selection: rows low..high are split about row `middle` along the axis."""
    while low < high:
        pivot, i, j = points[middle, axis], low, high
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
    n_leaves = len(edges) - 1
    boxes = np.empty((2 * n_leaves, 2, points.shape[1]))
    level_start = 1
    for node in range(1, 2 * n_leaves):
        if node == 2 * level_start:
            level_start = node
        width = n_leaves // level_start
        leaf = (node - level_start) * width
        widest, widest_side = 0, -1.0
        for k in range(points.shape[1]):
            low, high = np.inf, -np.inf
            for i in range(edges[leaf], edges[leaf + width]):
                low, high = min(low, points[i, k]), max(high, points[i, k])
            boxes[node, 0, k], boxes[node, 1, k] = low, high
            if high - low > widest_side:
                widest, widest_side = k, high - low
        if width > 1:
            _select(points, order, edges[leaf], edges[leaf + width] - 1, edges[leaf + width // 2], widest)
    return boxes


@inlined
def _place(points: Floats, i: int) -> tuple[float, float, float, float]:
    return points[i, 0], points[i, 1], points[i, 2], points[i, 3] if points.shape[1] > 3 else 0.0


@inlined
def _to_box(boxes: Floats, node: int, at: tuple[float, float, float, float]) -> float:
    dx = max(boxes[node, 0, 0] - at[0], at[0] - boxes[node, 1, 0], 0.0)
    dy = max(boxes[node, 0, 1] - at[1], at[1] - boxes[node, 1, 1], 0.0)
    dz = max(boxes[node, 0, 2] - at[2], at[2] - boxes[node, 1, 2], 0.0)
    dt = max(boxes[node, 0, 3] - at[3], at[3] - boxes[node, 1, 3], 0.0) if boxes.shape[2] > 3 else 0.0
    return dx * dx + dy * dy + dz * dz + dt * dt


@inlined
def _to_point(points: Floats, i: int, at: tuple[float, float, float, float]) -> float:
    x, y, z, t = _place(points, i)
    return (x - at[0]) ** 2 + (y - at[1]) ** 2 + (z - at[2]) ** 2 + (t - at[3]) ** 2


@kernel
def _max_min_ranks(points: Floats, edges: Ints, boxes: Floats, chosen: int) -> Ints:
    """Each next point is the farthest from all before it. Nodes track the largest such gap beneath them."""
    n_leaves = len(edges) - 1
    ranks, stack = np.empty(len(points), np.int64), np.empty(_STACK_SIZE, np.int64)
    gaps, largest = np.full(len(points), np.inf), np.full(2 * n_leaves, np.inf)
    for rank in range(len(points)):
        ranks[chosen], gaps[chosen] = rank, -1.0
        at = _place(points, chosen)
        stack[0], depth = 1, 1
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
                stack[depth], stack[depth + 1], stack[depth + 2] = -node, 2 * node, 2 * node + 1
                depth += 3
        if largest[1] <= 0:  # only replicates of chosen points are left
            for i in range(len(points)):
                if gaps[i] == 0:
                    rank += 1
                    ranks[i] = rank
            break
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
    n_leaves = len(edges) - 1
    found = np.empty((len(queries), k), np.int32)
    distances, stack = np.empty(k), np.empty(_STACK_SIZE, np.int64)
    for q in range(len(queries)):
        at, best = _place(queries, q), found[q]
        for place in range(k):
            distances[place], best[place] = np.inf, -1
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if least_ranks[node] >= limits[q] or _to_box(boxes, node, at) >= distances[k - 1]:
                continue
            if node < n_leaves:
                nearer = _to_box(boxes, 2 * node + 1, at) < _to_box(boxes, 2 * node, at)
                stack[depth], stack[depth + 1] = 2 * node + 1 - nearer, 2 * node + nearer
                depth += 2
                continue
            for i in range(edges[node - n_leaves], edges[node - n_leaves + 1]):
                distance, place = _to_point(points, i, at), k - 1
                if ranks[i] < limits[q] and distance < distances[place]:
                    while place > 0 and distances[place - 1] > distance:
                        distances[place], best[place] = distances[place - 1], best[place - 1]
                        place -= 1
                    distances[place], best[place] = distance, i
    return found
