"""`design` beside random sites, on fields that are known everywhere. Prints the table in docs/accuracy.md."""

import argparse
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd

import bkrige_cli

N_BUNCHES = 4
N_FIRST = 40
N_ADDED = 20
BUNCH_SD = 0.07  # of the field's longer side
LEVEL = 0.8  # the threshold's quantile


def fields(data: Path) -> dict[str, pd.DataFrame]:
    terrain = pd.read_csv(Path(__file__).parent.parent / "sample_data" / "appalachian_truth.csv")
    volcano = pd.concat(pd.read_csv(data / "panel" / f"volcano_{part}.csv") for part in ("train", "test"))
    return {"terrain": terrain.set_axis(["x", "y", "value"], axis=1), "volcano": volcano.reset_index(drop=True)}


def bunched(truth: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    places = truth[["x", "y"]].to_numpy(float)
    squares = ((places[:, None] - rng.choice(places, N_BUNCHES)) ** 2).sum(axis=2)
    chances = np.exp(-squares / (2 * (BUNCH_SD * np.ptp(places, axis=0).max()) ** 2)).sum(axis=1)
    return truth.iloc[rng.choice(len(truth), N_FIRST, replace=False, p=chances / chances.sum())]


def one_start(task: tuple[pd.DataFrame, int]) -> list[tuple[float, float]]:
    """The RMSE and the share wrongly classed, after random sites, those for the map and those for the threshold."""
    truth, seed = task
    rng = np.random.default_rng(seed)
    first = bunched(truth, rng)
    threshold = float(truth.value.quantile(LEVEL))
    config = {"seed": 1, "data": {"value": "value"}, "sampler": {"target_ess": 300}}
    config["predict"] = {"points": truth[["x", "y"]], "formats": ["csv"], "draws": 20}
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        options = {"output": folder, "plots": False, "workers": 1}
        bkrige_cli.fit(config, data=first, **options)
        additions = [truth.drop(first.index).sample(N_ADDED, random_state=rng)]
        for aim in (None, threshold):
            keys = {"design.sites": N_ADDED, "design.threshold": aim}
            sites = bkrige_cli.design(config, data=first, overrides=keys, **options).next_sites
            additions.append(truth.merge(sites[["x", "y"]]))
        scores = []
        for added in additions:
            data = pd.concat([first, added]).drop_duplicates()
            bkrige_cli.fit(config, data=data, force=True, **options)
            median = bkrige_cli.predict(config, data=data, **options).predictions["q50"]
            is_wrong = (median > threshold) != (truth.value > threshold)
            scores.append((np.sqrt(np.mean((median - truth.value) ** 2)), is_wrong.mean()))
    return scores


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with panel/volcano_*.csv")
    parser.add_argument("--starts", type=int, default=40)
    args = parser.parse_args()
    print("| field | RMSE, aimed at the map | area wrongly classed, aimed at the threshold |\n|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name, truth in fields(args.data).items():
            random, of_map, of_threshold = np.mean(
                list(pool.map(one_start, product([truth], range(args.starts)))), axis=0
            )
            print(f"| {name} | {of_map[0] / random[0]:.2f} | {of_threshold[1] / random[1]:.2f} |", flush=True)


if __name__ == "__main__":
    main()
