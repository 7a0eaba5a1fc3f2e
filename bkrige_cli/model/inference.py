"""Finding where the sampler should start on a model."""

from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import Executor, ParallelMap
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.solver_choice import SolverChoice
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.start import Mode, climb, find_modes, starting_mixture
from bkrige_cli.solvers.metrics import neighbour_metric

PILOT_SIZE = 2500  # data: enough to place the mode roughly, in a few milliseconds a likelihood
PILOT_NEIGHBOURS = 15
PILOT_GROWTH = 8  # a subset's mode lies within a few Newton steps of that of eight times as many data
METRIC_TOLERANCE = 1.15  # neighbours are chosen again if the fitted metric is stretched more than this from theirs


@dataclass(frozen=True)
class Start:
    mixture: Mixture
    metric: Floats  # in which Vecchia's neighbours are chosen, and then frozen
    n_evaluations: int


def find_start(
    model: Model, choice: SolverChoice, seed: int, executor: Executor, parallel_map: ParallelMap
) -> tuple[Start, Posterior]:
    """The first mixture, and the posterior that it is for."""
    if model.space.is_joint:
        metric, n_evaluations = np.eye(3), 0
        if choice.n_neighbours and model.space.has_direction:
            pilot, _ = find_start(model.collapsed(), choice, seed, executor, parallel_map)
            metric, n_evaluations = pilot.metric, pilot.n_evaluations
        posterior = Posterior(model, choice.build(model.layout, metric, parallel_map), executor)
        return Start(model.space.diffuse(), metric, n_evaluations), posterior

    rng, diffuse, metric = stream(seed, Purpose.START), model.space.diffuse(), np.eye(3)
    modes: list[Mode] = []
    n_evaluations = 0
    for stage, stage_choice in _stages(model, choice, rng):
        for attempt in range(3):
            posterior = Posterior(stage, stage_choice.build(stage.layout, metric, parallel_map), executor)
            if model.space.names:
                modes = _refine(posterior, modes, diffuse) or find_modes(posterior.log_density, diffuse, rng)
            n_evaluations += posterior.n_evaluations
            if not (modes and choice.n_neighbours and model.space.has_direction) or attempt == 2:
                break
            fitted = neighbour_metric(model.space.covariances(modes[0].point[None])[0])
            if np.linalg.cond(fitted @ np.linalg.inv(metric)) < METRIC_TOLERANCE:
                break
            metric = fitted
    # With many data the posterior is nearly normal, the diffuse start has no chance of a hit, and evaluations are dear.
    is_large = len(model) > PILOT_SIZE and bool(modes)
    mixture = starting_mixture(modes, None if is_large else diffuse, widening=1.1 if is_large else 1.3)
    return Start(mixture, metric, n_evaluations), posterior


def _stages(model: Model, choice: SolverChoice, rng: np.random.Generator) -> list[tuple[Model, SolverChoice]]:
    """Growing subsets of large data, so that most steps towards the mode are cheap."""
    stages, size = [], PILOT_SIZE
    if choice.n_neighbours and len(model) > 2 * size:
        order = rng.permutation(len(model))
        while len(model) > 2 * size:
            pilot_choice = SolverChoice(min(PILOT_NEIGHBOURS, choice.n_neighbours))
            stages.append((model.restricted(np.sort(order[:size])), pilot_choice))
            size *= PILOT_GROWTH
    return [*stages, (model, choice)]


def _refine(posterior: Posterior, modes: list[Mode], diffuse: Mixture) -> list[Mode]:
    refined: list[Mode] = []
    for mode in modes:
        found = climb(posterior.log_density, replace(mode, log_height=-np.inf), diffuse, refined)
        refined += [found] if found and np.isfinite(found.log_height) else []
    return sorted(refined, key=lambda mode: -mode.log_mass)
