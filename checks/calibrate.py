"""Simulation-based calibration: draw parameters from the priors, simulate data, fit, and rank the truth.

Data come from checks/dense.py and go through the public API with default settings. No fit is left out.
"""

import argparse
import contextlib
import json
import sys
import tempfile
import warnings
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from unittest import mock

import dense
import numpy as np
import pandas as pd
from scipy import optimize, special, stats
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

import bkrige_cli
from bkrige_cli.compute.cores import available_cores

N_RANKED = 99
SIDE = 10.0
Array = np.ndarray


@dataclass(frozen=True)
class Scenario:
    counts: tuple[int, ...]  # of grid cells; every grid has side SIDE
    n_points: int
    anisotropy: bool = False
    trend: str = "constant"
    n_blocks: int = 0
    log: bool = False
    neighbours: int | None = None


SCENARIOS = {
    "1-D": Scenario((60,), 25),
    "2-D anisotropic": Scenario((36, 30), 40, anisotropy=True),  # over 1,000 locations, so fields come from waves
    "3-D anisotropic": Scenario((5, 5, 4), 50, anisotropy=True, trend="linear"),
    "blocks with points": Scenario((12, 9), 10, n_blocks=12),
    "log transform": Scenario((10, 10), 30, log=True),
    "Vecchia": Scenario((10, 10), 120, neighbours=20),
}


def _parameters(scenario: Scenario, rng: np.random.Generator) -> tuple[dict[str, float], Array]:
    """The truth from the paper's priors, and its metric."""
    d, theta = len(scenario.counts), (np.sqrt(18.25) - 1.5) / 2
    scales = np.sort(rng.exponential(SIDE / 2 / np.log(2), d if scenario.anisotropy else 1))[::-1]
    truth = {"nugget": rng.beta(1, 5), "smoothness": rng.gamma(1 + 1.5 / theta, theta), "variance": 0.5}
    if not scenario.anisotropy:
        return truth | {"scale": scales[0]}, np.eye(d) / scales[0]
    truth |= {"scale_major": scales[0], "scale_minor": scales[-1]}
    if d == 2:
        angle = rng.uniform(0, 180)
        return truth | {"angle_deg": angle}, dense.plane_metric(*scales, angle)
    axes = Rotation.random(random_state=rng).as_matrix()
    return truth | {"scale_middle": scales[1], "major_x": abs(axes[0, 0]), "minor_z": abs(axes[2, 2])}, axes / scales[
        :, None
    ]


def _plug_in(
    sites: Array, sums: Array, design: Array, values: Array, cell: int, start: Array, smoothness: float
) -> tuple[float, float]:
    """Kriging mean and sd at a cell with REML estimates, started at the truth to be generous to them."""
    d, used = sites.shape[1], np.flatnonzero(sums.any(axis=0) | (np.arange(len(sites)) == cell))
    both = np.vstack([sums, np.arange(len(sites)) == cell])[:, used]
    lags = sites[used, None] - sites[used]
    lower = np.tril_indices(d) if not np.allclose(start, start[0, 0] * np.eye(d)) else None
    table = np.geomspace(1e-6, 200, 300)

    def covariance(point: Array) -> Array:
        root = np.eye(d) * np.exp(point[2])
        if lower is not None:
            root[lower] = point[2:] / SIDE
        kappa, nugget = np.exp(point[0]), special.expit(point[1])
        distance = np.maximum(np.linalg.norm(lags @ root, axis=2), 1e-9)
        smooth = np.interp(distance, table, dense.matern(table, kappa))
        return both @ ((1 - nugget) * smooth + nugget * np.eye(len(used))) @ both.T

    def loss(point: Array) -> float:
        with np.errstate(all="ignore"):
            value = -dense.log_marginal(covariance(point)[:-1, :-1], sums @ design, values)
        return value if np.isfinite(value) else 1e9

    shape = [np.log(start[0, 0])] if lower is None else SIDE * np.linalg.cholesky(start.T @ start)[lower]
    bounds = [(-2.5, 2.5), (-7, 7), *[(-8, 8) if lower is None else (None, None)] * len(shape)]
    best = optimize.minimize(
        loss, [np.log(smoothness), -1.6, *shape], bounds=bounds, options={"maxiter": 30, "ftol": 1e-5}
    ).x
    matrix = covariance(best)
    mean, variance, squares = dense.universal_kriging(
        matrix[:-1, :-1], sums @ design, values, matrix[:-1, -1:], matrix[-1:, -1:], design[[cell]]
    )
    return mean[0], np.sqrt(max(variance[0, 0], 0) * squares / (len(values) - design.shape[1]))


