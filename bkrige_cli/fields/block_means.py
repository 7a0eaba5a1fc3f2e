"""Means of large blocks under a transform, from simulated fields."""

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import Executor
from bkrige_cli.fields.areas import Areas
from bkrige_cli.fields.simulation import Simulation
from bkrige_cli.fields.summaries import Sample

CELLS_SIMULATED = 50_000_000  # in all the fields together, which is some tens of seconds
FEWEST_FIELDS, MOST_FIELDS = 400, 4000


def simulated_means(simulation: Simulation, areas: Areas, executor: Executor) -> Sample:
    """The areas' members are the simulation's targets."""
    n_fields = int(np.clip(CELLS_SIMULATED // (areas.members.max() + 1), FEWEST_FIELDS, MOST_FIELDS))
    means = executor.map(_means, (simulation, areas), simulation.tasks(range(n_fields), executor))
    return Sample(np.sort(np.concatenate(list(means)).T, axis=1))


def _means(shared: tuple[Simulation, Areas], indices: list[int]) -> Floats:
    simulation, areas = shared
    return np.array([areas.means(field) for field in simulation.realise(indices)[0]])
