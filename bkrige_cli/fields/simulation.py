"""Conditional realisations: an unconditional field, plus the kriging of what it misses at the data."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.fields.kriging import Kriging, Piece, dense_solver
from bkrige_cli.fields.reach import Reach
from bkrige_cli.fields.targets import Targets
from bkrige_cli.fields.unconditional import UnconditionalField
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Draws
from bkrige_cli.solvers.exact import exact_seconds
from bkrige_cli.solvers.protocol import SharedGroup, Solver
from bkrige_cli.spatial.covariance import Covariance
from bkrige_cli.spatial.support import Support

ALGORITHM = 2  # shards record it; raise it whenever a seed would give other fields than before
OVERLAP = 0.25
ROUGH = 0.7  # up to this smoothness a field's own roughness hides the steps between neighbourhoods


def conditioning_groups(solver: Solver, points: Support, covariance: Covariance, reach: Reach) -> list[SharedGroup]:
    return solver.overlapping_neighbourhoods(points, reach.widening, OVERLAP if covariance.smoothness > ROUGH else 0.0)


class Simulation:
    """Realisation i uses draw i, cycling if there are too few, and its own random stream."""

    def __init__(self, model: Model, solver: Solver, draws: Draws, targets: Targets, seed: int, n_waves: int) -> None:
        self._model, self._solver, self._draws, self._targets, self._seed = model, solver, draws, targets, seed
        self._covariances = model.space.covariances(draws.points)
        self._field = UnconditionalField(model.observations, targets, n_waves)
        self._groups = []
        self.seconds_each = self._field.seconds_each + 2e-4
        self.reach = Reach.choose(solver, self._covariances[0], targets.with_nugget)
        for rows, items, shares in conditioning_groups(solver, targets.support, self._covariances[0], self.reach):
            data = model.data.support if rows is None else model.data.support.take(rows)
            own = targets.support if rows is None else targets.support.take(items)
            piece = Piece.of(data, own, targets.with_nugget)
            self._groups.append((None, slice(None), 1.0, piece) if rows is None else (rows, items, shares, piece))
            self.seconds_each += exact_seconds(len(data)) + 1e-9 * len(data) * len(items)
        self._sharing = np.flatnonzero(targets.support.nugget_ids < len(model.data.support.sites))
        self._exact = np.flatnonzero(targets.exact_datum >= 0)

    def realise(self, index: int) -> tuple[Floats, float]:
        """The realisation on the data's own scale, and the jitter that it needed."""
        model, targets, data = self._model, self._targets, self._model.data
        rng, row = stream(self._seed, Purpose.REALIZATION, index), index % len(self._draws)
        covariance, coefficients, variance = (
            self._covariances[row],
            self._draws.coefficients[row],
            self._draws.variance[row],
        )

        smooth = np.sqrt(variance * (1 - covariance.nugget)) * self._field.draw(covariance, rng)
        nugget_sd = np.sqrt(variance * covariance.nugget)
        node_nuggets = nugget_sd * rng.standard_normal(len(data.support.sites))
        at_data = data.support.apply(smooth[self._field.node_locations] + node_nuggets[data.support.nugget_ids])
        at_data += np.sqrt(data.error_variance) * rng.standard_normal(len(data))
        residuals = data.columns[:, -1] - data.columns[:, :-1] @ coefficients - at_data

        field = smooth[self._field.target_locations] + targets.node_basis @ coefficients
        if targets.with_nugget and nugget_sd:
            nuggets = nugget_sd * rng.standard_normal(self._field.n_locations)[self._field.target_locations]
            nuggets[self._sharing] = node_nuggets[targets.support.nugget_ids[self._sharing]]
            field += nuggets
        jitter = 0.0
        for rows, items, shares, piece in self._groups:
            kriging = Kriging(dense_solver(self._solver, rows), covariance)
            field[items] += shares * kriging.interpolate(residuals if rows is None else residuals[rows], piece)
            jitter = max(jitter, kriging.jitter)
        values = model.transform.finite_inverse(model.to_model_scale(targets.node_basis, field))
        values[self._exact] = model.observations.values[targets.exact_datum[self._exact]]  # equal but for rounding
        return values, jitter


def realise_all(simulation: Simulation, indices: list[int]) -> tuple[list[int], Floats, float]:
    fields, jitters = zip(*map(simulation.realise, indices))
    return indices, np.array(fields), max(jitters)
