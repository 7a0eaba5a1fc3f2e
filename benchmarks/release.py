"""Jobs run in turn by this checkout and by the last release, so that a drift in the machine reaches both alike."""

import compileall
import json
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from statistics import geometric_mean

from measure import BKRIGE, HERE, Cost, Study, grid, measure, median, synthetic

RELEASE = "3455702"  # 0.4.0
EXPONENTIAL = {"trend": "linear", "smoothness": 0.5}
ESTIMATED = {"type": "boxcox", "power": "estimate"}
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
    file = synthetic(scratch, "presences", 300)
    sections |= {"model": {"effects": ["a"], "anisotropy": "auto"}, "predict": {"points": file}}
    study = Study(scratch, file, "x y v", {"likelihood": "binomial"}, **sections)
    in_turn(study, ["fit", "predict"], earlier)
    return earlier


def in_turn(study: Study, steps: list[str], earlier: dict[str, str]) -> tuple[Cost, Cost]:
    """The cost of all the steps, the earlier commit's first. Each has its own run folder."""
    then = [study.run(step, "--output", study.output.with_name("earlier"), **earlier) for step in steps]
    now = [study.run(step) for step in steps]
    return sum(then[1:], then[0]), sum(now[1:], now[0])


def _row(name: str, then: Cost, now: Cost) -> tuple[object, ...]:
    return name, then, now, f"{then.seconds / now.seconds:.1f} x"


def first_maps(scratch: Path, data: Path) -> Rows:
    versions = checkout(scratch), {}
    yield "`fit` and `predict`, each from its own `init`", "0.4.0", "now", "speed-up", "CRPS, now over then"
    folders = [data.parent / "studies" / kind for kind in ("covariates", "uneven", "proportions")]
    few = synthetic(scratch, "points", 12)
    trifle = Study(scratch, few, "x y v", model=EXPONENTIAL, sampler={"target_ess": 50}, predict={"points": few})
    speed_ups, ratios, starts, bounds = [], [], [], []
    for file in (file for folder in folders for file in sorted(folder.glob("*_train.csv"))):
        (then, old_crps), (now, crps) = (_first_map(scratch, file, variables) for variables in versions)
        speed_ups.append(then.seconds / now.seconds)
        ratios.append(crps / old_crps)
        starts.append((trifle.run("fit") + trifle.run("predict")).seconds)
        bounds.append(then.seconds / starts[-1])
        yield *_row(file.stem.removesuffix("_train"), then, now), f"{ratios[-1]:.3f}"
    yield "geometric mean", "", "", f"{geometric_mean(speed_ups):.2f} x", f"{geometric_mean(ratios):.3f}"
    yield (
        "if each took as long as 12 data do",
        "",
        f"{geometric_mean(starts):.1f} s",
        f"{geometric_mean(bounds):.2f} x",
        "",
    )


def _first_map(scratch: Path, file: Path, variables: dict[str, str]) -> tuple[Cost, float]:
    """The cost, and the CRPS on the held-out data."""
    folder = Path(tempfile.mkdtemp(dir=scratch))
    held_out = file.with_name(file.name.replace("_train", "_test"))
    names = file.read_text().partition("\n")[0].replace('"', "").split(",")
    flags = ["--trials", "trials"] if "trials" in names else ["--targets", held_out] if len(names) > 3 else []
    config = folder / "study.yaml"
    measure([*BKRIGE, "init", file, "--coordinates=x,y", "--value=value", "--output", config, *flags], **variables)
    options = [config, "--output", folder / "run", "--quiet", "--no-plots", f"--set=predict.points={held_out}"]
    options.append("--set=predict.formats=[csv]")
    cost = measure([*BKRIGE, "fit", *options], **variables) + measure([*BKRIGE, "predict", *options], **variables)
    return cost, json.loads((folder / "run" / "scores.json").read_text())["crps"]


def first_run(scratch: Path, data: Path) -> Rows:
    versions = {"then": checkout(scratch), "now": {}}
    yield "`run` on the 155 points of Meuse, each from its own `init`", "0.4.0", "now", "speed-up"
    train, test = ((data / "panel" / f"meuse_zinc_{part}.csv").read_text() for part in ("train", "test"))
    (file := scratch / "meuse.csv").write_text(train + test.partition("\n")[2])
    for name, variables in versions.items():
        measure([*BKRIGE, "init", file, "--output", scratch / f"{name}.yaml"], **variables)

    def both(**more: str) -> list[Cost]:
        return [
            measure([*BKRIGE, "run", scratch / f"{name}.yaml", "--force", "--quiet"], **variables, **more)
            for name, variables in versions.items()
        ]

    firsts = [both(BKRIGE_CACHE_DIR=tempfile.mkdtemp(dir=scratch)) for _ in range(3)]
    yield _row("the first ever, with an empty kernel cache", *(median(list(costs)) for costs in zip(*firsts)))
    both()
    yield _row("any later one", *(median(list(costs)) for costs in zip(*(both() for _ in range(5)))))


def predictions(scratch: Path, data: Path) -> Rows:
    earlier = checkout(scratch)
    yield "`predict`, on synthetic data", "0.4.0", "now", "speed-up"
    skewed = {"data": {"transform": ESTIMATED}, "model": {"spread": "local"}}
    rasters = {f"r{k}": f"{synthetic(scratch, 'rasters', 20, 'd')}/r{k}.tif" for k in range(20)}
    jobs = {
        "Half a million cells from 700 data, with an estimated power and a local spread": Study(
            scratch, synthetic(scratch, "skewed", 700), "x y v", **skewed, grid=grid(*[(0, 100, 707)] * 2)
        ),
        "The same with no transform": Study(
            scratch,
            synthetic(scratch, "points", 700),
            "x y v",
            model={"spread": "local"},
            grid=grid(*[(0, 100, 707)] * 2),
        ),
        "A million cells from 500 data and 20 rasters": Study(
            scratch,
            synthetic(scratch, "rasters", 20, "d") / "data.csv",
            "x y v",
            {"rasters": rasters},
            model={"effects": list(rasters)},
            grid={"like": rasters["r0"]},
        ),
        "A thousand blocks of 8 cells from 300 data, with an estimated power and a local spread": Study(
            scratch,
            synthetic(scratch, "skewed", 300),
            "x y v",
            **skewed,
            grid=grid((0.5, 99.5, 100), (0.625, 99.375, 80)),
            predict={"blocks": synthetic(scratch, "small_blocks", 1000)},
        ),
    }
    for name, study in jobs.items():
        in_turn(study, ["fit"], earlier)
        yield _row(name, *in_turn(study, ["predict"], earlier))


def variables(scratch: Path, data: Path) -> Rows:
    earlier = checkout(scratch)
    yield "`fit` of four synthetic variables at 360 sites", "cost", "effective draws"
    others = {"secondary": [{"value": name} for name in "abc"]}
    study = Study(scratch, synthetic(scratch, "variables", 360), "x y v", others)
    cost = study.run("fit", "--set=sampler.max_iterations=16", **earlier)
    yield "0.4.0, for 16 iterations", cost, f"{study.read('run.json')['ess']:,.0f}"
    cost = study.run("fit", "--set=sampler.target_ess=400")
    yield "now, with `target_ess: 400`", cost, f"{study.read('run.json')['ess']:,.0f}"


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
