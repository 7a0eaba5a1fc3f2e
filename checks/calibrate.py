"""Simulation-based calibration: draw parameters from the priors, simulate data, fit, and rank the truth.

Data come from checks/dense.py and go through the public API with default settings. No fit is left out.
"""

import argparse
import contextlib
import json
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from scenarios import SCENARIOS
from scipy import stats
from threadpoolctl import threadpool_limits

import bkrige_cli
from bkrige_cli.core.compute.executor import available_cores

N_RANKED = 99
N_DIAGNOSED = 100  # of each scenario's data sets
NOT_OF_MISFIT = (
    "little spatial correlation",
    "little pattern",
    "rest largely on the priors",
    "smoothness presses",
    "neighbours in place of",
)
Array = np.ndarray


def one_data_set(name: str, index: int, without_jacobian: bool = False) -> dict[str, Any]:
    drawn = SCENARIOS[name](rng := np.random.default_rng([list(SCENARIOS).index(name), index]))
    config = drawn.config | {"seed": index, "simulate": {"realizations": N_RANKED, "formats": ["csv"]}}
    config["sampler"] = (
        {"max_iterations": 3} if without_jacobian else {}
    )  # that posterior may be improper, and never end
    with (
        tempfile.TemporaryDirectory() as folder,
        _mutation(without_jacobian),
        warnings.catch_warnings(record=True) as heard,
    ):
        warnings.simplefilter("always")
        options, cautions = {"output": folder, "workers": 1, "plots": False}, None
        run = bkrige_cli.fit(config, **options)
        told = any("not converged" in str(warning.message) for warning in heard)
        fields = drawn.unwrapped(bkrige_cli.simulate(config, **options).simulations.reshape(N_RANKED, -1))
        draws, converged = run.draws[:N_RANKED], run.status == "converged"
        if index < N_DIAGNOSED and not without_jacobian:
            lines = bkrige_cli.diagnose(config, **options).verdict_text.splitlines()
            cautions = [
                line
                for line in lines
                if line.startswith("- Caution") and not any(map(line.__contains__, NOT_OF_MISFIT))
            ]
    draws = draws.assign(**{name: draws[name].abs() for name in ("major_x", "minor_z") if name in draws})
    functionals = {
        "held-out value": lambda f: f[..., drawn.held],
        "block mean": lambda f: f[..., drawn.block].mean(axis=-1),
    }
    functionals |= {} if "beta_x" in draws or not drawn.has_order else {"maximum": lambda f: f.max(axis=-1)}
    pairs = {name: (draws[name], value) for name, value in drawn.truth.items()}
    pairs |= {label: (of(fields), of(drawn.field)) for label, of in functionals.items()}
    # Ties, which zeros make, are broken at random.
    ranks = {
        name: int((own < true).sum() + rng.integers((own == true).sum() + 1)) for name, (own, true) in pairs.items()
    }
    return {"ranks": ranks, "converged": converged, "told": told, "plug_in": drawn.plug_in_covers, "cautions": cautions}


def _mutation(active: bool) -> Any:
    no_jacobian = mock.patch(
        "bkrige_cli.core.parameters.priors.Prior.log_jacobian", lambda _, levels: np.zeros_like(levels)
    )
    return no_jacobian if active else contextlib.nullcontext()


def smallest_tail(ranks: Array) -> Array:
    """The most extreme binomial tail along each row's empirical distribution function (Säilynoja et al., 2022)."""
    edges, n = np.arange(5, N_RANKED + 1, 5), ranks.shape[-1]
    below, shares = (ranks[..., None] < edges).sum(axis=-2), edges / (N_RANKED + 1)
    return np.minimum(stats.binom.cdf(below, n, shares), stats.binom.sf(below - 1, n, shares)).min(axis=-1)


