"""Data sets that the fitted model might have given at the same sites, to compare the real one with."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.model.subsets import subset_rows
from bkrige_cli.solvers.exact import ExactSolver
from bkrige_cli.solvers.kriging import Kriging

N_REPLICATES = 400
MOST_SITES = 1400


class SimulatedData(NamedTuple):
    """Residuals from the least-squares trend, in standard units."""

    rows: Ints  # (n,): point data, or a subset of them
    observed: Floats  # (n, k): one column for each draw that has its own power or completes the bounds in its own way
    simulated: Floats  # (n, N_REPLICATES)


def simulated_data(ensemble: Ensemble, variances: Floats, rng: np.random.Generator) -> SimulatedData:
    """`variances` are those of the ensemble's draws."""
    model = ensemble.model
    rows = subset_rows(model, MOST_SITES, rng)
    rows = np.sort(rng.permutation(rows[rows < model.observations.n_points])[: 2 * MOST_SITES])
    if len(rows) < model.n_flat + 3:
        return SimulatedData(rows[:0], np.empty((0, 1)), np.empty((0, N_REPLICATES)))
    solver, n_draws = ExactSolver(model.layout.take(rows)), min(len(ensemble), 50 if len(rows) < 500 else 10)
    noises = np.array_split(rng.standard_normal((len(rows), N_REPLICATES)), n_draws, axis=1)
    fields = [
        variances[k] ** 0.5 * Kriging(solver, ensemble.covariances[k].of_rows(rows)).correlate(noise)
        for k, noise in enumerate(noises)
    ]
    basis = model.measurements.basis[rows]
    observed, simulated = (
        values - basis @ np.linalg.lstsq(basis, values, rcond=None)[0]
        for values in (ensemble.values[:n_draws, rows].T, np.hstack(fields))
    )
    return SimulatedData(rows, observed, simulated)
