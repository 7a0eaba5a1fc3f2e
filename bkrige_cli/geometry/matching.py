"""Finding sites that coincide, but for rounding."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.jit import kernel

# Sorting along a direction that no grid follows leaves almost no false candidates.
_DIRECTION = np.array([0.7548776662466927, 0.5698402909980532, 0.3247179572447460])


@kernel
def _first_within(sites: Floats, keys: Floats, order: Ints, queries: Floats, starts: Ints, radius: float) -> Ints:
    found = np.empty(len(queries), np.int64)
    for i in range(len(queries)):
        found[i] = -1
        x, y, z = queries[i, 0], queries[i, 1], queries[i, 2]
        last_key = x * _DIRECTION[0] + y * _DIRECTION[1] + z * _DIRECTION[2] + 2 * radius
        for k in range(starts[i], len(keys)):
            j = order[k]
            if keys[k] > last_key:
                break
            if max(abs(sites[j, 0] - x), abs(sites[j, 1] - y), abs(sites[j, 2] - z)) <= radius:
                found[i] = j
                break
    return found


def match(queries: Floats, sites: Floats, radius: float) -> Ints:
    """For each query, a site within `radius` along every axis, or -1. Coincident queries get the same site."""
    keys = sites @ _DIRECTION
    order = np.argsort(keys, kind="stable")
    starts = np.searchsorted(keys[order], queries @ _DIRECTION - 2 * radius)
    return _first_within(sites, keys[order], order, queries, starts, radius)


def distinct_rows(rows: Floats) -> tuple[Floats, Ints]:
    """np.unique(rows, axis=0, return_inverse=True), many times faster."""
    order = np.lexsort(rows.T)
    is_new = np.concatenate([[True], (np.diff(rows[order], axis=0) != 0).any(axis=1)])
    inverse = np.empty(len(rows), np.int64)
    inverse[order] = np.cumsum(is_new) - 1
    return rows[order[is_new]], inverse
