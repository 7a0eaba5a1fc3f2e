"""Large grids, many data and the richer models, each with what `check` said that it would take."""

import csv
import gzip
import random
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from measure import BKRIGE, HERE, Cost, Study, grid, measure, synthetic
from release import EXPONENTIAL, checkout

Rows = Iterator[tuple[object, ...]]  # the first is the header
ESTIMATED = {"type": "boxcox", "power": "estimate"}


def promised(study: Study) -> dict[str, float]:
    """Seconds, by step."""
    found = re.findall(r"(fit|simulate|predict): .*?([0-9]+) (s|min|h)\b", study.run("check").printed)
    return {step: int(number) * {"s": 1, "min": 60, "h": 3600}[unit] for step, number, unit in found}


def timed(study: Study, *steps: str) -> tuple[Cost, str]:
    """The cost of all the steps, and each one's promised and true seconds."""
    promises, costs = promised(study), [study.run(step) for step in steps]
    return sum(costs[1:], costs[0]), "; ".join(
        f"{promises[step]:.0f} for {cost.seconds:.0f}" for step, cost in zip(steps, costs)
    )


def _rows_of(path: Path) -> list[dict[str, str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as stream:
        return list(csv.DictReader(stream))


def _written(path: Path, rows: list[dict[str, str]]) -> Path:
    with open(path, "w", newline="") as stream:
        writer = csv.DictWriter(stream, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def grids(scratch: Path, data: Path) -> Rows:
    yield "work", "bkrige", "gstat", "ratio", "seconds that `check` promised"
    some = _written(scratch / "modis.csv", random.Random(0).sample(_rows_of(data / "modis_train.csv.gz"), 20_000))
    jobs = (
        (
            "`predict`, a million cells from parana",
            data / "parana.csv",
            "x y rain",
            (1000, 1000),
            ("rain ~ x + y", 1900, 525, 400, "Inf", 0),
        ),
        (
            "50 fields of 201,000 cells from 20,000 of modis",
            some,
            "x y temp",
            (487, 413),
            ("temp ~ 1", 6, 0.12, 0.01, 30, 50),
        ),
        (
            "50 fields of 144,000 cells in 3-D from babbitt",
            data / "babbitt_train.csv",
            "X Y Z CU",
            (80, 60, 30),
            ("CU ~ 1", 0.09, 60, 0.002, 40, 50),
        ),
    )
    for name, file, columns, counts, peer_settings in jobs:
        axes, rows = columns.split()[:-1], _rows_of(file)
        ends = [
            (min(values := [float(row[axis]) for row in rows]), max(values), count) for axis, count in zip(axes, counts)
        ]
        model, step = (
            EXPONENTIAL | {"trend": "constant" if peer_settings[-1] else "linear"},
            "simulate" if peer_settings[-1] else "predict",
        )
        sections = {
            "model": model,
            "sampler": {"target_ess": 400 if peer_settings[-1] else 2000},
            "simulate": {"realizations": 50},
        }
        study = Study(scratch, file, columns, grid=dict(zip(axes, grid(*ends).values())), **sections)
        study.run("fit")
        ours, promises = timed(study, step)
        peer = measure(
            [
                "Rscript",
                HERE / "peers" / "gstat_grid.R",
                file,
                *peer_settings,
                *(n for axis, end in zip(axes, ends) for n in (axis, *end)),
            ]
        )
        yield name, ours, peer, f"{peer.seconds / ours.seconds:.1f} x", promises


def fits(scratch: Path, data: Path) -> Rows:
    yield "work", "bkrige", "RMSE", "0.2.0", "ratio", "seconds that `check` promised"
    earlier, train, test = checkout(scratch), data / "modis_train.csv.gz", data / "modis_test.csv.gz"
    babbitt = Study(
        scratch,
        data / "babbitt_train.csv",
        "X Y Z CU",
        model={"anisotropy": True},
        predict={"points": data / "babbitt_test.csv"},
    )
    modis = Study(
        scratch,
        train,
        "x y temp",
        model=EXPONENTIAL | {"anisotropy": True},
        sampler={"target_ess": 400},
        predict={"points": test},
    )
    for name, study, steps in (
        ("babbitt with anisotropy: `fit`", babbitt, ["fit"]),
        ("modis with anisotropy: `fit`, `predict`", modis, ["fit", "predict"]),
    ):
        then = [study.run(step, "--output", study.output.with_name("earlier"), **earlier) for step in steps]
        ours, promises = timed(study, *steps)
        if "predict" not in steps:
            study.run("predict")
        old = sum(then[1:], then[0])
        yield (
            name,
            ours,
            f"{study.read('scores.json')['rmse']:.3f}",
            old,
            f"{old.seconds / ours.seconds:.1f} x",
            promises,
        )
    study = Study(scratch, train, "x y temp")
    measure([*BKRIGE, "init", train, "--output", study.config, "--force"])
    study.config.write_text(study.config.read_text().replace("predict:\n", f"predict:\n  points: {test}\n"))
    ours, promises = timed(study, "fit", "predict")
    yield (
        "modis from `init`'s config: `fit`, `predict`",
        ours,
        f"{study.read('scores.json')['rmse']:.3f}",
        "",
        "",
        promises,
    )


def models(scratch: Path, data: Path) -> Rows:
    yield "work", "bkrige", "result", "seconds that `check` promised"
    secondary = {"transform": ESTIMATED, "secondary": [{"value": "v", "transform": ESTIMATED}]}
    study = Study(scratch, data / "walker_train.csv", "x y u", secondary, predict={"points": data / "walker_test.csv"})
    ours, promises = timed(study, "fit", "predict")
    yield (
        "walker, `u` with `v`: `fit`, `predict`",
        ours,
        "CRPS {crps:.1f}, RMSE {rmse:.1f}".format(**study.read("scores.json")),
        promises,
    )
    keys, test = {"time": "date", "transform": {"type": "boxcox", "power": 0.25}}, data / "pm10_test.csv"
    study = Study(scratch, data / "pm10_train.csv.gz", "x y pm10", keys, predict={"points": test})
    (ours, promises), results = timed(study, "fit", "predict"), []
    for kind in ("gap", "station"):
        part = _written(scratch / f"{kind}.csv", [row for row in _rows_of(test) if row["kind"] == kind])
        study.run("predict", f"--set=predict.points={part}")
        results.append(study.read("scores.json")["crps"])
    yield "pm10: `fit`, `predict`", ours, "CRPS {:.3f} in gaps, {:.3f} at new stations".format(*results), promises
    blocks = {"blocks": synthetic(scratch, "polygons", 200, "gpkg")}
    budget = [1000, 1500, 2500, 4000, 5000, 6000]
    others = {"secondary": [{"value": name} for name in "abc"]}
    for name, study in {
        "100 bounds among 150 data": Study(
            scratch, synthetic(scratch, "censored", 150), "x y v", {"censored": "model"}
        ),
        "500 bounds among 1,000 data": Study(
            scratch, synthetic(scratch, "censored", 1000), "x y v", {"censored": "model"}
        ),
        # Its weights stay so uneven that it may not reach a target, so it gets a budget.
        "four variables at 360 sites, 20,000 likelihoods": Study(
            scratch, synthetic(scratch, "variables", 360), "x y v", others, sampler={"sample_sizes": budget}
        ),
        "200 polygons over 40,000 cells": Study(scratch, None, "x y v", blocks, grid={"step": 0.5}),
    }.items():
        ours, promises = timed(study, "fit")
        yield f"synthetic, {name}: `fit`", ours, f"ESS {study.read('run.json')['ess']:,.0f}", promises
    measure([sys.executable, HERE / "synthetic.py", "raster", 20_000, raster := scratch / "raster.tif"])
    sections = {"grid": {"step": 1}, "sampler": {"target_ess": 400}, "predict": {"draws": 10}}
    plain, with_raster = (
        timed(
            Study(scratch, synthetic(scratch, "points", 150), "x y v", keys, model=model, **sections), "fit", "predict"
        )
        for keys, model in (({}, {}), ({"rasters": {"h": raster}}, {"covariates": ["h"]}))
    )
    more = f"{with_raster[0].megabytes - plain[0].megabytes:.0f} MB more than without"
    yield "synthetic, a covariate from 20,000 x 20,000 pixels: `fit`, `predict`", with_raster[0], more, with_raster[1]
