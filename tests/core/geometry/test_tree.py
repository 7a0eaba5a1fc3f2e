import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from bkrige_cli.core.geometry.tree import MaxMinTree


@given(st.integers(2, 150), st.integers(1, 3))
def test_max_min_ordering_and_earlier_neighbours(n, d):
    tree = MaxMinTree.build(np.pad(np.random.default_rng(n).random((n, d)), ((0, 0), (0, 3 - d))))
    distances, order = cdist(tree.points, tree.points), np.argsort(tree.ranks)
    neighbours = tree.nearest(tree.points, tree.ranks, 5)
    for k in range(1, n):
        gaps = distances[:, order[:k]].min(axis=1)
        assert gaps[order[k]] == pytest.approx(gaps.max())
        nearest = order[:k][np.argsort(distances[order[k], order[:k]])[:5]]
        assert list(neighbours[order[k], : len(nearest)]) == list(nearest)
