"""A few parameter draws that stand for them all."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.process.process import Process

N_CANDIDATES = 2000
N_SWEEPS = 2  # in which each pick is reconsidered
LEAST_VARIANCE_SHARE = 1e-12  # of the widest axis: a narrower one is rounding, which whitening must not magnify
TINY = 1e-300  # keeps identical draws from a division by zero

LARGE = 20_000  # data times structures
COUNT_IF_LARGE = 8
MEDIUM = 1000  # data
COUNT_IF_MEDIUM = 24
WORK_IF_SMALL = 10**6  # draws times data squared
COUNTS_IF_SMALL = (40, 200)  # least and most
MOST_WITH_BOUNDS = 500


def default_count(process: Process) -> int:
    """More data leave less to the parameters' uncertainty, and make each draw dearer.

    Each draw has one completion of any bounds, so as those grow to a fifth of the data, it takes up to four times as
    many.
    """
    n_data = len(process)
    if n_data * len(process.space.structures) > LARGE:
        count = COUNT_IF_LARGE // 2 if process.layout.zonal_axes else COUNT_IF_LARGE  # zones have larger neighbourhoods
    elif n_data > MEDIUM:
        count = COUNT_IF_MEDIUM
    else:
        count = int(np.clip(WORK_IF_SMALL // n_data**2, *COUNTS_IF_SMALL))
    factor_for_bounds = 1 + 3 * min(1, 5 * process.n_bounds / n_data)
    return min(MOST_WITH_BOUNDS, int(count * factor_for_bounds))


def representatives(points: Floats, count: int) -> Ints:
    """Greedily pick the rows whose distribution is nearest, in energy distance, to that of all rows."""
    if not points.shape[1]:
        return np.zeros(1, np.int64)
    if 2 * count > min(N_CANDIDATES, len(points)):
        return np.arange(min(count, len(points)))  # draws are in random order
    distances = _whitened_distances(points[:N_CANDIDATES] - points.mean(axis=0))
    attraction = distances.mean(axis=1)
    repulsion = np.zeros(len(distances))
    chosen: list[int] = []
    for k in range(count):
        chosen.append(int((attraction - repulsion / (k + 1)).argmin()))
        repulsion += distances[chosen[-1]]
    for _ in range(N_SWEEPS):  # early picks crowd the centre until each is reconsidered
        for k in range(count):
            repulsion -= distances[chosen[k]]
            chosen[k] = int((attraction - repulsion / count).argmin())
            repulsion += distances[chosen[k]]
    return np.array(chosen)


def _whitened_distances(offsets: Floats) -> Floats:
    """(k, k): between the rows of `offsets` (k, d), with every direction given the same spread."""
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    least_variance = LEAST_VARIANCE_SHARE * variances.max() + TINY
    white = offsets @ axes / np.sqrt(np.maximum(variances, least_variance))
    squares = (white**2).sum(axis=1)
    return np.sqrt(np.maximum(squares[:, None] + squares - 2 * white @ white.T, 0))
