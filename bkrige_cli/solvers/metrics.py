"""The metric in which Vecchia's neighbours are chosen."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.covariance.covariance import Covariance


def neighbour_metric(covariance: Covariance) -> Floats:
    """(D, D), of determinant one. Its square is the mean of the structures' own, weighted by their sills."""
    square = sum(structure.sill[0, 0] * structure.metric.T @ structure.metric for structure in covariance.structures)
    used, metric = np.flatnonzero(np.diag(square)), np.eye(len(covariance.structures[0].metric))
    values, vectors = np.linalg.eigh(np.asarray(square)[np.ix_(used, used)])
    stretches = np.sqrt(np.maximum(values, 1e-12 * values.max()))
    metric[np.ix_(used, used)] = (vectors * stretches).T / np.exp(np.log(stretches).mean())
    return metric
