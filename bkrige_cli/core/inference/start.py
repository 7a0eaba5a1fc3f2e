"""Finding where the sampler should start on a model."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.streams import Purpose, stream
from bkrige_cli.core.inference.workers import Workers
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.subsets import subset_rows
from bkrige_cli.core.sampler.iteration import sample_target
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.profiles import profiled_mixture
from bkrige_cli.core.sampler.schedule import Schedule
from bkrige_cli.core.sampler.start import MOST_SCATTERED_CLIMBS, LogDensity, Mode, climb, find_modes, starting_mixture
from bkrige_cli.core.solvers.choice import Setup, SolverChoice
from bkrige_cli.core.solvers.metrics import neighbour_metric

NEEDS_PILOT = 400  # data, from which a cheaper likelihood finds the modes first
PILOT_SIZE = 2500  # data: enough to place the mode roughly, in a millisecond a likelihood
PILOT_NEIGHBOURS = {1: 12, 2: 12, 3: 24}  # by axes; in 3-D they must reach beyond a datum's own drill hole
MORE_PILOT_NEIGHBOURS = 4  # for each zone, and each variable after the first
PILOT_BOUNDS = 80  # the most data in a pilot that are only bounds
PILOT_GROWTH = 8  # a subset's mode lies within a few Newton steps of that of eight times as many data
MOST_MODES = 3  # that are climbed again on the next likelihood
PILOT_CAUTION = 2  # a pilot's masses are rough, so a mode must be this much further behind, in logs, to be dropped
UNDERSTUDY_NEIGHBOURS = 20
LEAST_UNDERSTUDY_RATIO = 1.6  # of the fit's neighbours to the understudy's
MOST_UNDERSTUDY_BOUNDS = 150  # more cost as much with either solver
ADAPTING = Schedule(target_ess=900, max_iterations=6, always_retunes=True)
MOST_CLIMBS_IF_PILOTED = 3  # from scattered points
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
    setup: Setup
    n_evaluations: int  # of a likelihood, in the search
    modes: list[Mode]  # heaviest first; none for the paper's diffuse start


def compute_afresh(key: str, compute: Callable[[], Floats]) -> Floats:
    """The Recall that stores nothing."""
    return compute()


def posterior_of(process: Process, choice: SolverChoice, setup: Setup, workers: Workers) -> Posterior:
    solver = choice.build(process.layout, setup.guide(process), workers.parallel_map)
    return Posterior(process.warm_started(solver, setup.warm_start), solver, workers.executor)


def find_start(
    process: Process, choice: SolverChoice, seed: int, workers: Workers, recall: Recall = compute_afresh
) -> tuple[Start, Posterior]:
    """The first mixture, and the posterior that it is for."""
    find = _diffuse_start if process.method.as_published else _start_at_modes
    return find(Search(process, workers, recall), choice, seed)


class Search:
    """The likelihood that is being climbed, as it goes from cheap stand-ins to the model's own."""

    posterior: Posterior  # set by `turn_to`

    def __init__(self, process: Process, workers: Workers, recall: Recall = compute_afresh) -> None:
        self.process = process
        self.workers = workers
        self.recall = recall
        isotropic = np.eye(process.layout.support.sites.shape[1])
        self.setup = Setup(metric=isotropic, point=np.empty(0))
        self.n_evaluations = 0

    def turn_to(self, stage: Process, choice: SolverChoice) -> None:
        self.posterior = posterior_of(stage, choice, self.setup, self.workers)

    def warm_start_at(self, point: Floats) -> None:
        self.setup = self.setup._replace(warm_start=point)
        solver = self.posterior.solver
        self.posterior = Posterior(self.process.warm_started(solver, point), solver, self.workers.executor)

    def log_density(self, points: Floats) -> Floats:
        self.n_evaluations += len(points)
        label = f"{self.n_evaluations} {len(self.posterior.process)}".encode()
        key = hashlib.sha256(label + points.tobytes()).hexdigest()[:16]
        return self.recall(key, lambda: self.posterior.log_density(points))

    def renew_neighbours(self, point: Floats, tolerance: float) -> bool:
        """Choose them by the point's metric, unless they were chosen by one that is nearly the same.

        Returns whether they were chosen anew.
        """
        fitted = neighbour_metric(self.process.space.covariances(point[None])[0])
        stretch = np.linalg.cond(fitted @ np.linalg.inv(self.setup.metric))
        if stretch < tolerance and len(self.setup.point):
            return False
        self.setup = self.setup._replace(metric=fitted, point=point)
        return True


def _diffuse_start(search: Search, choice: SolverChoice, seed: int) -> tuple[Start, Posterior]:
    """The paper's. Only the choice of Vecchia's neighbours may need a mode."""
    process = search.process
    if choice.n_neighbours and process.space.has_direction:
        pilot, _ = find_start(process.collapsed(), choice, seed, search.workers, search.recall)
        search.setup = pilot.setup
        search.n_evaluations = pilot.n_evaluations
    search.turn_to(process, choice)
    return Start(process.space.diffuse(), search.setup, search.n_evaluations, []), search.posterior