def one_data_set(name: str, index: int, without_jacobian: bool = False) -> dict[str, Any]:
    scenario = SCENARIOS[name]
    rng, d = np.random.default_rng([list(SCENARIOS).index(name), index]), len(scenario.counts)
    names, steps = list("xyz"[:d]), SIDE / np.array(scenario.counts)
    cells = (np.indices(scenario.counts[::-1]).reshape(d, -1)[::-1].T + 0.5) * steps
    sites = np.vstack([cells, rng.uniform(0, SIDE, (scenario.n_points, d))])
    truth, metric = _parameters(scenario, rng)
    design = np.column_stack([np.ones(len(sites)), *(sites.T if scenario.trend == "linear" else [])])
    smooth = dense.correlation(sites, sites, metric, truth["smoothness"])
    noise = dense.draw((1 - truth["nugget"]) * smooth + truth["nugget"] * np.eye(len(sites)), rng)
    field = design @ np.linspace(1, 0.2, design.shape[1]) + np.sqrt(truth["variance"]) * noise
    seen = np.exp(field) if scenario.log else field

    sums = np.eye(len(sites))[len(cells) :]
    data = {
        "file": pd.DataFrame(sites[len(cells) :], columns=names).assign(v=sums @ seen),
        "coordinates": names,
        "value": "v",
    }
    if scenario.n_blocks:
        bounds = np.array([[i / 4, (i + 1) / 4, j / 3, (j + 1) / 3] for i in range(4) for j in range(3)]) * SIDE
        inside = ((cells >= bounds[:, None, ::2]) & (cells < bounds[:, None, 1::2])).all(axis=2)
        means = np.pad(inside / inside.sum(axis=1, keepdims=True), ((0, 0), (0, scenario.n_points)))
        data["blocks"] = {
            "file": pd.DataFrame(bounds, columns=["x_min", "x_max", "y_min", "y_max"]).assign(v=means @ seen)
        }
        sums = np.vstack([sums, means])
    held, block = int(rng.integers(len(cells))), (cells < 0.4 * SIDE).all(axis=1)
    solver = {"solver": "vecchia", "neighbours": scenario.neighbours} if scenario.neighbours else {}
    config = {
        "seed": index,
        "data": data | {"transform": "log" if scenario.log else "none"},
        "model": {"trend": scenario.trend, "anisotropy": scenario.anisotropy} | solver,
        "sampler": {"max_iterations": 3} if without_jacobian else {},  # that posterior may be improper, and never end
        "priors": {"domain_size": SIDE},
        "grid": {
            axis: {"start": step / 2, "step": step, "count": count}
            for axis, step, count in zip(names, steps, scenario.counts)
        },
        "simulate": {"realizations": N_RANKED, "formats": ["csv"]},
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        _mutation(without_jacobian),
        warnings.catch_warnings(record=True) as heard,
    ):
        warnings.simplefilter("always")
        run = bkrige_cli.fit(config, output=folder, workers=1)
        told = any("not converged" in str(warning.message) for warning in heard)
        fields = bkrige_cli.simulate(config, output=folder, workers=1, plots=False).simulations.reshape(N_RANKED, -1)
        draws, converged = run.draws[:N_RANKED].abs(), run.status == "converged"

    ranks = {parameter: (draws[parameter] < value).sum() for parameter, value in truth.items()}
    functionals = {"held-out value": lambda f: f[..., held], "block mean": lambda f: f[..., block].mean(axis=-1)}
    functionals |= {"maximum": lambda f: f.max(axis=-1)} if scenario.trend == "constant" else {}
    ranks |= {label: (of(fields) < of(seen[: len(cells)])).sum() for label, of in functionals.items()}
    mean, sd = _plug_in(sites, sums, design, sums @ field, held, metric, truth["smoothness"])
    plug_in_covers = bool(abs(field[held] - mean) <= stats.norm.ppf(0.95) * sd)
    return {
        "ranks": {k: int(v) for k, v in ranks.items()},
        "converged": converged,
        "told": told,
        "plug_in": plug_in_covers,
    }


