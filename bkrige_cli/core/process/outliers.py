"""Gross outliers, such as a slipped decimal point: found before the fit, and tempered so that they cannot spoil it."""

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.data import Data

N_NEIGHBOURS = 8
FEWEST_DATA = 20
GROSS = 6.0  # usual deviations from the neighbours' median
ISOLATED = 3.0  # times the largest such deviation among the neighbours themselves
MOST_SHARE = 0.01  # of the data; more are a part of the field
USUAL_LEVEL = 0.9
USUAL_SCORE = 1.645  # of a normal deviation's size, at that level


def tempered_values(data: Data) -> Floats:
    """The values, with each gross outlier of the first variable put at its neighbours' median.

    It must stand out on the data's scale, and also on one that takes skew away: a rich sample of ore is no mistake.
    """
    n = data.n_primary
    if data.has_sums or n < FEWEST_DATA:
        return data.values
    values = data.values[:n]
    nearest = nearest_others(data)
    is_gross = _stands_out(values, nearest) & _stands_out(_unskewed(values), nearest)
    is_gross &= data.observed.sides[:n] == 0
    if is_gross.sum() > max(1, MOST_SHARE * n):
        return data.values
    tempered = data.values.copy()
    tempered[:n][is_gross] = np.median(values[nearest[is_gross]], axis=1)
    return tempered


def nearest_others(data: Data) -> Ints:
    """(n, 8), among the points of the first variable."""
    from scipy.spatial import KDTree

    places = _places(data)
    _, nearest = KDTree(places).query(places, k=min(N_NEIGHBOURS + 1, len(places)))
    is_itself = nearest[:, 1:] == np.arange(len(places))[:, None]  # which among replicates need not come first
    return np.where(is_itself, nearest[:, :1], nearest[:, 1:])


def _places(data: Data) -> Floats:
    """Depth and time have their own units, so each is stretched to the extent of the ground."""
    sites = data.support.sites[: data.n_primary]
    extents = np.ptp(sites, axis=0)
    n_ground = 3 if data.lonlat else min(2, data.frame.n_space_columns)
    extents[:n_ground] = extents[:n_ground].max()
    return sites / np.where(extents > 0, extents, 1)


def _stands_out(values: Floats, nearest: Ints) -> Bools:
    deviations = np.abs(values - np.median(values[nearest], axis=1))
    usual = np.quantile(deviations, USUAL_LEVEL) / USUAL_SCORE
    return (usual > 0) & (deviations > GROSS * usual) & (deviations > ISOLATED * deviations[nearest].max(axis=1))


def _unskewed(values: Floats) -> Floats:
    """A log that takes zeros, if hardly any value is negative."""
    if np.mean(values < 0) > MOST_SHARE or not (values > 0).any():
        return values
    return np.arcsinh(values / np.quantile(values[values > 0], 1 - USUAL_LEVEL))
