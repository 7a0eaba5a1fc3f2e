"""What Vecchia's neighbours are chosen by."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.covariance.covariance import Covariance


class Guide(NamedTuple):
    metric: Floats  # (D, D), in which they are nearest
    covariance: Covariance | None = None  # with time, zones or several variables, the most telling of those are kept
    has_levels: bool = True  # whether stations' levels are exact; fits that were stored without that go on without


def neighbour_metric(covariance: Covariance) -> Floats:
    """(D, D), of determinant one; with one structure, a multiple of its own.

    Otherwise the scale along each column is the geometric mean, weighted by sills, of the structures that see it, so
    that one very short structure does not decide what is near. The orientation is their weighted mean.
    """
    squares = np.array([structure.metric.T @ structure.metric for structure in covariance.structures])
    diagonals = np.einsum("sii->si", squares)
    weights = (diagonals > 0) * np.array([structure.sill[0, 0] + 1e-12 for structure in covariance.structures])[:, None]
    used, metric = np.flatnonzero(weights.any(axis=0)), np.eye(squares.shape[1])
    weights, diagonals = weights / np.maximum(weights.sum(axis=0), 1e-300), np.where(diagonals > 0, diagonals, 1)
    factors = np.sqrt(weights / diagonals * np.exp((weights * np.log(diagonals)).sum(axis=0)))
    square = np.einsum("si,sij,sj->ij", factors, squares, factors)
    values, vectors = np.linalg.eigh(np.asarray(square)[np.ix_(used, used)])
    stretches = np.sqrt(np.maximum(values, 1e-12 * values.max()))
    metric[np.ix_(used, used)] = (vectors * stretches).T / np.exp(np.log(stretches).mean())
    return metric
