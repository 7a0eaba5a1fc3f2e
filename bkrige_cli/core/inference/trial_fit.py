"""A rough fit, for one trial of `auto`: a climb from the last model's mode, and one small weighted sample."""

import re
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Bools, Floats
from bkrige_cli.core.compute.executor import Workers
from bkrige_cli.core.inference.start import Effort, NamedMode, Search, widening, with_pilot_solver
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.sampler.modes import FIRST_WIDTH, Mode, starting_mixture
from bkrige_cli.core.sampler.weights import evened, resample

SCATTER_PER_NEW_COORDINATE = 8  # points, from the best of which to climb
NEW_FOR_TWO_CLIMBS = 3  # coordinates
SCALE_SPLIT = {
    "log_scale_1": -2.5,
    "log_scale_2": 0.3,
}  # from one structure's; two alike are a saddle, and slow to leave
DATA_TIMES_POINTS = 60_000  # in the sample; with more data, the parameters' uncertainty matters less to a score
FEWEST_POINTS = 30
POINTS_PER_DIMENSION = 40
DATA_TIMES_DRAWS = 12_000  # that are scored
FEWEST_DRAWS = 8
MOST_DRAWS = 50
ROUGH = Effort(n_climbs=1, n_attempts=2, tolerance=1.5, slack=3)  # with more, a climb may stop on a minor mode


class TrialFit(NamedTuple):
    posterior: Posterior
    points: Floats  # (draws, d), equally weighted
    mode: NamedMode


def trial_fit(
    process: Process, earlier: NamedMode | None, rng: np.random.Generator, workers: Workers
) -> TrialFit | None:
    """None if no point has any density. `earlier` is the mode of a model that this one elaborates."""
    space = process.space
    diffuse = space.diffuse()
    search = Search(process, workers.quiet())
    cheapest = with_pilot_solver(process) if process.solver_choice.n_neighbours else process
    if earlier and space.names:
        search.renew_neighbours(cheapest, _inherited(earlier, process)[0], ROUGH.tolerance)
    search.turn_to(cheapest)
    modes = search.climb(_feet(earlier, search, rng) if earlier and space.names else [], ROUGH, rng)
    if space.names and not modes:
        return None
    warm_start = modes[0].point if modes else np.empty(0)
    posterior = Posterior.of(process, search.setup._replace(warm_start=warm_start), workers)
    if not space.names:
        return TrialFit(posterior, np.empty((1, 0)), NamedMode([], np.empty(0), np.empty(0)))

    d = len(space.names)
    proposal = starting_mixture(modes, diffuse, widening(d), diffuse_share=0.0)
    n_points = int(np.clip(DATA_TIMES_POINTS // len(process), FEWEST_POINTS, POINTS_PER_DIMENSION * d))
    n_draws = int(np.clip(DATA_TIMES_DRAWS // len(process), FEWEST_DRAWS, MOST_DRAWS))
    points = np.vstack([modes[0].point, proposal.sample(n_points - 1, rng)])
    log_target, _ = posterior(points)
    log_weights = np.where(np.isfinite(log_target), log_target, -np.inf) - proposal.log_density(points)
    if not np.isfinite(log_weights).any():
        return None
    draws = points[resample(evened(log_weights, n_draws / 2), n_draws, rng)]
    sds = 1 / np.linalg.norm(np.linalg.inv(modes[0].root), axis=0)
    return TrialFit(posterior, draws, NamedMode(space.names, modes[0].point, sds))


def _inherited(earlier: NamedMode, process: Process) -> tuple[Floats, Floats, Bools]:
    """A point, its sds, and which coordinates have no forebear and are guessed. Two structures take after the one."""
    point = process.space.rough_guess()
    sds = FIRST_WIDTH * np.diag(process.space.diffuse().root)
    is_new = np.ones(len(point), bool)
    for k, name in enumerate(process.space.names):
        forebears = [own for own in (name, re.sub(r"^shared_|_[0-9]$", "", name)) if own in earlier.names]
        if forebears:
            place = earlier.names.index(forebears[0])
            point[k], sds[k], is_new[k] = earlier.point[place], earlier.sds[place], False
            if name not in earlier.names:
                point[k] += SCALE_SPLIT.get(name, 0.0)
    return point, sds, is_new


def _feet(earlier: NamedMode, search: Search, rng: np.random.Generator) -> list[Mode]:
    """Where to climb from: the best of a scatter, in which about half of the new coordinates are drawn afresh."""
    point, sds, is_new = _inherited(earlier, search.process)
    n_scattered = SCATTER_PER_NEW_COORDINATE * int(is_new.sum())
    is_drawn = is_new & (rng.random((n_scattered, len(point))) < 0.5)
    scatter = np.unique(
        np.vstack([point, np.where(is_drawn, search.process.space.diffuse().sample(n_scattered, rng), point)]), axis=0
    )
    heights = search.log_density(scatter)
    highest = np.argsort(-heights, kind="stable")[: 2 if is_new.sum() >= NEW_FOR_TWO_CLIMBS else 1]
    return [Mode(scatter[k], np.diag(sds), heights[k]) for k in highest if np.isfinite(heights[k])]
