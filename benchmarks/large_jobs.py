"""Large grids, many data and the richer models, each with what `check` said that it would take."""

import csv
import gzip
import json
import random
import re
import sys
from pathlib import Path

from measure import BKRIGE, HERE, Cost, Study, grid, measure, synthetic
from release import EXPONENTIAL, Rows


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


def memory(scratch: Path, data: Path) -> Rows:
    yield "`predict` from parana", "without figures", "with them"
    study = Study(scratch, data / "parana.csv", "x y rain", model=EXPONENTIAL)
    study.run("fit")
    for side in (1000, 3163):
        cells = f"--set=grid={json.dumps(grid((150, 750, side), (70, 435, side)))}"
        yield f"{side**2:,} cells", study.run("predict", cells), measure([*BKRIGE, "predict", study.config, cells])


def fits(scratch: Path, data: Path) -> Rows:
    yield "work", "bkrige", "result", "seconds that `check` promised"
    babbitt = Study(
        scratch,
        data / "babbitt_train.csv",
        "X Y Z CU",
        model={"anisotropy": True},
        predict={"points": data / "babbitt_test.csv"},
    )
    modis = Study(
        scratch,
        data / "modis_train.csv.gz",
        "x y temp",
        model=EXPONENTIAL | {"anisotropy": True},
        sampler={"target_ess": 400},
        predict={"points": data / "modis_test.csv.gz"},
    )
    for name, study in {"babbitt, 3,282 data in 3-D": babbitt, "modis, 105,569 data": modis}.items():
        ours, promises = timed(study, "fit", "predict")
        yield (
            f"{name}, with anisotropy: `fit`, `predict`",
            ours,
            f"RMSE {study.read('scores.json')['rmse']:.3f}",
            promises,
        )
    study = Study(
        scratch, synthetic(scratch, "points", 150), "x y v", grid=grid(*[(0, 100, 1000)] * 2), design={"sites": 50}
    )
    study.run("fit")
    yield "150 synthetic data, a million cells: `design` of 50 sites", study.run("design"), "", ""


def supports(scratch: Path, data: Path) -> Rows:
    yield "work", "bkrige", "result", "seconds that `check` promised"
    blocks = {"blocks": synthetic(scratch, "polygons", 200, "gpkg")}
    study = Study(scratch, None, "x y v", blocks, grid={"step": 0.5})
    ours, promises = timed(study, "fit")
    yield (
        "synthetic, 200 polygons over 40,000 cells: `fit`",
        ours,
        f"ESS {study.read('run.json')['ess']:,.0f}",
        promises,
    )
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
