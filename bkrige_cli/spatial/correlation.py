"""Compiled correlation matrices between sites. `scaled` arrays are (3, n), after the metric."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.elementary import fused
from bkrige_cli.compute.jit import inlined, kernel
from bkrige_cli.spatial.covariance import Covariance
from bkrige_cli.spatial.matern import matern_in_place
from bkrige_cli.spatial.support import Support

_BUFFER = 2048  # distances per call of the Matérn: long enough to vectorise, short enough for the fastest cache
_TILE = 512


@kernel
def scale_sites(sites: Floats, metric: Floats) -> Floats:
    scaled = np.empty((3, len(sites)))
    for k in range(3):
        for i in range(len(sites)):
            scaled[k, i] = metric[k, 0] * sites[i, 0] + metric[k, 1] * sites[i, 1] + metric[k, 2] * sites[i, 2]
    return scaled


@inlined
def _squared_distances(scaled: Floats, first: int, x: float, y: float, z: float, out: Floats) -> None:
    xs, ys, zs = scaled[0, first:], scaled[1, first:], scaled[2, first:]
    for j in range(len(out)):
        dx, dy, dz = xs[j] - x, ys[j] - y, zs[j] - z
        out[j] = fused(dz, dz, fused(dy, dy, dx * dx))


@kernel
def fill_lower(scaled: Floats, table: Floats, factor: float, out: Floats) -> None:
    """Write factor * rho between all pairs into the lower triangle of `out`."""
    n = scaled.shape[1]
    buffer = np.empty(_BUFFER + n)
    first_row = used = 0
    for i in range(n):
        _squared_distances(scaled, 0, scaled[0, i], scaled[1, i], scaled[2, i], buffer[used : used + i + 1])
        used += i + 1
        if used >= _BUFFER or i == n - 1:
            matern_in_place(buffer[:used], table)
            used = 0
            for row in range(first_row, i + 1):
                source, target = buffer[used:], out[row]
                for j in range(row + 1):
                    target[j] = factor * source[j]
                used += row + 1
            first_row, used = i + 1, 0


@kernel
def weighted_sums(nodes: Floats, owners: Ints, weights: Floats, targets: Floats, table: Floats) -> Floats:
    """out[owners[j], t] = sum_j weights[j] rho(nodes[j], targets[t]); owners is sorted."""
    out = np.zeros((owners[-1] + 1, targets.shape[1]))
    buffer = np.empty(_BUFFER)
    for first in range(0, targets.shape[1], _TILE):
        width = min(_TILE, targets.shape[1] - first)
        for group in range(0, len(owners), _BUFFER // width):
            n_rows = min(_BUFFER // width, len(owners) - group)
            for row in range(n_rows):
                j, part = group + row, buffer[row * width : (row + 1) * width]
                _squared_distances(targets, first, nodes[0, j], nodes[1, j], nodes[2, j], part)
            matern_in_place(buffer[: n_rows * width], table)
            for row in range(n_rows):
                source, target, weight = buffer[row * width :], out[owners[group + row], first:], weights[group + row]
                for t in range(width):
                    target[t] = fused(weight, source[t], target[t])
    return out


def correlation_at_lags(lags: Floats, covariance: Covariance) -> Floats:
    values = np.square(scale_sites(lags, covariance.metric)).sum(axis=0)
    matern_in_place(values, covariance.table)
    return values


def correlation_between(first: Support, second: Support, covariance: Covariance) -> Floats:
    """H_first rho H_second', node by node."""
    nodes = scale_sites(first.sites, covariance.metric)
    if second.is_points:
        targets = scale_sites(second.sites, covariance.metric)
        return weighted_sums(nodes, first.owners, first.weights, targets, covariance.table)
    result = np.zeros((len(first), len(second)))
    for start in range(0, len(second.sites), 4 * _TILE):
        part = slice(start, start + 4 * _TILE)
        targets = scale_sites(second.sites[part], covariance.metric)
        sums = weighted_sums(nodes, first.owners, first.weights, targets, covariance.table) * second.weights[part]
        items, edges = np.unique(second.owners[part], return_index=True)
        result[:, items] += np.add.reduceat(sums, edges, axis=1)
    return result
