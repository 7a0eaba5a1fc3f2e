"""What a datum or target is: a point, or a weighted sum of the field over nodes (z = Hy)."""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.matching import distinct_rows


@dataclass(frozen=True, eq=False)
class Support:
    """Item i is the sum of weights[j] Y(sites[j]) over the nodes j in starts[i]:starts[i + 1]."""

    sites: Floats  # (n_nodes, D), with D = 3 or 4
    nugget_ids: Ints  # (n_nodes,) nodes with the same id share one nugget term
    starts: Ints  # (n_items + 1,)
    weights: Floats  # (n_nodes,)
    grid: Grid | None = None  # a planar grid whose lags repeat
    cells: Ints | None = None  # (n_nodes,) the node's cell in that grid, or -1
    variables: Ints | None = None  # (n_items,) where data are of several variables; they are then all points
    is_points: ClassVar[bool] = False

    @staticmethod
    def points(sites: Floats, nugget_ids: Ints) -> "Points":
        return Points(sites, nugget_ids, np.arange(len(sites) + 1), np.ones(len(sites)))

    @staticmethod
    def of(sites: Floats, nugget_ids: Ints, starts: Ints, weights: Floats, has_sums: bool) -> "Support":
        kind = Support if has_sums else Points
        return kind(sites, nugget_ids, starts, weights)

    def __len__(self) -> int:
        return len(self.starts) - 1

    @cached_property
    def variable_of(self) -> Ints:
        """(n_items,): each item's variable, which is 0 if there is only one."""
        return np.zeros(len(self), np.int64) if self.variables is None else self.variables

    @cached_property
    def owners(self) -> Ints:
        """The item that each node belongs to."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    @cached_property
    def on_grid(self) -> Bools:
        """Items whose nodes are all cell centres."""
        if self.cells is None:
            return np.zeros(len(self), bool)
        return np.minimum.reduceat(self.cells, self.starts[:-1]) >= 0

    def nodes_of(self, items: Ints) -> Ints:
        """The items' nodes, item after item."""
        sizes = self.starts[items + 1] - self.starts[items]
        starts_in_result = np.cumsum(sizes) - sizes
        return np.repeat(self.starts[items] - starts_in_result, sizes) + np.arange(sizes.sum())

    def take(self, items: Ints) -> "Support":
        """A support of only those items."""
        nodes = self.nodes_of(items)
        sizes = self.starts[items + 1] - self.starts[items]
        return type(self)(
            sites=self.sites[nodes],
            nugget_ids=self.nugget_ids[nodes],
            starts=np.concatenate([[0], np.cumsum(sizes)]),
            weights=self.weights[nodes],
            grid=self.grid,
            cells=None if self.cells is None else self.cells[nodes],
            variables=None if self.variables is None else self.variables[items],
        )

    def apply(self, node_values: Floats) -> Floats:
        """H @ node_values."""
        return np.add.reduceat((node_values.T * self.weights).T, self.starts[:-1], axis=0)

    def centroids(self, node_coordinates: Floats) -> Floats:
        """(n_items, d): the mean of each item's nodes, by the size of their weights."""
        sizes = np.abs(self.weights)[:, None]
        moments = np.add.reduceat(node_coordinates * sizes, self.starts[:-1])
        return moments / np.add.reduceat(sizes, self.starts[:-1])

    @cached_property
    def shares_nuggets(self) -> bool:
        """Whether some nodes of one variable have the same nugget term, as counts at one site do."""
        return self.variables is None and len(np.unique(self.nugget_ids)) < len(self.nugget_ids)

    def nugget_overlap(self, other: "Support") -> tuple[Ints, Ints, Floats]:
        """Covariance of unit nugget terms between these data and other items, as rows, columns and values."""
        from scipy.sparse import csr_array

        ids, terms = np.unique(np.concatenate([self.nugget_ids, other.nugget_ids]), return_inverse=True)
        own_terms, other_terms = np.split(terms, [len(self.sites)])
        own = csr_array((self.weights, (self.owners, own_terms)), shape=(len(self), len(ids)))
        others = csr_array((other.weights, (other.owners, other_terms)), shape=(len(other), len(ids)))
        product = (own @ others.T).tocoo()
        return product.row, product.col, product.data

    @property
    def own_nugget(self) -> Floats:
        """The diagonal of `nugget_matrix`. Nodes of one item that share a term add up before they are squared."""
        terms, term_of = distinct_rows(np.column_stack([self.nugget_ids, self.owners]))
        term_owners = terms[:, 1]
        term_weights = np.bincount(term_of, self.weights)
        return np.bincount(term_owners, term_weights**2)

    @cached_property
    def nugget_matrix(self) -> Floats:
        """H H' over nugget terms."""
        matrix = np.zeros((len(self), len(self)))
        rows, columns, values = self.nugget_overlap(self)
        matrix[rows, columns] = values
        return matrix


@dataclass(frozen=True, eq=False)
class Points(Support):
    """Each item is one node of weight one."""

    is_points: ClassVar[bool] = True

    def nodes_of(self, items: Ints) -> Ints:
        return items

    def apply(self, node_values: Floats) -> Floats:
        return node_values

    def nugget_overlap(self, other: Support) -> tuple[Ints, Ints, Floats]:
        if not other.is_points or self.variables is not None or self.shares_nuggets:
            return super().nugget_overlap(other)
        order = np.argsort(self.nugget_ids)  # no two of these data share a term
        places = np.searchsorted(self.nugget_ids[order], other.nugget_ids)
        rows = order[np.minimum(places, len(order) - 1)]
        columns = np.flatnonzero(self.nugget_ids[rows] == other.nugget_ids)
        return rows[columns], columns, np.ones(len(columns))

    @property
    def own_nugget(self) -> Floats:
        return np.ones(len(self))
