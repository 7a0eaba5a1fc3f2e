"""Means of blocks under a transform or a local spread, which have no closed form: they are sampled."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.executor import Executor
from bkrige_cli.core.compute.lapack import correlated_noise
from bkrige_cli.core.compute.streams import Purpose, Seed, stream
from bkrige_cli.core.conditional import Conditional
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.simulation import Realizations
from bkrige_cli.core.fields.spread.law import Spread
from bkrige_cli.core.fields.spread.realizations import LocalRealizations
from bkrige_cli.core.fields.summaries import Columns, Sample
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.likelihoods.laws import LatentMixture
from bkrige_cli.core.solvers.protocol import Group
from bkrige_cli.core.targets import Targets

MOST_CELLS_DRAWN_JOINTLY = 1000  # of one block, since that costs their number cubed
N_BLOCK_SAMPLES = 8000  # joint draws of a block's cells, over all parameter draws together
CELLS_PER_TASK = 1024  # whose blocks share each factorisation of the data's covariance
CELLS_SIMULATED = 50_000_000  # in all the fields together, which is some tens of seconds
FEWEST_FIELDS = 400
MOST_FIELDS = 4000


@dataclass(frozen=True, eq=False)
class SmallBlocks:
    """Each block's cells are drawn jointly, transformed back, and averaged. Blocks of one size share their noise."""

    ensemble: Ensemble
    spread: Spread
    blocks: Targets
    seed: Seed

    def map(self, items: Ints, widening: int, summary: Summary, executor: Executor) -> Iterator[tuple[Ints, Columns]]:
        """Yield some of the items at a time, and their summaries with a column of the jitter that was needed."""
        support = self.blocks.support
        tasks = []
        for group in self.ensemble.solver.neighbourhoods(support.take(items), widening) if len(items) else ():
            own = items[group.items]
            task_of = np.cumsum(np.diff(support.starts)[own]) // CELLS_PER_TASK
            tasks += [(group.rows, some) for some in np.split(own, np.flatnonzero(np.diff(task_of)) + 1)]
        return executor.map(_summarised, (self, summary), tasks)

    def means(self, rows: Ints | None, items: Ints) -> tuple[Sample, float]:
        """Of some blocks that are kriged from the same rows of the data; and the jitter that was needed."""
        ensemble = self.ensemble
        blocks = self.blocks.take(items)
        cells = Support.points(blocks.support.sites, blocks.support.nugget_ids)
        group = Group(rows, np.arange(len(cells)), np.ones(len(cells)))
        conditional = Conditional(ensemble.solver, cells, blocks.with_nugget, [group])
        values, field = self._on_model_scale(blocks, conditional)
        local = LocalRealizations.about(ensemble, self.spread, cells.sites, field) if self.spread.degrees else None
        means = []
        for k, own in enumerate(values):
            transform = ensemble.transform.of_draw(k)
            own = local(own, slice(None), transform.power) if local else own
            means.append(blocks.support.apply(transform.finite_inverse(own).T))
        return Sample(np.sort(np.hstack(means), axis=1)), conditional.jitter

    def _on_model_scale(self, blocks: Targets, conditional: Conditional) -> tuple[Floats, LatentMixture]:
        """Samples (draws, any, cells), and each cell's law."""
        ensemble = self.ensemble
        process = ensemble.process
        degrees = process.degrees_of_freedom
        starts, sizes = blocks.support.starts[:-1], np.diff(blocks.support.starts)
        by_size = [starts[sizes == size, None] + np.arange(size) for size in np.unique(sizes)]
        streams = [stream(self.seed, Purpose.BLOCK_MEANS) for _ in by_size]
        basis = process.node_basis(blocks.locations)
        n_each = math.ceil(N_BLOCK_SAMPLES / len(ensemble))
        values = np.empty((len(ensemble), n_each, len(basis)))
        means, variances = np.empty((2, len(basis), len(ensemble)))
        for k, within in enumerate(ensemble.within(conditional, blocks.locations, basis, by_size)):
            means[:, k] = within.means
            errors = np.empty((len(basis), n_each))
            for cells, matrices, rng in zip(by_size, within.covariances, streams):
                variances[cells, k] = np.einsum("bii->bi", matrices)
                noise = rng.standard_normal((cells.shape[1], n_each)) * np.sqrt(ensemble.variances[k])
                if np.isfinite(degrees):  # from normal to Student t
                    noise /= np.sqrt(rng.chisquare(degrees, n_each) / degrees)
                identity = np.eye(cells.shape[1])
                roots = np.concatenate([correlated_noise(matrix, identity) for matrix in matrices])
                errors[cells.ravel()] = roots @ noise
            values[k] = process.to_model_scale(basis, within.means[:, None] + errors).T
        return values, ensemble.law(basis, means, variances)


def _summarised(shared: tuple[SmallBlocks, Summary], task: tuple[Ints | None, Ints]) -> tuple[Ints, Columns]:
    blocks, summary = shared
    rows, items = task
    sample, jitter = blocks.means(rows, items)
    columns = summary.of_sample(sample, items, blocks.ensemble.process.transform.ceiling)
    return items, columns | {"jitter": np.full(len(items), jitter)}


def simulated_means(blocks: Targets, sample: Callable[..., Iterator[Realizations]]) -> Sample:
    """From the fields of `Fit.sample`, in which a cell that several blocks share is simulated once."""
    cells, members = blocks.distinct_cells()
    areas = Areas(members, blocks.support.starts, blocks.support.weights)
    n_fields = int(np.clip(CELLS_SIMULATED // len(cells), FEWEST_FIELDS, MOST_FIELDS))
    batches = sample(cells, range(n_fields), reduce=areas.means)
    return Sample(np.sort(np.concatenate([batch.values for batch in batches]).T, axis=1))
