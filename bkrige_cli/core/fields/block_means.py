"""Means of blocks under a transform or a local spread, which have no closed form: they are sampled."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from bkrige_cli.arrays import Ints
from bkrige_cli.core.compute.lapack import correlated_noise
from bkrige_cli.core.compute.streams import Purpose, Seed, stream
from bkrige_cli.core.conditional import Conditional
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.prediction import Marginals, Summary
from bkrige_cli.core.fields.simulation import Realizations
from bkrige_cli.core.fields.summaries import Columns, Sample
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.solvers.protocol import Group
from bkrige_cli.core.targets import Targets

MOST_CELLS_DRAWN_JOINTLY = 1000  # of one block, since that costs their number cubed
N_BLOCK_SAMPLES = 8000  # joint draws of a block's cells, over all parameter draws together
CELLS_SIMULATED = 50_000_000  # in all the fields together, which is some tens of seconds
FEWEST_FIELDS = 400
MOST_FIELDS = 4000


def drawn_jointly(shared: tuple[Marginals, Summary, Seed], item: int) -> tuple[Ints, Columns]:
    """A worker's task: draw one block's cells, transform them back, and average."""
    marginals, summary, seed = shared
    ensemble = marginals.ensemble
    process = ensemble.process
    items = np.array([item])
    block = marginals.targets.take(items)
    cells = Support.points(block.support.sites, block.support.nugget_ids)
    rows = ensemble.solver.neighbourhoods(block.support, marginals.reach.widening)[0].rows
    group = Group(rows, np.arange(len(cells)), np.ones(len(cells)))
    conditional = Conditional(ensemble.solver, cells, block.with_nugget, [group])

    n_each = math.ceil(N_BLOCK_SAMPLES / len(ensemble))
    rng = stream(seed, Purpose.BLOCK_MEANS)
    basis = process.node_basis(block.locations)
    samples = []
    for k in range(len(ensemble)):
        means, _, matrix = ensemble.joint(k, conditional, block.locations)
        noise = correlated_noise(matrix, rng.standard_normal((len(cells), n_each))) * np.sqrt(ensemble.variances[k])
        if np.isfinite(process.degrees_of_freedom):  # from normal to Student t
            noise /= np.sqrt(rng.chisquare(process.degrees_of_freedom, n_each) / process.degrees_of_freedom)
        values = ensemble.transform.of_draw(k).finite_inverse(process.to_model_scale(basis, means[:, None] + noise))
        samples.append(block.support.weights @ values)
    sample = Sample(np.sort(np.concatenate(samples))[None])
    return items, summary.of_sample(sample, items, process.transform.ceiling) | {
        "jitter": np.array([conditional.jitter])
    }


def simulated_means(blocks: Targets, sample: Callable[..., Iterator[Realizations]]) -> Sample:
    """From the fields of `Fit.sample`, in which a cell that several blocks share is simulated once."""
    cells, members = blocks.distinct_cells()
    areas = Areas(members, blocks.support.starts, blocks.support.weights)
    n_fields = int(np.clip(CELLS_SIMULATED // len(cells), FEWEST_FIELDS, MOST_FIELDS))
    batches = sample(cells, range(n_fields), reduce=areas.means)
    return Sample(np.sort(np.concatenate([batch.values for batch in batches]).T, axis=1))
