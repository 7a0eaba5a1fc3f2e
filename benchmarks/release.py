"""Jobs run in turn by this checkout and by the last release, so that a drift in the machine reaches both alike."""

import compileall
import json
import statistics
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from measure import BKRIGE, HERE, Cost, Study, measure, median, synthetic

RELEASE = "3455702"  # 0.4.0
EXPONENTIAL = {"trend": "linear", "smoothness": 0.5}
ESTIMATED = {"type": "boxcox", "power": "estimate"}
AUTO = {"anisotropy": "auto", "structures": "auto"}
Rows = Iterator[tuple[object, ...]]  # the first is the header


def checkout(scratch: Path) -> dict[str, str]:
    """The variables under which commands run the earlier commit. Both have their kernels compiled."""
    (folder := scratch / RELEASE).mkdir(exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE, "bkrige_cli"], cwd=HERE.parent)
    subprocess.run(["tar", "-x", "--keep-newer-files", "--warning=none"], input=archive, cwd=folder, check=True)
    for package in (folder, HERE.parent / "bkrige_cli"):  # as an install does
        compileall.compile_dir(package, quiet=1)
    earlier = {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}
    keys = {"censored": "model", "transform": "auto"}
    for solver in ("exact", "vecchia"):
        file = synthetic(scratch, "censored", 60)
        sections = {"model": {"solver": solver}, "sampler": {"target_ess": 50}, "predict": {"points": file}}
        in_turn(Study(scratch, file, "x y v", keys, **sections), ["fit", "predict"], earlier)
    return earlier


def in_turn(study: Study, steps: list[str], earlier: dict[str, str]) -> tuple[Cost, Cost]:
    """The cost of all the steps, the earlier commit's first. Each has its own run folder."""
    then = [study.run(step, "--output", study.output.with_name("earlier"), **earlier) for step in steps]
    now = [study.run(step) for step in steps]
    return sum(then[1:], then[0]), sum(now[1:], now[0])


def _row(name: str, then: Cost, now: Cost) -> tuple[object, ...]:
    return name, then, now, f"{then.seconds / now.seconds:.1f} x"


def first_fits(scratch: Path, data: Path) -> Rows:
    earlier = checkout(scratch)
    yield "`fit` with every `auto`", "0.4.0", "now", "speed-up"
    folders = [data / "panel", data.parent / "studies" / "covariates", data.parent / "studies" / "uneven"]
    ratios = []
    for file in (file for folder in folders for file in sorted(folder.glob("*_train.csv"))):
        then, now = in_turn(Study(scratch, file, "x y value", {"transform": "auto"}, model=AUTO), ["fit"], earlier)
        ratios.append(then.seconds / now.seconds)
        yield _row(file.stem.removesuffix("_train"), then, now)
    yield "geometric mean", "", "", f"{statistics.geometric_mean(ratios):.1f} x"


def first_run(scratch: Path, data: Path) -> Rows:
    earlier = checkout(scratch)
    yield "`run` on the 155 points of Meuse, figures included", "0.4.0", "now", "speed-up"
    train, test = ((data / "panel" / f"meuse_zinc_{part}.csv").read_text() for part in ("train", "test"))
    (file := scratch / "meuse.csv").write_text(train + test.partition("\n")[2])
    config = scratch / "meuse.yaml"
    measure([*BKRIGE, "init", file, "--output", config], **earlier)
    command = [*BKRIGE, "run", config, "--force", "--quiet", "--output"]

    def both(**variables: str) -> tuple[Cost, Cost]:
        return measure([*command, scratch / "then"], **earlier, **variables), measure(
            [*command, scratch / "now"], **variables
        )

    yield _row("an empty kernel cache", *both(BKRIGE_CACHE_DIR=tempfile.mkdtemp(dir=scratch)))
    thens, nows = zip(*(both() for _ in range(3)))
    yield _row("a warm one", median(list(thens)), median(list(nows)))


def rich_models(scratch: Path, data: Path) -> Rows:
    earlier = checkout(scratch)
    yield "work", "0.4.0", "now", "speed-up", "CRPS then and now"
    walker = {"transform": ESTIMATED, "secondary": [{"value": "v", "transform": ESTIMATED}]}
    pm10 = {"time": "date", "transform": {"type": "boxcox", "power": 0.25}}
    jobs = {
        "walker, `u` with `v`": ("walker_train.csv", "x y u", walker, "walker_test.csv"),
        "pm10": ("pm10_train.csv.gz", "x y pm10", pm10, "pm10_test.csv"),
    }
    for name, (train, columns, keys, test) in jobs.items():
        study = Study(scratch, data / train, columns, keys, predict={"points": data / test})
        costs = in_turn(study, ["fit", "predict"], earlier)
        folders = (study.output.with_name("earlier"), study.output)
        scores = [json.loads((folder / "scores.json").read_text())["crps"] for folder in folders]
        yield *_row(f"{name}: `fit`, `predict`", *costs), "{:.4g}, {:.4g}".format(*scores)
    study = Study(scratch, synthetic(scratch, "censored", 1000), "x y v", {"censored": "model"})
    yield *_row("500 bounds among 1,000 synthetic data: `fit`", *in_turn(study, ["fit"], earlier)), ""


def examples(scratch: Path, data: Path) -> Rows:
    earlier = checkout(scratch)
    yield "`run` of an example, without figures", "0.4.0", "now", "speed-up"
    for config in sorted((HERE.parent / "configs").glob("*.yaml")):
        command = [*BKRIGE, "run", config, "--force", "--quiet", "--no-plots", "--output"]
        pairs = [
            (measure([*command, scratch / "then"], **earlier), measure([*command, scratch / "now"])) for _ in range(2)
        ]
        yield _row(config.stem, *(min(costs, key=lambda cost: cost.seconds) for costs in zip(*pairs)))
