"""Finding where the sampler should start on a model."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.executor import Executor, ParallelMap
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.solver_choice import Neighbouring, SolverChoice
from bkrige_cli.model.subsets import subset_rows
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.profiles import profiled_mixture
from bkrige_cli.sampler.start import LogDensity, Mode, climb, find_modes, starting_mixture
from bkrige_cli.solvers.metrics import neighbour_metric

NEEDS_PILOT = 400  # data, from which a cheaper likelihood finds the modes first
PILOT_SIZE = 2500  # data: enough to place the mode roughly, in a millisecond a likelihood
PILOT_NEIGHBOURS = {1: 12, 2: 12, 3: 24}  # by axes; in 3-D they must reach beyond a datum's own drill hole
PILOT_BOUNDS = 80
PILOT_GROWTH = 8  # a subset's mode lies within a few Newton steps of that of eight times as many data
METRIC_TOLERANCE = 1.15  # neighbours are chosen again if the fitted metric is stretched more than this from theirs

# Gives the heights stored under a key, or else computes them. A search that is repeated then costs nothing.
Recall = Callable[[str, Callable[[], Floats]], Floats]


@dataclass(frozen=True)
class Start:
    mixture: Mixture
    neighbouring: Neighbouring
    n_evaluations: int
    modes: list[Mode]


def find_start(
    model: Model,
    choice: SolverChoice,
    seed: int,
    executor: Executor,
    parallel_map: ParallelMap,
    recall: Recall = lambda _, compute: compute(),
) -> tuple[Start, Posterior]:
    """The first mixture, and the posterior that it is for."""
    neighbouring, n_evaluations = Neighbouring(np.eye(model.layout.support.sites.shape[1]), np.empty(0)), 0
    if model.space.is_joint:
        if choice.n_neighbours and model.space.has_direction:
            pilot, _ = find_start(model.collapsed(), choice, seed, executor, parallel_map, recall)
            neighbouring, n_evaluations = pilot.neighbouring, pilot.n_evaluations
        posterior = Posterior(model, choice.build(model.layout, neighbouring.guide(model), parallel_map), executor)
        return Start(model.space.diffuse(), neighbouring, n_evaluations, []), posterior

    def log_density(points: Floats) -> Floats:
        nonlocal n_evaluations
        n_evaluations += len(points)
        key = hashlib.sha256(f"{n_evaluations} {len(posterior.model)}".encode() + points.tobytes()).hexdigest()
        return recall(key[:16], lambda: posterior.log_density(points))

    rng, diffuse = stream(seed, Purpose.START), model.space.diffuse()
    modes: list[Mode] = []
    for stage, stage_choice in _stages(model, choice, rng):
        is_dear = bool(modes) and stage is model
        for attempts_left in reversed(range(2 if is_dear else 3)):
            posterior = Posterior(
                stage, stage_choice.build(stage.layout, neighbouring.guide(model), parallel_map), executor
            )
            if model.space.names:
                modes = _refine(log_density, modes, diffuse) or find_modes(
                    log_density, diffuse, model.space.rough_guess(), rng
                )
            if not (modes and attempts_left and stage_choice.n_neighbours and model.space.has_direction):
                break
            fitted = neighbour_metric(model.space.covariances(modes[0].point[None])[0])
            is_alike = np.linalg.cond(fitted @ np.linalg.inv(neighbouring.metric)) < METRIC_TOLERANCE ** (
                3 if is_dear else 1
            )
            if is_alike and len(neighbouring.point):
                break
            neighbouring = Neighbouring(fitted, modes[0].point)
    # With many data the posterior is nearly normal, the diffuse start has no chance of a hit, and evaluations are dear.
    if len(model) > PILOT_SIZE and modes:
        mixture = profiled_mixture(log_density, modes, diffuse, rng)
    else:
        mixture = starting_mixture(modes, diffuse, 1.3 ** min(1, (4 / max(1, len(model.space.names))) ** 0.5))
    return Start(mixture, neighbouring, n_evaluations, modes), posterior


def _stages(model: Model, choice: SolverChoice, rng: np.random.Generator) -> list[tuple[Model, SolverChoice]]:
    """Cheaper likelihoods on growing subsets, so that most steps towards the mode cost little."""
    n_neighbours = PILOT_NEIGHBOURS[model.observations.frame.n_axes] + 4 * (
        len(model.space.variables) - 1 + len(model.layout.zones)
    )
    if len(model) <= NEEDS_PILOT or not model.layout.support.is_points:
        return [(model, choice)]
    pilot = SolverChoice(min(n_neighbours, choice.n_neighbours or n_neighbours))
    sizes = [PILOT_SIZE if len(model) > 2 * PILOT_SIZE else len(model)]
    while len(model) > 2 * PILOT_GROWTH * sizes[-1]:
        sizes.append(PILOT_GROWTH * sizes[-1])
    most_bounds = PILOT_BOUNDS if model.n_bounds else None
    stages = [(model.restricted(subset_rows(model, size, rng, most_bounds)), pilot) for size in sizes]
    return [*(stages if len(stages[0][0]) < len(model) or pilot != choice else []), (model, choice)]


def _refine(log_density: LogDensity, modes: list[Mode], diffuse: Mixture) -> list[Mode]:
    refined: list[Mode] = []
    for mode in (mode for mode in modes[:3] if not mode.is_negligible_beside(modes[0], caution=2)):
        found = climb(log_density, replace(mode, log_height=-np.inf), diffuse, refined)
        refined += [found] if found and np.isfinite(found.log_height) else []
    return sorted(refined, key=lambda mode: -mode.log_mass)
