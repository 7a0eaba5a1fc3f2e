"""A fit whose targets are means over a grid's cells, with the methods of a `Fit`.

A realisation is drawn at the centres of a few subcells, taken to the data's scale, and averaged. Each centre stands for
its subcell. What varies within one, as the nugget does, adds to the mean under a transform, but hardly to its variance.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.combined import AnyFit
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.compute.streams import Seed
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.reducing import Reducing
from bkrige_cli.core.fields.simulation import N_WAVES, Realizations
from bkrige_cli.core.fields.summaries import SUMMARY_VALUES, Columns, Statistics, assemble
from bkrige_cli.core.quantity import Quantity
from bkrige_cli.core.targets import AnyTargets, GridTargets, Targets

CELLS_SIMULATED = 2_000_000  # in all the fields of a prediction together
FEWEST_FIELDS = 200
MOST_FIELDS = 2000


def n_fields_for(n_cells: int, n_draws: int | None) -> int:
    """That a prediction summarises."""
    return n_draws or int(np.clip(CELLS_SIMULATED // n_cells, FEWEST_FIELDS, MOST_FIELDS))


@dataclass(eq=False)
class CellMeans(Reducing):
    fit: AnyFit
    quantity: Quantity

    def sample(
        self, targets: Targets, indices: range, seed: Seed | None = None, n_variables: int = 1, n_waves: int = N_WAVES
    ) -> Iterator[Realizations]:
        nodes = targets.in_subcells(self.fit.process)
        names = list(self.quantity.variables(with_secondary=n_variables > 1))
        are_classes = [name in self.quantity.legends for name in names]
        of_cells = partial(_of_cells, are_classes, len(targets))
        return self.fit.sample(nodes, indices, seed, of_cells, n_variables, n_waves)

    def predict_in_bands(
        self, targets: AnyTargets, summary: Summary, n_draws: int | None = None, n_waves: int = N_WAVES
    ) -> Iterator[tuple[slice, Columns]]:
        """From `n_draws` realisations. The means need none, as each is the mean of its subcells' own."""
        cells = targets.take(np.arange(len(targets)))
        n_fields = n_fields_for(len(cells), n_draws)
        n_variables = len(self.quantity.variables())
        fields = np.empty((n_fields, n_variables, len(cells)), np.float32)
        for indices, values, _ in self.sample(cells, range(n_fields), n_variables=n_variables, n_waves=n_waves):
            fields[indices] = values.reshape(len(indices), n_variables, -1)
            self.fit.workers.listener.progress("predict", indices[-1] + 1, n_fields)

        def summarised(span: slice) -> tuple[slice, Columns]:
            values = np.ascontiguousarray(np.moveaxis(fields[:, :, span], 0, 2), float)
            return span, self.quantity.of_sample(values, summary.statistics)

        parts = spans(len(cells), max(1, SUMMARY_VALUES // n_fields))
        columns = assemble(len(cells), self.fit.workers.parallel_map(summarised, parts)) | self._means(cells)
        idle = self.quantity.idle_columns(cells.covariates)
        remarks = self.fit.remarks(cells) if summary.has_remarks else {}
        yield slice(0, len(cells)), {name: own for name, own in columns.items() if name not in idle} | remarks

    def _means(self, cells: Targets) -> Columns:
        nodes = cells.in_subcells(self.fit.process)
        assert nodes.grid is not None and nodes.cells is not None
        order = np.argsort(nodes.cells)
        covariates = {name: values[order] for name, values in nodes.covariates.items()}
        on_grid = GridTargets(self.fit.process, nodes.grid, nodes.cells[order], covariates, nodes.with_nugget)
        quiet = self.fit.on(self.fit.workers.quiet())
        found = quiet.predict(on_grid, Summary(Statistics(quantiles=(0.5,))))
        size = len(nodes) // len(cells)
        return {name: np.bincount(order // size, own) / size for name, own in found.items() if name.startswith("mean")}


def _of_cells(are_classes: list[bool], n_cells: int, at_nodes: Floats) -> Floats:
    """Each variable's mean, or its commonest class."""
    by_variable = at_nodes.reshape(len(are_classes), n_cells, -1)
    return np.concatenate(
        [_commonest(own) if is_so else own.mean(axis=1) for own, is_so in zip(by_variable, are_classes)]
    )


def _commonest(codes: Floats) -> Floats:
    """(cells,), from (cells, subcells). A tie goes to the first subcell in it, which favours no class."""
    votes = np.column_stack([(codes == own[:, None]).sum(axis=1) for own in codes.T])
    return codes[np.arange(len(codes)), votes.argmax(axis=1)]