def _start_at_modes(search: Search, choice: SolverChoice, seed: int) -> tuple[Start, Posterior]:
    """Climb each stage's likelihood from the last one's modes, and put normals where that ends."""
    process = search.process
    space = process.space
    rng = stream(seed, Purpose.START)
    diffuse = space.diffuse()
    modes: list[Mode] = []
    stages = _stages(process, choice, rng)
    understudy = _understudy(process, choice) if len(stages) > 1 else None
    if understudy:
        stages[-1] = (process, understudy)
    for stage, stage_choice in stages:
        modes = _climb_stage(search, stage, stage_choice, modes, diffuse, rng)
    if modes:
        search.warm_start_at(modes[0].point)

    # With many data the posterior is nearly normal, the diffuse start has no chance of a hit, and evaluations are dear.
    if len(process) > PILOT_SIZE and modes:
        mixture = profiled_mixture(search.log_density, modes, diffuse, rng)
    else:
        mixture = starting_mixture(modes, diffuse, widening(len(space.names)))
    if understudy:
        mixture = _adapted(mixture, search, seed) if modes else mixture
        search.turn_to(process, choice)
    return Start(mixture, search.setup, search.n_evaluations, modes), search.posterior


def _understudy(process: Process, choice: SolverChoice) -> SolverChoice | None:
    """A solver that is near enough to the fit's own to adapt the mixture on, if that would cost far less."""
    n_extras = len(process.space.variables) - 1 + len(process.layout.zonal_axes)
    n_neighbours = UNDERSTUDY_NEIGHBOURS + MORE_PILOT_NEIGHBOURS * n_extras
    is_cheaper = choice.n_neighbours is None or choice.n_neighbours >= LEAST_UNDERSTUDY_RATIO * n_neighbours
    is_suited = len(process) <= PILOT_SIZE and process.n_bounds <= MOST_UNDERSTUDY_BOUNDS
    return SolverChoice(n_neighbours) if is_cheaper and is_suited and process.data.frame.n_axes < 3 else None


def _adapted(mixture: Mixture, search: Search, seed: int) -> Mixture:
    """After some iterations on the search's likelihood, whose points are then thrown away."""

    def target(points: Floats) -> tuple[Floats, Floats]:
        return search.log_density(points), np.empty((len(points), 0))

    own_seed = int(stream(seed, Purpose.START, 1).integers(2**62))
    history, *_ = sample_target(target, mixture, ADAPTING, own_seed, search.workers.parallel_map)
    return history.proposals[-1].mixture


def _climb_stage(
    search: Search, stage: Process, choice: SolverChoice, modes: list[Mode], diffuse: Mixture, rng: np.random.Generator
) -> list[Mode]:
    """One likelihood's modes. Vecchia's neighbours depend on the anisotropy at the mode, so the two take turns."""
    space = search.process.space
    is_dear = bool(modes) and stage is search.process
    tolerance = DEAR_METRIC_TOLERANCE if is_dear else METRIC_TOLERANCE
    n_attempts = MOST_DEAR_ATTEMPTS if is_dear else MOST_ATTEMPTS
    for attempts_left in reversed(range(n_attempts)):
        search.turn_to(stage, choice)
        if is_dear and modes:
            search.warm_start_at(modes[0].point)
        if space.names:
            modes = _refine(search.log_density, modes, diffuse)
            if not modes:
                most_climbs = MOST_SCATTERED_CLIMBS if stage is search.process else MOST_CLIMBS_IF_PILOTED
                modes = find_modes(search.log_density, diffuse, space.rough_guess(), rng, most_climbs)
        may_change = modes and attempts_left and choice.n_neighbours and space.has_direction
        if not (may_change and search.renew_neighbours(modes[0].point, tolerance)):
            break
    return modes


def widening(n_dimensions: int) -> float:
    """Of the normals at the modes. In many dimensions, one that is wider in them all would miss."""
    power = (MOST_FOR_FULL_WIDENING / max(1, n_dimensions)) ** 0.5
    return WIDENING ** min(1, power)


def _stages(process: Process, choice: SolverChoice, rng: np.random.Generator) -> list[tuple[Process, SolverChoice]]:
    """Cheaper likelihoods on growing subsets, so that most steps towards the mode cost little."""
    if len(process) <= NEEDS_PILOT or not process.layout.support.is_points:
        return [(process, choice)]
    pilot = pilot_solver(process, choice)
    most_bounds = PILOT_BOUNDS if process.n_bounds else None
    subsets = [process.restricted(subset_rows(process, size, rng, most_bounds)) for size in _pilot_sizes(len(process))]
    is_cheaper = len(subsets[0]) < len(process) or pilot != choice
    if not is_cheaper:
        return [(process, choice)]
    return [(subset, pilot) for subset in subsets] + [(process, choice)]


def pilot_solver(process: Process, choice: SolverChoice) -> SolverChoice:
    """Vecchia's, with few neighbours, and never more than the fit itself has."""
    n_extras = len(process.space.variables) - 1 + len(process.layout.zonal_axes)
    n_neighbours = PILOT_NEIGHBOURS[process.data.frame.n_axes] + MORE_PILOT_NEIGHBOURS * n_extras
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
