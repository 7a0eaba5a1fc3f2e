"""A few parameter draws that stand for them all."""

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.model.model import Model

N_CANDIDATES = 2000


def default_count(model: Model) -> int:
    """More data leave less to the parameters' uncertainty, and make each draw dearer.

    Each draw has one completion of any bounds, so as those grow to a fifth of the data, it takes up to four times as
    many.
    """
    n_data, n_bounds = len(model), model.n_bounds
    count = (
        8
        if n_data * len(model.space.structures) > 20_000
        else 24
        if n_data > 1000
        else int(np.clip(10**6 // n_data**2, 40, 200))
    )
    count //= 1 + (count == 8 and bool(model.layout.zones))  # whose neighbourhoods are larger
    return min(500, int(count * (1 + 3 * min(1, 5 * n_bounds / n_data))))


def representatives(points: Floats, count: int) -> Ints:
    """Greedily pick the rows whose distribution is nearest, in energy distance, to that of all rows."""
    if not points.shape[1]:
        return np.zeros(1, np.int64)
    if 2 * count > min(N_CANDIDATES, len(points)):
        return np.arange(min(count, len(points)))  # draws are in random order
    offsets = points[:N_CANDIDATES] - points.mean(axis=0)
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    white = offsets @ axes / np.sqrt(np.maximum(variances, 1e-12 * variances.max() + 1e-300))
    squares = (white**2).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * white @ white.T, 0))
    attraction, repulsion = distances.mean(axis=1), np.zeros(len(white))
    chosen: list[int] = []
    for k in range(count):
        chosen.append(int((attraction - repulsion / (k + 1)).argmin()))
        repulsion += distances[chosen[-1]]
    for k in list(range(count)) * 2:  # early picks crowd the centre until each is reconsidered
        repulsion -= distances[chosen[k]]
        chosen[k] = int((attraction - repulsion / count).argmin())
        repulsion += distances[chosen[k]]
    return np.array(chosen)
