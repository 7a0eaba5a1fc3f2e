"""Coverage and CRPS on synthetic studies with few data and many covariates, or with wide gaps.

Each kind is mapped with its covariates as effects, and again with none. The figures are means over the fields.
"""

import argparse
import warnings
from concurrent.futures import ProcessPoolExecutor
from typing import NamedTuple

import dense
import numpy as np
import pandas as pd

from bkrige import Kriging

LEVELS = (np.arange(50) + 0.5) / 50
N_TARGETS = 200
LEAST_COVERAGE = 0.86
MOST_COST_OF_NOISE = 1.08  # in CRPS


class Kind(NamedTuple):
    n_data: int
    n_real: int  # covariates that have an effect
    n_useless: int
    strength: float = 0.0  # the sd of the effects, over that of the field
    are_smooth: bool = False  # covariates that vary smoothly in space, and are correlated with each other
    has_gaps: bool = False  # the targets lie in patches with no data


KINDS = {
    "noise": Kind(25, 0, 20),
    "one_real": Kind(30, 1, 15, 1.5),
    "few_real": Kind(60, 3, 12, 1.2),
    "farm": Kind(35, 5, 5, 1.2, are_smooth=True),
    "gaps": Kind(150, 4, 10, 1.2, are_smooth=True, has_gaps=True),
    "large": Kind(300, 4, 16, 1.0),
}


def study(kind: Kind, seed: int) -> tuple[pd.DataFrame, np.ndarray]:
    """X and y, with the data first and then the targets."""
    rng = np.random.default_rng(seed)
    n = kind.n_data + N_TARGETS
    sites = rng.uniform(0, 100, (n, 2))
    if kind.has_gaps:
        to_a_gap = np.linalg.norm(sites[:, None] - rng.uniform(0, 100, (4, 2)), axis=2).min(axis=1)
        sites = sites[np.argsort(-to_a_gap)]

    def field(scale: float, smoothness: float, nugget: float) -> np.ndarray:
        return dense.draw((1 - nugget) * dense.correlation(sites, sites, scale, smoothness) + nugget * np.eye(n), rng)

    p = kind.n_real + kind.n_useless
    covariates = rng.normal(size=(n, p))
    if kind.are_smooth:
        shared = np.column_stack([field(rng.uniform(5, 25), 1.5, 0.05) for _ in range(p // 2)])
        covariates = shared @ rng.normal(size=(p // 2, p)) / np.sqrt(p // 2) + 0.4 * covariates
    shapes = (lambda x: x, lambda x: np.tanh(1.5 * x), lambda x: x + np.abs(x))
    effect = sum(rng.normal() * shapes[rng.integers(len(shapes))](own) for own in covariates.T[: kind.n_real])
    values = field(rng.uniform(10, 30), rng.choice([0.5, 1.5]), rng.uniform(0.05, 0.3))
    if kind.n_real:
        values += kind.strength * effect / np.std(effect)
    return pd.DataFrame(np.hstack([sites, covariates])), 20 + values


def scores(kind: Kind, seed: int, has_effects: bool) -> tuple[float, float]:
    """The 90% intervals' coverage, and the CRPS."""
    table, values = study(kind, seed)
    table = table if has_effects else table.iloc[:, :2]
    with warnings.catch_warnings(action="ignore"):
        model = Kriging(target_ess=200, n_jobs=1).fit(table[: kind.n_data], values[: kind.n_data])
        misses = values[kind.n_data :, None] - model.predict_quantiles(table[kind.n_data :], LEVELS)
    return np.mean((misses[:, 2] >= 0) & (misses[:, 47] <= 0)), 2 * np.mean(misses * (LEVELS - (misses < 0)))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", default=list(KINDS))
    parser.add_argument("--fields", type=int, default=24)
    options = parser.parse_args()
    print(
        "| kind | data | real, useless covariates | 90% coverage | with none | CRPS over that with none |\n"
        + "|---" * 6
        + "|"
    )
    n_missed = 0
    with ProcessPoolExecutor() as pool:
        for name in options.kinds:
            kind, seeds = KINDS[name], range(options.fields)
            own, plain = (
                np.array(list(pool.map(scores, *zip(*((kind, seed, has) for seed in seeds))))) for has in (True, False)
            )
            coverage, ratio = own[:, 0].mean(), np.exp(np.log(own[:, 1] / plain[:, 1]).mean())
            n_missed += bool(coverage < LEAST_COVERAGE or ratio > MOST_COST_OF_NOISE)
            figures = f"{coverage:.3f} | {plain[:, 0].mean():.3f} | {ratio:.3f}"
            print(f"| {name} | {kind.n_data} | {kind.n_real}, {kind.n_useless} | {figures} |", flush=True)
    return n_missed


if __name__ == "__main__":
    raise SystemExit(main())
