"""How alike two places are in their covariates: the kernel of the smooth effects."""

import math

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.compute.elementary import exp_negative
from bkrige_cli.core.compute.jit import inlined, kernel

RATE = math.sqrt(3) / 1.2  # for each sd of a covariate's rank
LEVEL_GAP = 2.0  # between two levels of a category, in the same units


@inlined
def _matern(distance: float) -> float:
    """Of smoothness 3 / 2: (1 + l) exp(-l)."""
    return (1 + RATE * distance) * exp_negative(-RATE * distance)


@kernel
def likeness(positions: Floats, knots: Floats, weights: Floats, is_categorical: Bools) -> Floats:
    """(n, m), between positions (n, p) and knots (p, m). With d_j the gap in covariate j, it is

        (matern(sqrt(sum w_j d_j^2)) + sum w_j matern(d_j)) / 2

    The first half lets covariates interact. The second lets each bend by itself, which takes fewer data to learn.
    """
    n_knots = knots.shape[1]
    result = np.zeros((len(positions), n_knots))
    squares = np.empty(n_knots)
    for i in range(len(positions)):
        row = result[i]
        squares[:] = 0.0
        for j in range(len(weights)):
            position, weight, others = positions[i, j], weights[j], knots[j]
            # Two codes differ by one or more, so this turns their gap into LEVEL_GAP.
            stretch, widest = (LEVEL_GAP, LEVEL_GAP) if is_categorical[j] else (1.0, np.inf)
            for k in range(n_knots):
                gap = min(stretch * abs(position - others[k]), widest)
                squares[k] += weight * gap * gap
                row[k] += weight * _matern(gap)
        for k in range(n_knots):
            row[k] = (row[k] + _matern(math.sqrt(squares[k]))) / 2
    return result
