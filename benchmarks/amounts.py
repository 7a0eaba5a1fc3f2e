"""The cost of compositing beside reading, and of cells' means beside points. The data are synthetic."""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from classes import fields
from covariates import bkrige

from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.inputs.holes.composites import read_composites
from bkrige_cli.reading.inputs.sources import Sources

ASSAYS_PER_HOLE = 100
N_REPEATS = 3


def compositing(folder: Path, n_holes: int, rng: np.random.Generator) -> None:
    holes = np.array([f"DH{k}" for k in range(n_holes)])
    collars = pd.DataFrame(rng.uniform(0, 3000, (n_holes, 3)).round(2), columns=list("xyz")).assign(hole=holes)
    ends = rng.uniform(0.5, 3, (n_holes, ASSAYS_PER_HOLE + 1)).cumsum(axis=1).round(2)
    assays = pd.DataFrame(
        {"hole": np.repeat(holes, ASSAYS_PER_HOLE), "from": ends[:, :-1].ravel(), "to": ends[:, 1:].ravel()}
    )
    survey = pd.DataFrame({"hole": np.repeat(holes, 8), "depth": np.tile(np.arange(8) * 30, n_holes)})
    survey = survey.assign(
        azimuth=rng.normal(90, 3, len(survey)).round(1), dip=rng.normal(-60, 2, len(survey)).round(1)
    )
    for name, table in {
        "collars": collars,
        "survey": survey,
        "assays": assays.assign(au=rng.lognormal(size=len(assays)).round(3)),
    }.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    intervals = {"ends": ["from", "to"], "by": "hole", "survey": folder / "survey.csv", "composite": 5}
    data = {
        "file": folder / "assays.csv",
        "join": {"file": folder / "collars.csv", "by": "hole"},
        "intervals": intervals,
    }
    config = load_config({"data": data | {"coordinates": list("xyz"), "value": "au"}})

    def reading() -> None:
        sources = Sources(config)
        for table, names in (
            (sources.whole_data, ["from", "to", "au", "x", "y", "z"]),
            (sources.whole_table(str(folder / "survey.csv"), "survey", []), ["depth", "azimuth", "dip"]),
        ):
            for name in names:
                table.numbers(name)

    def both() -> None:
        read_composites(Sources(config), [], [], config.keys.data, "")

    seconds = np.full(2, np.inf)
    for _ in range(N_REPEATS):
        for k, work in enumerate((reading, both)):
            began = time.perf_counter()
            work()
            seconds[k] = min(seconds[k], time.perf_counter() - began)
    print(
        f"{len(assays):,} assays: read in {seconds[0]:.2f} s, and composited in {seconds[1] - seconds[0]:.2f} s more.",
        flush=True,
    )


def cells(folder: Path, counts: tuple[int, ...], n_data: int, rng: np.random.Generator) -> None:
    names = list("xyz")[: len(counts)]
    sites = rng.uniform(0, counts, (n_data, len(counts)))
    grades = np.exp(0.7 * fields(sites / (np.array(counts) / 6), 1, rng)[0] + rng.normal(0, 0.3, n_data))
    pd.DataFrame(sites, columns=names).assign(grade=grades).to_csv(folder / "data.csv", index=False)
    config = folder / "study.yaml"
    grid = "".join(f"  {name}: {{start: 0.5, step: 1, count: {count}}}\n" for name, count in zip(names, counts))
    config.write_text(
        f"seed: 1\ndata: {{file: data.csv, coordinates: {names}, value: grade, transform: log}}\n"
        f"sampler: {{target_ess: 400}}\ngrid:\n{grid}"
    )
    bkrige("fit", config, "--force")
    for support, n_realizations in (("cell", 2), ("point", 50), ("cell", 50), ("cell", 200)):
        seconds, megabytes = bkrige(
            "simulate",
            config,
            "--no-plots",
            f"--set=simulate.support={support}",
            f"--set=simulate.realizations={n_realizations}",
        )
        if n_realizations > 2:  # the first only compiles
            print(
                f"{len(counts)}-D, {n_realizations} of 100,000 {support}s: {seconds:.1f} s, {megabytes:.0f} MB.",
                flush=True,
            )


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        cells(Path(scratch), (400, 250), 200, np.random.default_rng(1))
        cells(Path(scratch), (50, 50, 40), 500, np.random.default_rng(2))
        for n_holes in (1000, 10_000):  # last, as a child's peak memory starts from its parent's
            compositing(Path(scratch), n_holes, np.random.default_rng(0))
