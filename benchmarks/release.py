"""Jobs run in turn by this checkout and by an earlier commit, so that a drift in the machine reaches both alike."""

import compileall
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from measure import HERE, Cost, Study, grid, median, synthetic

RELEASE = "ea17f29"  # 0.2.0
EXPONENTIAL = {"trend": "linear", "smoothness": 0.5}


def checkout(scratch: Path) -> dict[str, str]:
    """The variables under which commands run the earlier commit."""
    (folder := scratch / RELEASE).mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE, "bkrige_cli"], cwd=HERE.parent)
    subprocess.run(["tar", "-x", "--keep-newer-files", "--warning=none"], input=archive, cwd=folder, check=True)
    for package in (folder, HERE.parent / "bkrige_cli"):  # as an install does
        compileall.compile_dir(package, quiet=1)
    return {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}


def in_turn(study: Study, step: str, earlier: dict[str, str], n_rounds: int) -> tuple[Cost, Cost]:
    """Each has its own run folder. Returns the medians, the earlier commit's first.

    The number of likelihoods that a fit needs can differ twofold between seeds, so each round has its own. The last
    is the config's, for the steps that follow.
    """
    rounds = []
    for seed in range(n_rounds, 0, -1):
        arguments = [step, *[f"--set=seed={seed}"] * (step == "fit")]
        then = study.run(*arguments, "--output", study.output.with_name("earlier"), **earlier)
        rounds.append((then, study.run(*arguments)))
    return median([then for then, _ in rounds]), median([now for _, now in rounds])


def release(scratch: Path, data: Path) -> Iterator[tuple[object, ...]]:
    earlier = checkout(scratch)

    def points(n_data: int, kind: str = "points", **sections: Any) -> Study:
        return Study(scratch, synthetic(scratch, kind, n_data), "x y v" if kind == "points" else "x y z v", **sections)

    square, few = grid(*[(0, 100, 400)] * 2), {"target_ess": 400}
    warm_up = points(
        2100, grid=grid(*[(0, 100, 40)] * 2), sampler=few, simulate={"realizations": 2}, predict={"draws": 2}
    )
    blocks = {"blocks": {"file": synthetic(scratch, "blocks", 200)}}
    jobs = {
        "": (warm_up, "fit simulate predict", 1),
        "parana": (
            Study(scratch, data / "parana.csv", "x y rain", model=EXPONENTIAL, sampler={"target_ess": 10_000}),
            "fit",
            5,
        ),
        "150 data, 160,000 cells": (points(150, grid=square), "fit simulate predict", 5),
        "600 data": (points(600, sampler=few), "fit", 9),
        "220 data in 3-D, `joint`": (
            points(220, "volume", sampler={"method": "joint", "sample_sizes": [3000] * 3}),
            "fit",
            5,
        ),
        "200 blocks": (
            Study(scratch, None, "x y v", blocks, grid=grid((0.5, 199.5, 200), (0.5, 99.5, 100))),
            "fit simulate",
            5,
        ),
        "20,000 data, 160,000 cells": (
            points(20_000, model=EXPONENTIAL, grid=square, sampler=few, simulate={"realizations": 6}),
            "fit simulate predict",
            1,
        ),
    }
    yield "synthetic job, but for parana", "0.2.0", "now", "time, now over then"
    for name, (study, steps, n_rounds) in jobs.items():
        for step in steps.split():
            then, now = in_turn(study, step, earlier, n_rounds)
            if name:
                yield f"{name}: `{step}`", then, now, f"{now.seconds / then.seconds:.2f}"
