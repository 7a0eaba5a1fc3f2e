"""The first map on real studies: `init`'s config untouched, scored on held-out data beside gstat's ordinary kriging."""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd


def bkrige(*arguments: object) -> float:
    """Returns the seconds that the whole process took."""
    began = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "bkrige_cli", *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.perf_counter() - began


def score(panel: Path, name: str, scratch: Path, settings: list[str]) -> dict[str, object]:
    config, run = scratch / f"{name}.yaml", scratch / "runs" / name
    options = ["--no-plots", *(f"--set={setting}" for setting in settings)]
    bkrige("init", panel / f"{name}_train.csv", "--output", config)
    seconds = bkrige("fit", config, *options)
    bkrige("predict", config, *options, f"--set=predict.points={panel / f'{name}_test.csv'}")
    chosen = pd.read_csv(run / "choice.csv").query("chosen")["model"].item()
    return json.loads((run / "scores.json").read_text()) | {"name": name, "seconds": seconds, "chosen": chosen}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--panel", type=Path, required=True, help="NAME_train.csv, NAME_test.csv and gstat.csv")
    parser.add_argument("--set", action="append", default=[], help="to try another setting than init's")
    args = parser.parse_args()
    gstat = pd.read_csv(args.panel / "gstat.csv", index_col="name")
    with tempfile.TemporaryDirectory() as scratch:
        found = pd.DataFrame([score(args.panel.resolve(), name, Path(scratch), args.set) for name in gstat.index])
    found = found.set_index("name")
    found[["crps", "rmse"]] /= gstat[["crps", "rmse"]]
    print("| study | chosen | CRPS over gstat's | RMSE over gstat's | 90% coverage | fit |\n" + "|---" * 6 + "|")
    for name, row in found.iterrows():
        print(
            f"| {name} | {row.chosen} | {row.crps:.3f} | {row.rmse:.3f} | {row.coverage_90:.2f} | {row.seconds:.1f} s |"
        )
    results = [
        ("CRPS ratio, geometric mean", np.exp(np.log(found["crps"]).mean()), 0, 0.91),
        ("CRPS ratio, worst", found["crps"].max(), 0, 1.05),
        ("RMSE ratio, geometric mean", np.exp(np.log(found["rmse"]).mean()), 0, 1),
        ("90% coverage, mean", found["coverage_90"].mean(), 0.87, 0.93),
        ("seconds to fit, median", found["seconds"].median(), 0, 10),
    ]
    for label, value, low, high in results:
        print(f"{'ok  ' if low <= value <= high else 'MISS'} {label}: {value:.3f} (wanted {low} to {high})")
    return not all(low <= value <= high for _, value, low, high in results)


if __name__ == "__main__":
    sys.exit(main())
