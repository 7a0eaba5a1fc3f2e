"""Finding where the sampler should start on a model."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.compute.streams import Purpose, stream
from bkrige_cli.inference.workers import Workers
from bkrige_cli.model.model import Model
from bkrige_cli.model.posterior import Posterior
from bkrige_cli.model.solver_choice import Neighbouring, SolverChoice
from bkrige_cli.model.subsets import subset_rows
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.profiles import profiled_mixture
from bkrige_cli.sampler.start import LogDensity, Mode, climb, find_modes, starting_mixture
from bkrige_cli.solvers.metrics import Guide, neighbour_metric

NEEDS_PILOT = 400  # data, from which a cheaper likelihood finds the modes first
PILOT_SIZE = 2500  # data: enough to place the mode roughly, in a millisecond a likelihood
PILOT_NEIGHBOURS = {1: 12, 2: 12, 3: 24}  # by axes; in 3-D they must reach beyond a datum's own drill hole
MORE_PILOT_NEIGHBOURS = 4  # for each zone, and each variable after the first
PILOT_BOUNDS = 80  # the most data in a pilot that are only bounds
PILOT_GROWTH = 8  # a subset's mode lies within a few Newton steps of that of eight times as many data
MOST_MODES = 3  # that are climbed again on the next likelihood
PILOT_CAUTION = 2  # a pilot's masses are rough, so a mode must be this much further behind, in logs, to be dropped
WIDENING = 1.3  # of a mode's sds
MOST_FOR_FULL_WIDENING = 4  # dimensions
METRIC_TOLERANCE = 1.15  # neighbours are chosen again if the fitted metric is stretched more than this from theirs
MOST_ATTEMPTS = 3  # climbs on one likelihood, each with new neighbours
# The model's own likelihood is dear, once a pilot has found the modes.
DEAR_METRIC_TOLERANCE = METRIC_TOLERANCE**3
MOST_DEAR_ATTEMPTS = 2

# Gives the heights stored under a key, or else computes them. A search that is repeated then costs nothing.
Recall = Callable[[str, Callable[[], Floats]], Floats]


@dataclass(frozen=True)
class Start:
    mixture: Mixture
    neighbouring: Neighbouring
    n_evaluations: int  # of a likelihood, in the search
    modes: list[Mode]  # heaviest first; none for the paper's diffuse start


def compute_afresh(key: str, compute: Callable[[], Floats]) -> Floats:
    """The Recall that stores nothing."""
    return compute()


def posterior_of(model: Model, choice: SolverChoice, guide: Guide, workers: Workers) -> Posterior:
    return Posterior(model, choice.build(model.layout, guide, workers.parallel_map), workers.executor)


def find_start(
    model: Model, choice: SolverChoice, seed: int, workers: Workers, recall: Recall = compute_afresh
) -> tuple[Start, Posterior]:
    """The first mixture, and the posterior that it is for."""
    find = _diffuse_start if model.method.as_published else _start_at_modes
    return find(_Search(model, workers, recall), choice, seed)


class _Search:
    """The likelihood that is being climbed, as it goes from cheap stand-ins to the model's own."""

    posterior: Posterior  # set by `turn_to`

    def __init__(self, model: Model, workers: Workers, recall: Recall) -> None:
        self.model = model
        self.workers = workers
        self.recall = recall
        isotropic = np.eye(model.layout.support.sites.shape[1])
        self.neighbouring = Neighbouring(metric=isotropic, point=np.empty(0))
        self.n_evaluations = 0

    def turn_to(self, stage: Model, choice: SolverChoice) -> None:
        self.posterior = posterior_of(stage, choice, self.neighbouring.guide(stage), self.workers)

    def log_density(self, points: Floats) -> Floats:
        self.n_evaluations += len(points)
        label = f"{self.n_evaluations} {len(self.posterior.model)}".encode()
        key = hashlib.sha256(label + points.tobytes()).hexdigest()[:16]
        return self.recall(key, lambda: self.posterior.log_density(points))

    def renew_neighbours(self, mode: Mode, tolerance: float) -> bool:
        """Choose them by the mode's metric, unless they were chosen by one that is nearly the same.

        Returns whether they were chosen anew.
        """
        fitted = neighbour_metric(self.model.space.covariances(mode.point[None])[0])
        stretch = np.linalg.cond(fitted @ np.linalg.inv(self.neighbouring.metric))
        if stretch < tolerance and len(self.neighbouring.point):
            return False
        self.neighbouring = Neighbouring(fitted, mode.point)
        return True


