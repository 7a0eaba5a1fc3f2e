"""Data sets that the fitted model might have given at the same sites, to compare the real one with."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.identifiability import SPARE_ROWS
from bkrige_cli.core.process.subsets import subset_rows
from bkrige_cli.core.solvers.exact import ExactSolver
from bkrige_cli.core.solvers.kriging import Kriging

N_REPLICATES = 400
MOST_SITES = 1400
FEW_SITES = 500  # each draw costs a factorisation
N_DRAWS_FOR_FEW = 50
N_DRAWS_FOR_MANY = 10


class SimulatedData(NamedTuple):
    """Residuals from the least-squares trend and any effects, in standard units."""

    rows: Ints  # (n,): point data, or a subset of them
    observed: Floats  # (n, k): one column for each draw that has its own power or completes the bounds in its own way
    simulated: Floats  # (n, N_REPLICATES)


def simulated_data(ensemble: Ensemble, draws: Draws, rng: np.random.Generator) -> SimulatedData:
    """The ensemble's members are the first of the draws."""
    process = ensemble.process
    rows = subset_rows(process, MOST_SITES, rng)
    points = rows[rows < process.data.n_points]
    rows = np.sort(rng.permutation(points)[: 2 * MOST_SITES])
    # The stand-ins of counts are no data to take a variogram of.
    if len(rows) < process.n_flat + SPARE_ROWS or process.settings.counts:
        return SimulatedData(rows[:0], np.empty((0, 1)), np.empty((0, N_REPLICATES)))
    solver = ExactSolver(process.layout.take(rows))
    n_draws = min(len(ensemble), N_DRAWS_FOR_FEW if len(rows) < FEW_SITES else N_DRAWS_FOR_MANY)
    noises = np.array_split(rng.standard_normal((len(rows), N_REPLICATES)), n_draws, axis=1)
    fields = [
        draws.variance[k] ** 0.5 * Kriging(solver, ensemble.covariances[k].of_rows(rows)).correlate(noise)
        for k, noise in enumerate(noises)
    ]
    values = ensemble.values[:n_draws, rows].T
    if (is_shrunk := ~process.space.is_flat).any():
        values = values - process.measurements.basis[rows][:, is_shrunk] @ draws.coefficients[:n_draws, is_shrunk].T
    basis = process.term_basis[rows]
    return SimulatedData(rows, _residuals(basis, values), _residuals(basis, np.hstack(fields)))


def _residuals(basis: Floats, values: Floats) -> Floats:
    return values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
