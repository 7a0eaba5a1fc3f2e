"""What the local spread and the approximations for counts do, on synthetic data. docs/accuracy.md has the figures."""

import argparse
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import dense
import numpy as np
import pandas as pd
from scipy import special
from threadpoolctl import threadpool_limits

import bkrige_cli
from bkrige_cli.core.compute.executor import available_cores

SIDE = 100.0
N_HELD_OUT = 200
MOST_FALSE_CHOICES = 0.1


def field(n: int, scale: float, smoothness: float, nugget: float, rng: np.random.Generator) -> pd.DataFrame:
    sites = rng.uniform(0, SIDE, (n, 2))
    covariance = (1 - nugget) * dense.correlation(sites, sites, scale, smoothness) + nugget * np.eye(n)
    return pd.DataFrame(sites, columns=["x", "y"]).assign(v=dense.draw(covariance, rng))


def predicted(table: pd.DataFrame, model: dict[str, Any], workers: int = 1, **data: Any) -> tuple[Any, Any, Any]:
    """The draws, and the predictions and scores of the table's first rows from the rest."""
    config = {
        "seed": 1,
        "data": {"file": table[N_HELD_OUT:], "value": "v"} | data,
        "model": model,
        "sampler": {"target_ess": 400},
        "predict": {"points": table[:N_HELD_OUT]},
    }
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        bkrige_cli.fit(config, output=folder, workers=workers, plots=False)
        run = bkrige_cli.predict(config, output=folder, workers=workers, plots=False)
        return run.draws, run.predictions, run.scores


def picks_local(index: int) -> bool:
    rng = np.random.default_rng([0, index])
    n = rng.choice([30, 60, 120, 250])
    table = field(N_HELD_OUT + n, rng.uniform(5, 40), rng.choice([0.5, 1.5, 2.5]), rng.beta(1, 5), rng)
    return "local_spread" in predicted(table, {"spread": "auto"})[1]


def cost_of_an_outlier(index: int) -> list[float]:
    """The held-out CRPS with one value ten times too large, over that without: under constant, and under auto."""
    clean = field(N_HELD_OUT + 120, 20, 0.5, 0.1, np.random.default_rng([1, index])).assign(v=lambda t: 10 + 2 * t.v)
    spoilt = clean.assign(v=clean.v * np.where(clean.index == N_HELD_OUT, 10, 1))
    crps = predicted(clean, {})[2]["crps"]
    return [predicted(spoilt, {"spread": spread})[2]["crps"] / crps for spread in ("constant", "auto")]


def error_of_vecchia(most_trials: int) -> str:
    """Against the exact posterior of 800 counts, in its own sds."""
    rng = np.random.default_rng([2, most_trials])
    table = field(N_HELD_OUT + 800, 15, 0.5, 0.1, rng).assign(n=rng.integers(1, most_trials + 1, N_HELD_OUT + 800))
    table["v"] = rng.binomial(table.n, special.expit(1.3 * table.v - 0.5))
    (exact, exact_map, _), (rough, rough_map, _) = (
        predicted(table, {"smoothness": 0.5} | solver, available_cores(), likelihood="binomial", trials="n")
        for solver in ({"solver": "exact"}, {"solver": "vecchia", "neighbours": 30})
    )
    names = ["scale", "nugget", "variance"]
    shifts = (np.log(rough[names]).median() - np.log(exact[names]).median()) / np.log(exact[names]).std()
    misses = (rough_map["q50"] - exact_map["q50"]) / exact_map["sd"]
    return (
        f"Up to {most_trials} trial(s) a site: parameters move by at most {shifts.abs().max():.2f} sd, medians by "
        f"{np.sqrt(np.mean(misses**2)):.2f} sd (rms), and sds by {(rough_map['sd'] / exact_map['sd']).mean() - 1:+.0%}."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=200)
    n = parser.parse_args().data_sets
    with ProcessPoolExecutor(available_cores(), initializer=threadpool_limits, initargs=(1,)) as pool:
        share = np.mean(list(pool.map(picks_local, range(n))))
        print(f"On {n} stationary data sets, auto picks a local spread in {share:.1%}.", flush=True)
        constant, auto = np.exp(np.log(list(pool.map(cost_of_an_outlier, range(n // 10)))).mean(axis=0))
        print(f"One gross outlier multiplies the CRPS by {constant:.2f} under constant, and {auto:.3f} under auto.")
    for most_trials in (1, 30):
        print(error_of_vecchia(most_trials), flush=True)
    return int(share >= MOST_FALSE_CHOICES)


if __name__ == "__main__":
    raise SystemExit(main())
