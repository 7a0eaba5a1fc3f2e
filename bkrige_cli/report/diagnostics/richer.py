"""What a richer covariance would gain, judged at the modes on a subset of the data."""

from typing import Any, NamedTuple

import numpy as np

from bkrige_cli.core.inference.choosing import trial_rows, trial_solver
from bkrige_cli.core.inference.start import find_start
from bkrige_cli.core.inference.workers import Workers
from bkrige_cli.core.parameters.blocks import Kind
from bkrige_cli.core.process.process import Process

FEWEST_DATA = 20
MOST_DATA = 1500


class _Best(NamedTuple):
    log_likelihood: float
    scale_ratio: float  # the longest over the shortest
    n_parameters: int


def gains(process: Process, richer: dict[str, Process], seed: int, workers: Workers) -> dict[str, Any]:
    """By the name of each richer model: its gain in log likelihood, its ratio of scales, its added parameters."""
    # With sums, each likelihood is dear.
    if not richer or process.data.has_sums or len(process) < FEWEST_DATA:
        return {}
    rows = trial_rows(process, seed, MOST_DATA)
    plain = _at_mode(process.collapsed().restricted(rows), seed, workers)
    found = {}
    for name, other in richer.items():
        mode = _at_mode(other.collapsed().restricted(rows), seed, workers)
        if plain and mode:
            found[name] = {
                "gain": mode.log_likelihood - plain.log_likelihood,
                "ratio": mode.scale_ratio,
                "n_more": mode.n_parameters - plain.n_parameters,
                "n": len(rows),
            }
    return found


def _at_mode(process: Process, seed: int, workers: Workers) -> _Best | None:
    start, _ = find_start(process, trial_solver(process), seed, workers)
    if not start.modes:
        return None
    mode = start.modes[0]
    scales = [values for kind, values in process.space.derived(mode.point[None]).values() if kind == Kind.SCALE]
    log_likelihood = mode.log_height - float(process.space.log_prior(mode.point[None])[0])
    return _Best(log_likelihood, float(np.max(scales) / np.min(scales)), len(mode.point))
