"""Subsets of large data that still show every scale."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.model.model import Model

PATCH = 25  # data, at least
MOST_PATCHES = 24
ROWS_FOR_A_TERM = 3


def subset_rows(model: Model, size: int, rng: np.random.Generator, most_bounds: int | None = None) -> Ints:
    """About `size` rows, in order. Half are scattered, for long lags; half lie in whole patches, for short ones.

    Each variable gets a like share, and each term of the trend keeps some exact values. Sums are never thinned.
    """
    support, measurements = model.layout.support, model.measurements
    may_be_bound = (measurements.sides != 0) | (measurements.values == 0)
    if most_bounds and may_be_bound.any():
        size = min(size, int(most_bounds / may_be_bound.mean()))
    if size >= len(model) or not support.is_points:
        return np.arange(len(model))
    chosen: list[Ints] = []
    rows_by_variable = [np.flatnonzero(measurements.variables == v) for v in np.unique(measurements.variables)]
    order, n_each = rng.permutation(len(model)), size // len(rows_by_variable) // 2
    seeds = support.sites[order[: np.clip(n_each // PATCH, 1, MOST_PATCHES)]]
    places = rng.standard_normal(support.sites.shape[1]) / np.abs(support.sites).max()
    for rows in rows_by_variable:
        sites = support.sites[rows]
        # A pseudo-random order of sites, so that variables which share sites keep them together.
        chosen.append(rows[np.argsort(1e6 * sites @ places % 1, kind="stable")[:n_each]])
        for k, seed in enumerate(seeds):
            chosen.append(rows[_patch(sites - seed, model.layout.zones, k, n_each // len(seeds))])
    exact = order[~may_be_bound[order]]
    return np.unique(np.concatenate([*chosen, exact[_spanning(model.flat_basis[exact])]]))


def _patch(offsets: Floats, zones: tuple[tuple[int, ...], ...], number: int, size: int) -> Ints:
    """With zones, the patches take turns to run along each: one day's stations, or one station's days."""
    squares = offsets**2
    distances = (
        squares[:, zones[number % len(zones)]].sum(axis=1) + 1e-8 * squares.sum(axis=1)
        if zones
        else squares.sum(axis=1)
    )
    return np.argpartition(distances, min(size, len(distances) - 1))[:size]


def _spanning(basis: Floats) -> Ints:
    """A few rows for each column, such as those of a rare category."""
    from scipy.linalg import qr

    rest, found = np.arange(len(basis)), []
    for _ in range(ROWS_FOR_A_TERM):
        if len(rest):
            found.append(rest[qr(basis[rest].T, mode="r", pivoting=True)[1][: basis.shape[1]]])
            rest = np.setdiff1d(rest, found[-1])
    return np.concatenate([rest[:0], *found])
