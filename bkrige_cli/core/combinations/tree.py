"""The binary tree of some classes. Those that lie among each other part last."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.core.data import Data
from bkrige_cli.core.process.suspects import nearest_others

N_NEIGHBOURS = 5
FEWEST_AT_A_FORK = 12  # data

Tree = Any  # a class's name, or a list of two trees


def grown_tree(data: Data, labels: np.ndarray) -> Tree:
    """From below: join the two groups whose data are most often each other's neighbours, over their sizes' product.

    Two rare classes are not joined while either can join a larger group, as their fork could learn nothing.
    """
    names, class_of, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    meetings = np.zeros((len(names), len(names)))
    np.add.at(meetings, (class_of[:, None], class_of[nearest_others(data)[:, :N_NEIGHBOURS]]), 1)
    meetings += meetings.T
    trees: list[Tree] = names.tolist()
    while len(trees) > 1:
        pairs = zip(*np.triu_indices(len(trees), 1))
        first, second = max(
            pairs,
            key=lambda pair: (sizes[list(pair)].sum() >= FEWEST_AT_A_FORK, meetings[pair] / sizes[list(pair)].prod()),
        )
        trees[first] = [trees[first], trees.pop(second)]
        joining = np.delete(np.eye(len(sizes), dtype=int), second, axis=0)
        joining[first, second] = 1
        sizes, meetings = joining @ sizes, joining @ meetings @ joining.T
    return trees[0]


def leaves(tree: Tree) -> list[str]:
    return [tree] if isinstance(tree, str) else [*leaves(tree[0]), *leaves(tree[1])]


def forks(tree: Tree) -> Iterator[tuple[list[str], list[str]]]:
    """The classes on the left and on the right of each, from the root down."""
    if not isinstance(tree, str):
        yield leaves(tree[0]), leaves(tree[1])
        yield from forks(tree[0])
        yield from forks(tree[1])


def turns(tree: Tree, names: Sequence[str]) -> Ints:
    """(forks, classes): 1 where a class's path goes left, -1 where it goes right, and 0 off its path."""
    return np.array([[(name in left) - (name in right) for name in names] for left, right in forks(tree)])