def _mutation(active: bool) -> Any:
    no_jacobian = mock.patch("bkrige_cli.model.priors.Prior.log_jacobian", lambda _, levels: np.zeros_like(levels))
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


def judge(results: list[dict[str, Any]]) -> Iterator[tuple[str, float, float]]:
    """Each quantity's uniformity p value and the coverage of its central 90% interval."""
    labels = list(results[0]["ranks"])
    ranks = np.array([[result["ranks"][label] for result in results] for label in labels])
    yield from zip(labels, uniformity_p(ranks), ((ranks >= 5) & (ranks <= 94)).mean(axis=1))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=300)
    parser.add_argument("--only", choices=SCENARIOS, action="append")
    parser.add_argument("--save", type=Path, help="write every rank to this JSON file")
    args = parser.parse_args()
    n, results = args.data_sets, {}
    with ProcessPoolExecutor(available_cores(), initializer=threadpool_limits, initargs=(1,)) as pool:
        for name in args.only or SCENARIOS:
            results[name] = list(pool.map(one_data_set, [name] * n, range(n)))
            print(f"{name}: done", file=sys.stderr, flush=True)
        mutated = list(pool.map(one_data_set, ["1-D"] * 60, range(60), [True] * 60))
    if args.save:
        args.save.write_text(json.dumps(results))

    # Of so many 99% bands one is left by chance in every other run, so the verdict uses a band for them all at once.
    level, failed = 0.01 / sum(len(found[0]["ranks"]) for found in results.values()), False
    low, high = np.array(stats.binom.interval(1 - level, n, 0.9)) / n
    print("| scenario | reached target | outside own 99% band | smallest p | 90% coverage | held-out value | plug-in |")
    print("|---" * 7 + "|")
    for name, found in results.items():
        labels, ps, coverages = zip(*judge(found))
        n_reached, worst = sum(result["converged"] for result in found), int(np.argmin(ps))
        outside = ", ".join(label for label, p in zip(labels, ps) if p < 0.01) or "none"
        print(
            f"| {name} | {n_reached} of {n} | {outside} of {len(ps)} | {ps[worst]:.3f} ({labels[worst]}) "
            f"| {min(coverages):.2f} to {max(coverages):.2f} | {coverages[labels.index('held-out value')]:.2f} "
            f"| {np.mean([result['plug_in'] for result in found]):.2f} |"
        )
        failed |= min(ps) < level or min(coverages) < low or max(coverages) > high or n_reached < 0.99 * n
        failed |= not all(result["converged"] or result["told"] for result in found)
    caught = [label for label, p, _ in judge(mutated) if p < level]
    print(f"\nAll bands at once allow p down to {level:.5f}, and coverage from {low:.2f} to {high:.2f}.")
    print(f"Without the links' Jacobians, 60 data sets in 1-D fail on: {', '.join(caught) or 'NOTHING'}.")
    print("FAILED" if failed or not caught else "Calibrated.")
    return int(failed or not caught)


if __name__ == "__main__":
    sys.exit(main())
