"""The cost of classes, on synthetic data: beside a fit of presence for each class, and in 3-D with many data."""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from covariates import bkrige

N_WAVES = 400


def fields(sites: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """(count, n): sums of waves with an exponential correlation of scale one."""
    found = []
    for _ in range(count):
        frequencies = rng.standard_normal((sites.shape[1], N_WAVES)) / np.abs(rng.standard_normal(N_WAVES))
        found.append(np.cos(sites @ frequencies + rng.uniform(0, 2 * np.pi, N_WAVES)).sum(axis=1))
    return np.array(found) * np.sqrt(2 / N_WAVES)


def beside_presence(folder: Path, rng: np.random.Generator) -> None:
    sites = rng.uniform(0, 100, (500, 2))
    covariates = fields(sites / 10, 4, rng)
    labels = np.array(list("abcdefgh"))[
        (fields(sites / 20, 8, rng) + rng.normal(0, 0.4, (8, 4)) @ covariates).argmax(axis=0)
    ]
    table = pd.DataFrame(sites, columns=["x", "y"]).assign(**{f"c{k}": own for k, own in enumerate(covariates)})
    table.to_csv(folder / "targets.csv", index=False)

    def seconds_to_fit(values: np.ndarray) -> float:
        table.assign(value=values).to_csv(folder / "data.csv", index=False)
        config = folder / "study.yaml"
        bkrige(
            "init",
            folder / "data.csv",
            "--value=value",
            f"--targets={folder / 'targets.csv'}",
            f"--output={config}",
            "--force",
        )
        return bkrige("fit", config, "--force")[0]

    own = seconds_to_fit(labels)
    apart = sum(seconds_to_fit((labels == name).astype(int)) for name in np.unique(labels))
    print(f"500 data in 8 classes, with 4 effects: {own:.0f} s. Eight fits of presence: {apart:.0f} s.", flush=True)


def drill_holes(folder: Path, n_holes: int, rng: np.random.Generator) -> None:
    collars = np.repeat(rng.uniform(0, 100 * n_holes**0.5, (n_holes, 2)), 50, axis=0)
    sites = np.column_stack([collars, np.tile(np.arange(50) * -5.0, n_holes)]).round(1)
    rock = np.array(["granite", "basalt", "shale"])[fields(sites / [400, 400, 60], 3, rng).argmax(axis=0)]
    pd.DataFrame(sites, columns=list("xyz")).assign(rock=rock).to_csv(folder / "holes.csv", index=False)
    config = folder / "holes.yaml"
    bkrige("init", folder / "holes.csv", "--value=rock", f"--output={config}")
    for step in ("fit", "predict", "simulate", "diagnose"):
        seconds, megabytes = bkrige(step, config, "--set=simulate.realizations=20")
        print(f"{len(sites):,} data in 3-D, in 3 classes: {step} {seconds:.0f} s and {megabytes:.0f} MB.", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--holes", type=int, default=400, help="of 50 data each")
    parser.add_argument("--only", choices=["presence", "holes"])
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if args.only != "holes":
            beside_presence(Path(scratch), np.random.default_rng(0))
        if args.only != "presence":
            drill_holes(Path(scratch), args.holes, np.random.default_rng(1))
