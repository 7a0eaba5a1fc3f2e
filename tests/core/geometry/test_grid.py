import numpy as np

from bkrige_cli.core.geometry.grid import Grid


def test_blocks_that_share_an_edge_split_its_cells():
    grid = Grid((0.1,), (0.1,), (30,))
    parts = [grid.cells_within(np.array([low]), np.array([low + 0.3])) for low in np.arange(0, 3.3, 0.3)]
    assert list(np.concatenate(parts)) == list(range(30))
    assert list(parts[1]) == [2, 3, 4]
