"""The sampler on its own, for any log density."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.executor import local_threads
from bkrige_cli.core.compute.streams import Purpose, fresh_seed, stream
from bkrige_cli.core.process.draws import FEWEST_DRAWS
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.paper import Published, sample_target
from bkrige_cli.core.sampler.weights import resample
from bkrige_cli.errors import InputError

LEAST_TARGET_ESS = 10


@dataclass(frozen=True)
class SamplerResult:
    draws: Floats  # (n, d), equally weighted, in random order
    log_normalizer: float  # log of the density's integral
    ess: float  # the effective sample size of the weighted points
    pareto_k: float  # the shape of the weights' upper tail
    converged: bool  # whether the target was reached


def sample(
    log_density: Callable[[Floats], Any],
    mean: Any,
    covariance: Any,
    *,
    target_ess: int = 2000,
    max_iterations: int = 30,
    seed: int | None = None,
) -> SamplerResult:
    """Sample a density on R^d, known up to a constant, from a diffuse normal start that covers all its modes.

    Args:
        log_density: Maps points (n, d) to (n,). Minus infinity and NaN mean zero density.
        mean, covariance: Of the start, (d,) and (d, d).
        target_ess: Iterate until the weighted sample is worth this many independent draws.
        max_iterations: Give up, with a warning, after this many.
        seed: The same seed gives the same draws. Default: a random one.

    >>> result = sample(lambda points: -0.5 * (points[:, 0] - 3) ** 2, [0], [[25]], seed=1)
    >>> round(float(result.draws.mean())), result.converged
    (3, True)
    """
    start = _normal_start(mean, covariance)
    if target_ess < LEAST_TARGET_ESS or max_iterations < 1:
        raise InputError(f"target_ess should be {LEAST_TARGET_ESS} or more, and max_iterations 1 or more.")

    def target(points: Floats) -> tuple[Floats, Floats]:
        values = np.asarray(log_density(points.copy()), float)
        if values.shape != (len(points),):
            raise InputError(
                f"log_density should map points {points.shape} to values ({len(points)},), not {values.shape}."
            )
        return values, np.empty((len(points), 0))

    if seed is None:
        seed = fresh_seed()
    schedule = Published(target_ess, max_iterations)
    history = schedule.begun_at(start)
    with local_threads(None) as threads:
        pool = sample_target(target, history, schedule, seed, threads.apply)
    converged = bool(schedule.reached(history.batches, pool))
    if not pool.has_weight:
        raise InputError(
            "log_density was zero at every point tried. Choose a mean and covariance that cover its support."
        )
    if not converged:
        warnings.warn(
            f"ESS {pool.ess:.0f}, Pareto k {pool.pareto_k:.2f}: short of the target. Raise max_iterations.",
            stacklevel=2,
        )
    rng = stream(seed, Purpose.DRAWS)
    chosen = resample(pool.weights, max(FEWEST_DRAWS, target_ess), rng)
    draws = pool.points[rng.permutation(chosen)]
    return SamplerResult(draws, pool.log_normaliser, pool.ess, pool.pareto_k, converged)


def _normal_start(mean: Any, covariance: Any) -> Mixture:
    start = Mixture.normal(np.atleast_1d(np.asarray(mean, float)), np.atleast_2d(np.asarray(covariance, float)))
    d = start.means.shape[1]
    if start.covariances.shape != (1, d, d) or not np.linalg.eigvalsh(start.covariances).min() > 0:
        raise InputError(f"covariance should be a positive definite {d} x {d} matrix, to go with the mean.")
    return start
