"""The first map with covariates: its score beside a quantile forest, and the error, time and memory of effects."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from synthetic import write_rasters

LEVELS = np.arange(1, 100, 2) / 100
N_NOISE_COLUMNS = 20
FOREST = Path(__file__).parent / "peers" / "ranger_forest.R"


def measured(*command: object) -> tuple[float, float]:
    """The seconds and the peak megabytes of a process."""
    began = time.perf_counter()
    process = subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {command}")
    return time.perf_counter() - began, usage.ru_maxrss / 1024


def bkrige(*arguments: object) -> tuple[float, float]:
    return measured(sys.executable, "-m", "bkrige_cli", *arguments)


def crps(truth: pd.Series, quantiles: pd.DataFrame) -> float:
    misses = truth.to_numpy()[:, None] - quantiles.to_numpy()
    return float(2 * np.mean(misses * (LEVELS - (misses < 0))))


def first_map(train: pd.DataFrame, test: pd.DataFrame, folder: Path) -> tuple[float, float]:
    """The CRPS of `init`'s config, and the seconds of its fit."""
    train.to_csv(folder / "train.csv", index=False)
    test.drop(columns="value").to_csv(folder / "test.csv", index=False)
    config = folder / "study.yaml"
    bkrige(
        "init",
        folder / "train.csv",
        "--value=value",
        f"--targets={folder / 'test.csv'}",
        f"--output={config}",
        "--force",
    )
    seconds, _ = bkrige("fit", config, "--force")
    bkrige(
        "predict", config, "--no-plots", "--set=predict.points=test.csv", f"--set=predict.quantiles={LEVELS.tolist()}"
    )
    return crps(test.value, pd.read_csv(folder / "runs/study/predictions.csv").filter(regex="^q")), seconds


def scores(studies: Path, folder: Path, adds_noise: bool) -> None:
    rows, rng = {}, np.random.default_rng(0)
    for file in sorted(studies.glob("*_train.csv")):
        tables = pd.read_csv(file), pd.read_csv(str(file).replace("_train", "_test"))
        own, seconds = first_map(*tables, folder)
        forest_seconds, _ = measured(
            "Rscript", FOREST, folder / "train.csv", folder / "test.csv", folder / "forest.csv"
        )
        forest = crps(tables[1].value, pd.read_csv(folder / "forest.csv"))
        row = {"CRPS over the forest's": own / forest, "fit, s": seconds, "forest, s": forest_seconds}
        if adds_noise:
            noisy = [t.assign(**{f"n{k}": rng.normal(size=len(t)) for k in range(N_NOISE_COLUMNS)}) for t in tables]
            row["with noise, over without"] = first_map(*noisy, folder)[0] / own
        rows[file.name.removesuffix("_train.csv")] = row
    table = pd.DataFrame(rows).T
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    print(table.round(3).to_string())


def costs(folder: Path) -> None:
    """On 500 synthetic data."""
    write_rasters(30, str(folder := folder / "rasters"))
    for n_effects in (0, 30):
        rasters = {f"r{k}": f"r{k}.tif" for k in range(n_effects)}
        config = {"seed": 1, "data": {"file": "data.csv", "value": "v", "rasters": rasters}}
        (folder / "costs.yaml").write_text(json.dumps(config | {"model": {"effects": list(rasters)}}))
        print(f"fit with {n_effects} effects: {bkrige('fit', folder / 'costs.yaml', '--force')[0]:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--studies", type=Path, help="NAME_train.csv and NAME_test.csv, with x, y, value and covariates"
    )
    parser.add_argument("--noise", action="store_true", help="score each again with twenty columns of noise")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if args.studies:
            scores(args.studies, Path(scratch), args.noise)
        else:
            costs(Path(scratch))


if __name__ == "__main__":
    main()
