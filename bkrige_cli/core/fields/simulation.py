"""Conditional realisations: an unconditional field, plus the kriging of what it misses at the data."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Executor, balanced_spans, spans
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.covariance.covariance import Covariance
from bkrige_cli.core.covariance.matrices import Between
from bkrige_cli.core.fields.reach import Reach, suits_every_draw
from bkrige_cli.core.fields.spread.quantile_mapping import Recasting
from bkrige_cli.core.fields.unconditional import UnconditionalField, matrix_root, mix
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.process.draws import Draw, Draws
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.solvers.exact import exact_seconds
from bkrige_cli.core.solvers.kriging import Kriging
from bkrige_cli.core.solvers.protocol import Group, Solver
from bkrige_cli.core.targets import Targets

ALGORITHM = 2  # shards record it; raise it whenever a seed would give other fields than before

LONGEST_BATCH = 25  # realisations that share their kriging weights
BATCH_VALUES = 8_000_000  # the room for a batch's fields
MOST_BASIS_VALUES = 50_000_000  # of the trend's columns at the targets; more are made afresh for each batch
TASK_VALUES = 1_000_000  # the most that a task should return
TARGETS_AT_ONCE = 512
N_DRAWS_TESTED = 8  # for whether shared weights suit them
OVERHEAD_SECONDS = 2e-4  # for each realisation
SECONDS_PER_PAIR = 2e-9  # of a datum and a target


class _Part(NamedTuple):
    """Some of a neighbourhood's targets."""

    items: Ints | slice
    shares: Floats | float  # of each, in this neighbourhood
    between: Between  # their covariances with its data


class _Patch(NamedTuple):
    """One neighbourhood, and the targets that have a share in it."""

    rows: Ints | None  # of the data; None for all
    parts: list[_Part]


class _Unconditioned(NamedTuple):
    draw: Draw
    fields: Floats  # (variables, targets)
    residuals: Floats  # (n,): the data, less the trend and this field


def _parts(group: Group, data: Support, targets: Targets) -> list[_Part]:
    """A neighbourhood's targets, a few at a time; or all targets at once, if all data are used."""
    rows, items, shares = group
    if rows is None or not len(items):
        return [_Part(slice(None), 1.0, Between(data, targets.support, targets.with_nugget))]
    return [
        _Part(items[span], shares[span], Between(data, targets.support.take(items[span]), targets.with_nugget))
        for span in spans(len(items), TARGETS_AT_ONCE)
    ]