def _diffuse_start(search: _Search, choice: SolverChoice, seed: int) -> tuple[Start, Posterior]:
    """The paper's. Only the choice of Vecchia's neighbours may need a mode."""
    model = search.model
    if choice.n_neighbours and model.space.has_direction:
        pilot, _ = find_start(model.collapsed(), choice, seed, search.workers, search.recall)
        search.neighbouring = pilot.neighbouring
        search.n_evaluations = pilot.n_evaluations
    search.turn_to(model, choice)
    return Start(model.space.diffuse(), search.neighbouring, search.n_evaluations, []), search.posterior


def _start_at_modes(search: _Search, choice: SolverChoice, seed: int) -> tuple[Start, Posterior]:
    """Climb each stage's likelihood from the last one's modes, and put normals where that ends."""
    model = search.model
    space = model.space
    rng = stream(seed, Purpose.START)
    diffuse = space.diffuse()
    modes: list[Mode] = []
    for stage, stage_choice in _stages(model, choice, rng):
        modes = _climb_stage(search, stage, stage_choice, modes, diffuse, rng)
    # With many data the posterior is nearly normal, the diffuse start has no chance of a hit, and evaluations are dear.
    if len(model) > PILOT_SIZE and modes:
        mixture = profiled_mixture(search.log_density, modes, diffuse, rng)
    else:
        mixture = starting_mixture(modes, diffuse, _widening(len(space.names)))
    return Start(mixture, search.neighbouring, search.n_evaluations, modes), search.posterior


def _climb_stage(
    search: _Search, stage: Model, choice: SolverChoice, modes: list[Mode], diffuse: Mixture, rng: np.random.Generator
) -> list[Mode]:
    """One likelihood's modes. Vecchia's neighbours depend on the anisotropy at the mode, so the two take turns."""
    space = search.model.space
    is_dear = bool(modes) and stage is search.model
    tolerance = DEAR_METRIC_TOLERANCE if is_dear else METRIC_TOLERANCE
    n_attempts = MOST_DEAR_ATTEMPTS if is_dear else MOST_ATTEMPTS
    for attempts_left in reversed(range(n_attempts)):
        search.turn_to(stage, choice)
        if space.names:
            modes = _refine(search.log_density, modes, diffuse)
            if not modes:
                modes = find_modes(search.log_density, diffuse, space.rough_guess(), rng)
        may_change = modes and attempts_left and choice.n_neighbours and space.has_direction
        if not (may_change and search.renew_neighbours(modes[0], tolerance)):
            break
    return modes


def _widening(n_dimensions: int) -> float:
    """Of the normals at the modes. In many dimensions, one that is wider in them all would miss."""
    power = (MOST_FOR_FULL_WIDENING / max(1, n_dimensions)) ** 0.5
    return WIDENING ** min(1, power)


def _stages(model: Model, choice: SolverChoice, rng: np.random.Generator) -> list[tuple[Model, SolverChoice]]:
    """Cheaper likelihoods on growing subsets, so that most steps towards the mode cost little."""
    if len(model) <= NEEDS_PILOT or not model.layout.support.is_points:
        return [(model, choice)]
    pilot = _pilot_solver(model, choice)
    most_bounds = PILOT_BOUNDS if model.n_bounds else None
    subsets = [model.restricted(subset_rows(model, size, rng, most_bounds)) for size in _pilot_sizes(len(model))]
    is_cheaper = len(subsets[0]) < len(model) or pilot != choice
    if not is_cheaper:
        return [(model, choice)]
    return [(subset, pilot) for subset in subsets] + [(model, choice)]


def _pilot_solver(model: Model, choice: SolverChoice) -> SolverChoice:
    """Vecchia's, with few neighbours, and never more than the fit itself has."""
    n_extras = len(model.space.variables) - 1 + len(model.layout.zones)
    n_neighbours = PILOT_NEIGHBOURS[model.observations.frame.n_axes] + MORE_PILOT_NEIGHBOURS * n_extras
    if choice.n_neighbours:
        n_neighbours = min(n_neighbours, choice.n_neighbours)
    return SolverChoice(n_neighbours)


def _pilot_sizes(n_data: int) -> list[int]:
    """A subset is worth its while only if it has under half of the data."""
    sizes = [PILOT_SIZE if n_data > 2 * PILOT_SIZE else n_data]
    while n_data > 2 * PILOT_GROWTH * sizes[-1]:
        sizes.append(PILOT_GROWTH * sizes[-1])
    return sizes


def _refine(log_density: LogDensity, modes: list[Mode], diffuse: Mixture) -> list[Mode]:
    """Climb again from the heaviest modes of another likelihood, whose heights no longer hold."""
    refined: list[Mode] = []
    for mode in modes[:MOST_MODES]:
        if mode.is_negligible_beside(modes[0], caution=PILOT_CAUTION):
            continue
        found = climb(log_density, replace(mode, log_height=-np.inf), diffuse, refined)
        if found is not None and np.isfinite(found.log_height):
            refined.append(found)
    return sorted(refined, key=lambda mode: -mode.log_mass)