def uniformity_p(ranks: Array) -> Array:
    """The chance that uniform ranks stray as far: below 0.01, they leave the simultaneous 99% band."""
    rng = np.random.default_rng(0)
    null = np.sort(
        np.concatenate([smallest_tail(rng.integers(0, N_RANKED + 1, (1000, ranks.shape[-1]))) for _ in range(40)])
    )
    return np.searchsorted(null, smallest_tail(ranks), side="right") / len(null)


class Judged(NamedTuple):
    quantity: str
    p: float  # of its ranks' uniformity
    coverage: float  # of its central 90% interval


def judge(results: list[dict[str, Any]]) -> list[Judged]:
    labels = list(results[0]["ranks"])
    ranks = np.array([[result["ranks"][label] for result in results] for label in labels])
    coverages = ((ranks >= 5) & (ranks <= 94)).mean(axis=1)
    return list(map(Judged, labels, uniformity_p(ranks), coverages))


def cautioned(results: list[dict[str, Any]]) -> float:
    return float(np.mean([bool(result["cautions"]) for result in results[:N_DIAGNOSED]]))


def row(name: str, results: list[dict[str, Any]], judged: list[Judged]) -> str:
    labels, ps, coverages = zip(*judged)
    n_reached, worst = sum(result["converged"] for result in results), int(np.argmin(ps))
    plug_in = [result["plug_in"] for result in results if result["plug_in"] is not None]
    outside = ", ".join(label for label, p in zip(labels, ps) if p < 0.01) or "none"
    return (
        f"| {name} | {n_reached} of {len(results)} | {outside} of {len(ps)} | {ps[worst]:.3f} ({labels[worst]}) "
        f"| {min(coverages):.2f} to {max(coverages):.2f} | {coverages[labels.index('held-out value')]:.2f} "
        f"| {f'{np.mean(plug_in):.2f}' if plug_in else ''} | {cautioned(results):.0%} |"
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=300)
    parser.add_argument("--only", choices=SCENARIOS, action="append")
    parser.add_argument("--save", type=Path, help="write every rank to this JSON file, after each scenario")
    args = parser.parse_args()
    n, results, judged = args.data_sets, {}, {}
    print(
        "| scenario | reached target | outside own 99% band | smallest p | 90% coverage | held-out value | plug-in "
        "| misfit cautions |"
    )
    print("|---" * 8 + "|")
    with ProcessPoolExecutor(available_cores(), initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in args.only or SCENARIOS:
            results[name] = list(pool.map(one_data_set, [name] * n, range(n)))
            judged[name] = judge(results[name])
            print(row(name, results[name], judged[name]), flush=True)
            if args.save:
                args.save.write_text(json.dumps(results))
        mutated = list(pool.map(one_data_set, ["1-D"] * 60, range(60), [True] * 60))

    # Of so many 99% bands one is left by chance in every other run, so the verdict uses a band for them all at once.
    level, failed = 0.01 / sum(len(found[0]["ranks"]) for found in results.values()), False
    low, high = np.array(stats.binom.interval(1 - level, n, 0.9)) / n
    for name, found in results.items():
        _, ps, coverages = zip(*judged[name])
        n_reached = sum(result["converged"] for result in found)
        failed |= min(ps) < level or min(coverages) < low or max(coverages) > high or n_reached < 0.99 * n
        failed |= not all(result["converged"] or result["told"] for result in found)
    caught = [label for label, p, _ in judge(mutated) if p < level]
    print(f"\nAll bands at once allow p down to {level:.5f}, and coverage from {low:.2f} to {high:.2f}.")
    print(f"Without the links' Jacobians, 60 data sets in 1-D fail on: {', '.join(caught) or 'NOTHING'}.")
    false_alarms = np.mean([cautioned(found) for found in results.values()])
    print(f"{false_alarms:.1%} of the fits that were diagnosed got a caution of misfit; at most 10% may.")
    failed |= false_alarms > 0.1
    print("FAILED" if failed or not caught else "Calibrated.")
    return int(failed or not caught)


if __name__ == "__main__":
    sys.exit(main())
