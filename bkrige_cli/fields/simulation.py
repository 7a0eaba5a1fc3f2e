"""Conditional realisations: an unconditional field, plus the kriging of what it misses at the data."""

from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.covariance.matrices import Between
from bkrige_cli.fields.reach import Reach
from bkrige_cli.fields.targets import Targets
from bkrige_cli.fields.unconditional import UnconditionalField, matrix_root, mix
from bkrige_cli.model.draws import Draw, Draws
from bkrige_cli.model.model import Model
from bkrige_cli.solvers.exact import exact_seconds
from bkrige_cli.solvers.kriging import Kriging
from bkrige_cli.solvers.protocol import Solver

ALGORITHM = 2  # shards record it; raise it whenever a seed would give other fields than before


class _Patch(NamedTuple):
    """One neighbourhood, and the targets that have a share in it."""

    rows: Ints | None
    items: Ints | slice
    shares: Floats | float
    between: Between


class Simulation:
    """Realisation i uses draw i, cycling if there are too few, and its own random stream."""

    def __init__(
        self,
        model: Model,
        solver: Solver,
        draws: Draws,
        targets: Targets,
        seed: int,
        n_waves: int,
        n_variables: int = 1,
    ) -> None:
        """The first `n_variables` are wanted at the targets."""
        self._n_variables = n_variables
        self._model, self._solver, self._draws, self._targets, self._seed = model, solver, draws, targets, seed
        self._field = UnconditionalField(model.observations, targets, n_waves)
        self._patches, support = [], model.layout.support
        self.seconds_each = self._field.seconds_each + 2e-4
        self.reach = Reach.choose(solver, model.space.covariances(draws.points), targets.with_nugget)
        for rows, items, shares in solver.neighbourhoods(targets.support, self.reach.widening, self.reach.overlap):
            if rows is None:
                data, patch = (
                    support,
                    _Patch(None, slice(None), 1.0, Between(support, targets.support, targets.with_nugget)),
                )
            else:
                data = support.take(rows)
                patch = _Patch(rows, items, shares, Between(data, targets.support.take(items), targets.with_nugget))
            self._patches.append(patch)
            self.seconds_each += exact_seconds(len(data)) + 1e-9 * len(data) * len(items)
        self._sharing = np.flatnonzero(targets.support.nugget_ids < len(support.sites))
        self._exact = np.flatnonzero(targets.exact_datum >= 0)

    def realise(self, index: int) -> tuple[Floats, float]:
        """The realisation on the data's own scale, one variable after another, and the jitter that it needed."""
        model, targets, layout, support = self._model, self._targets, self._model.layout, self._model.layout.support
        rng = stream(self._seed, Purpose.REALIZATION, index)
        draw = Draw.of(model, self._solver, self._draws, index % len(self._draws))

        signal = np.sqrt(draw.variance) * self._field.draw(draw.covariance, rng)
        nugget_root = np.sqrt(draw.variance) * matrix_root(draw.covariance.nugget)
        node_nuggets = nugget_root @ rng.standard_normal((len(signal), len(support.sites)))
        own = support.variable_of[support.owners]
        at_data = support.apply(signal[own, self._field.node_locations] + node_nuggets[own, support.nugget_ids])
        at_data += np.sqrt(layout.error_variance) * rng.standard_normal(len(layout))
        residuals = draw.values - model.measurements.basis @ draw.coefficients - at_data

        fields = signal[: self._n_variables].take(self._field.target_locations, axis=1)
        if targets.with_nugget and nugget_root.any():
            noise = rng.standard_normal((len(signal), self._field.n_locations))
            nuggets = mix(nugget_root[: self._n_variables], noise).take(self._field.target_locations, axis=1)
            nuggets[:, self._sharing] = node_nuggets[: self._n_variables, targets.support.nugget_ids[self._sharing]]
            fields += nuggets
        jitter = 0.0
        for rows, items, shares, between in self._patches:
            kriging = Kriging(self._solver.dense(rows), draw.covariance)
            dual, jitter = (
                kriging.dual_weights(residuals if rows is None else residuals[rows]),
                max(jitter, kriging.jitter),
            )
            for variable, field in enumerate(fields):
                field[items] += shares * between.weighted(dual, draw.covariance, variable)
        for variable, field in enumerate(fields):
            basis = model.basis_of_variable(targets.node_basis, variable)
            on_model_scale = model.to_model_scale(basis, field + basis @ draw.coefficients, variable)
            field[:] = draw.transforms[variable].finite_inverse(on_model_scale)
        fields[0, self._exact] = model.observations.values[targets.exact_datum[self._exact]]  # equal but for rounding
        return fields.ravel(), jitter


def realise_all(simulation: Simulation, indices: list[int]) -> tuple[list[int], Floats, float]:
    fields, jitters = zip(*map(simulation.realise, indices))
    return indices, np.array(fields), max(jitters)
