"""What a richer covariance would gain, judged at the modes on a subset of the data."""

from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.inference.choosing import trial_rows, trial_solver
from bkrige_cli.inference.start import find_start
from bkrige_cli.inference.workers import Workers
from bkrige_cli.model.model import Model
from bkrige_cli.parameters.blocks import Kind

FEWEST_DATA = 20
MOST_DATA = 1500


class _Summit(NamedTuple):
    log_likelihood: float
    scale_ratio: float  # the longest over the shortest
    n_parameters: int


def gains(model: Model, richer: dict[str, Model], seed: int, workers: Workers) -> dict[str, Any]:
    """By the name of each richer model: its gain in log likelihood, its ratio of scales, its added parameters."""
    # With sums, each likelihood is dear.
    if not richer or model.observations.has_sums or len(model) < FEWEST_DATA:
        return {}
    rows = trial_rows(model, seed, MOST_DATA)
    plain = _summit(model.collapsed().restricted(rows), seed, workers)
    found = {}
    for name, other in richer.items():
        summit = _summit(other.collapsed().restricted(rows), seed, workers)
        if plain and summit:
            found[name] = {
                "gain": summit.log_likelihood - plain.log_likelihood,
                "ratio": summit.scale_ratio,
                "n_more": summit.n_parameters - plain.n_parameters,
                "n": len(rows),
            }
    return found


def _summit(model: Model, seed: int, workers: Workers) -> _Summit | None:
    start, _ = find_start(model, trial_solver(model), seed, workers)
    if not start.modes:
        return None
    mode = start.modes[0]
    scales = [values for kind, values in model.space.derived(mode.point[None]).values() if kind == Kind.SCALE]
    log_likelihood = mode.log_height - float(model.space.log_prior(mode.point[None])[0])
    return _Summit(log_likelihood, float(np.max(scales) / np.min(scales)), len(mode.point))