class Simulation:
    """Realisation i uses draw i, cycling if there are too few, and its own random stream.

    Many data leave the draws so alike that the kriging weights of their mean serve them all. Realisations then go in
    batches of a fixed size and place, so that rounding does not depend on which of them are asked for.
    """

    def __init__(
        self,
        process: Process,
        solver: Solver,
        draws: Draws,
        targets: Targets,
        seed: int,
        n_waves: int,
        n_variables: int = 1,
        recasting: Recasting | None = None,
    ) -> None:
        """The first `n_variables` are wanted at the targets. `recasting` gives the first of them a local spread."""
        self._recasting = recasting
        self._n_variables = n_variables
        self._model = process
        self._solver = solver
        self._draws = draws
        self._targets = targets
        self._seed = seed
        self._field = UnconditionalField(process.data, targets, n_waves)
        self.reach = Reach.choose(solver, process.covariances(draws.points), targets.with_nugget)

        mean = process.covariances(draws.points.mean(axis=0, keepdims=True))[0]
        tested = process.covariances(draws.points[:N_DRAWS_TESTED])
        room = BATCH_VALUES // (n_variables * len(targets))
        may_share = room > 1 and process.likelihood.has_fixed_errors
        shares_weights = may_share and suits_every_draw(solver, mean, tested, self.reach.widening, targets.with_nugget)
        self._shared = mean if shares_weights else None
        self.batch_size = min(LONGEST_BATCH, room) if shares_weights else 1

        support = process.layout.support
        n_independent_fields = len(mean.structures) * len(mean.nugget)
        self.seconds_each = n_independent_fields * self._field.seconds_each + OVERHEAD_SECONDS
        self._patches = []
        for group in solver.neighbourhoods(targets.support, self.reach.widening, self.reach.overlap):
            data = support if group.rows is None else solver.dense(group.rows).support
            self._patches.append(_Patch(group.rows, _parts(group, data, targets)))
            kriging_seconds = exact_seconds(len(data)) + SECONDS_PER_PAIR * len(data) * len(group.items)
            self.seconds_each += kriging_seconds / self.batch_size

        self._sharing = np.flatnonzero(targets.support.nugget_ids < len(support.sites))  # a datum's nugget term
        is_small = len(targets) * process.n_coefficients <= MOST_BASIS_VALUES
        self._bases = list(targets.basis_in_parts(process)) if is_small else None
        self._exact = np.flatnonzero(targets.exact_datum >= 0)

    def tasks(self, indices: range, executor: Executor) -> Iterator[list[int]]:
        """The realisations, in lists for a worker to take at once."""
        if self.batch_size > 1:
            return self._batches(list(indices))
        seconds = max(self.seconds_each, executor.task_seconds * len(self._targets) / TASK_VALUES)
        return (list(indices[span]) for span in balanced_spans(len(indices), seconds, executor))

    def realise(self, indices: list[int]) -> tuple[Floats, float]:
        """Realisations on the data's own scale, one variable after another, and the jitter that they needed."""
        results = np.empty((len(indices), self._n_variables, len(self._targets)))
        jitter = 0.0
        places = {index: place for place, index in enumerate(indices)}
        for batch in self._batches(indices):
            fields = results[places[batch[0]] : places[batch[-1]] + 1]
            residuals = np.zeros((len(self._model), self.batch_size))
            columns = np.array(batch) % self.batch_size
            draws = []
            for own, index, column in zip(fields, batch, columns):
                draw, own[:], residuals[:, column] = self._unconditioned(index)
                draws.append(draw)
            covariance = self._shared or draws[0].covariance
            jitter = max(jitter, self._condition(fields, residuals, columns, covariance))
            self._finish(fields, draws)
        return results.reshape(len(indices), -1), jitter

    def _batches(self, indices: list[int]) -> Iterator[list[int]]:
        return (list(batch) for _, batch in itertools.groupby(indices, lambda index: index // self.batch_size))

    def _unconditioned(self, index: int) -> _Unconditioned:
        process = self._model
        targets = self._targets
        support = process.layout.support
        rng = stream(self._seed, Purpose.REALIZATION, index)
        draw = Draw.of(process, self._solver, self._draws, index % len(self._draws))

        signal = np.sqrt(draw.variance) * self._field.draw(draw.covariance, rng)
        nugget_root = np.sqrt(draw.variance) * matrix_root(draw.covariance.nugget)
        node_nuggets = nugget_root @ rng.standard_normal((len(signal), len(support.sites)))
        variables = support.variable_of[support.owners]  # by node
        at_nodes = signal[variables, self._field.node_locations] + node_nuggets[variables, support.nugget_ids]
        at_data = support.apply(at_nodes)
        at_data += np.sqrt(draw.covariance.error_variance) * rng.standard_normal(len(process))
        residuals = draw.values - process.measurements.basis @ draw.coefficients - at_data

        fields = signal[: self._n_variables].take(self._field.target_locations, axis=1)
        if targets.with_nugget and nugget_root.any():
            noise = rng.standard_normal((len(signal), self._field.n_locations))
            nuggets = mix(nugget_root[: self._n_variables], noise).take(self._field.target_locations, axis=1)
            nuggets[:, self._sharing] = node_nuggets[: self._n_variables, targets.support.nugget_ids[self._sharing]]
            fields += nuggets
        return _Unconditioned(draw, fields, residuals)

    def _condition(self, fields: Floats, residuals: Floats, columns: Ints, covariance: Covariance) -> float:
        """Add to fields (k, variables, targets) the kriging of their columns of `residuals`. Returns the jitter."""
        jitter = 0.0
        for rows, parts in self._patches:
            local = self._solver.dense(rows)
            kriging = Kriging(local, covariance)
            duals = kriging.dual_weights(local.gather(residuals))
            jitter = max(jitter, kriging.jitter)
            for (items, shares, between), variable in itertools.product(parts, range(self._n_variables)):
                if self._shared is None:
                    fields[0, variable, items] += shares * between.weighted(duals[:, 0], covariance, variable)
                else:
                    fields[:, variable, items] += shares * (duals.T @ between.matrix(covariance, variable))[columns]
        return jitter

    def _finish(self, fields: Floats, draws: list[Draw]) -> None:
        """Add the trend to fields (k, variables, targets), and take them to the data's scale, in place."""
        process = self._model
        for span, first_basis in self._bases or self._targets.basis_in_parts(process):
            for variable in range(self._n_variables):
                basis = process.basis_of_variable(first_basis, variable)
                for field, draw in zip(fields[:, variable, span], draws):
                    on_model_scale = process.to_model_scale(basis, field + basis @ draw.coefficients, variable)
                    if self._recasting and variable == 0:
                        on_model_scale = self._recasting(on_model_scale, span, draw.transforms[0].power)
                    field[:] = draw.transforms[variable].finite_inverse(on_model_scale)
        # These are equal but for rounding.
        fields[:, 0, self._exact] = process.data.values[self._targets.exact_datum[self._exact]]


def realise_all(simulation: Simulation, indices: list[int]) -> tuple[list[int], Floats, float]:
    """A worker's task: the indices, their realisations, and the jitter."""
    return indices, *simulation.realise(indices)
