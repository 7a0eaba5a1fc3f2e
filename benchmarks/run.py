"""bkrige beside its peers, as whole processes in one run. Prints the tables in docs/performance.md."""

import argparse
import math
import shutil
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from estimators import cross_validation
from large_jobs import fits, grids, memory, supports
from loopback import Cluster
from measure import BKRIGE, HERE, Study, grid, measure, median, synthetic
from release import EXPONENTIAL, examples, first_maps, first_run, predictions, rich_models, variables

PEERS, CONFIGS = HERE / "peers", HERE.parent / "configs"
ONE_THREAD = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
Rows = Iterator[tuple[object, ...]]  # the first is the header


def parana(scratch: Path, data: Path, counts: tuple[int, int] = (41, 74), target_ess: int = 2000) -> Study:
    cells, sampler = grid((150, 750, counts[0]), (70, 435, counts[1])), {"target_ess": target_ess}
    return Study(scratch, data / "parana.csv", "x y rain", model=EXPONENTIAL, grid=cells, sampler=sampler)


def start(scratch: Path, data: Path) -> Rows:
    yield "start-up", "bkrige"
    yield "`bkrige --help`", median([measure([*BKRIGE, "--help"]) for _ in range(5)])
    demo = [*BKRIGE, "run", CONFIGS / "demo.yaml", "--output", scratch / "demo", "--force", "--quiet"]
    cold, warm = (measure(demo, BKRIGE_CACHE_DIR=str(scratch / "cache")) for _ in range(2))
    yield "the demo, figures included", warm
    yield "compiling, on its first run only", f"{cold.seconds - warm.seconds:.1f} s more"


def posterior(scratch: Path, data: Path) -> Rows:
    yield "posterior", "bkrige", "peer", "ratio"
    study = parana(scratch, data, target_ess=10_000)
    ours, ess = median([study.run("fit") for _ in range(5)]), study.read("run.json")["ess"]
    peer = median(
        [measure([sys.executable, PEERS / "emcee_fit.py", data / "parana.csv"], **ONE_THREAD) for _ in range(3)]
    )
    ratio = ess / ours.seconds / (peer.results["ess"] / peer.seconds)
    yield "parana", f"{ours}, ESS {ess:,.0f}", f"emcee: {peer}, ESS {peer.results['ess']:,.0f}", f"{ratio:.0f} x"
    command = [*BKRIGE, "fit", CONFIGS / "example1.yaml", "--output", scratch / "example", "--force", "--quiet"]
    yield "Example 1, `joint`", median([measure(command) for _ in range(3)]), "", ""


def simulation(scratch: Path, data: Path) -> Rows:
    yield "100 realisations on parana", "bkrige", "peer", "ratio"
    for counts, n_runs, n_gstools in (((41, 74), 5, 100), ((500, 500), 1, 5)):
        study, name, arguments = (
            parana(scratch, data, counts),
            f"{counts[0] * counts[1]:,} cells",
            [data / "parana.csv", *counts],
        )
        study.run("fit")
        ours = median([study.run("simulate") for _ in range(n_runs)])
        peer = median([measure(["Rscript", PEERS / "gstat_simulate.R", *arguments, 100]) for _ in range(n_runs)])
        yield name, ours, f"gstat: {peer}", f"{peer.seconds / ours.seconds:.1f} x"
        peer = measure([sys.executable, PEERS / "gstools_simulate.py", *arguments, n_gstools], **ONE_THREAD)
        seconds = peer.seconds + (100 - n_gstools) * peer.results["seconds_each"]
        label = (
            peer if n_gstools == 100 else f"about {seconds:.0f} s from the first {n_gstools}, {peer.megabytes:,.0f} MB"
        )
        yield name, ours, f"GSTools: {label}", f"{seconds / ours.seconds:.1f} x"


def large(scratch: Path, data: Path) -> Rows:
    yield "modis: fit, then predict", "cost", "RMSE", "95% coverage", "ratio"
    train, test = data / "modis_train.csv.gz", data / "modis_test.csv.gz"
    peer = measure([sys.executable, PEERS / "gpboost_fit.py", train, test])
    yield "GPBoost, a point estimate", peer, f"{peer.results['rmse']:.3f}", f"{peer.results['coverage_95']:.3f}", ""
    study = Study(scratch, train, "x y temp", model=EXPONENTIAL, sampler={"target_ess": 400}, predict={"points": test})
    ours, scores = study.run("fit") + study.run("predict"), study.read("scores.json")
    yield (
        "bkrige",
        ours,
        f"{scores['rmse']:.3f}",
        f"{scores['coverage_95']:.3f}",
        f"{peer.seconds / ours.seconds:.1f} x",
    )


def jobs(scratch: Path, data: Path) -> Rows:
    yield "synthetic job", "bkrige"
    stations, targets = (synthetic(scratch, "stations", count) for count in (1500, 400))
    sections = {"model": {"covariates": ["height"]}, "predict": {"points": targets}}
    study = Study(scratch, stations, "lon lat v", {"lonlat": True}, **sections)
    yield "1,500 lon/lat stations with a covariate: `fit`, `predict` at 400", study.run("fit") + study.run("predict")
    blocks = {"blocks": {"file": synthetic(scratch, "blocks", 200)}}
    study = Study(scratch, None, "x y v", blocks, grid=grid((0.5, 199.5, 200), (0.5, 99.5, 100)))
    yield "200 blocks of 10 x 10 cells: `fit`", study.run("fit")
    yield "the same: `simulate`", study.run("simulate")
    study = Study(scratch, synthetic(scratch, "points", 150), "x y v", grid=grid(*[(0, 100, 1000)] * 2))
    study.run("fit")
    yield "150 data: `predict` on a million cells", study.run("predict")
    study = Study(scratch, synthetic(scratch, "volume", 220), "x y z v", grid=grid(*[(0, 100, 100)] * 3))
    study.run("fit")
    yield "220 data in 3-D: `simulate`, 100 x a million cells", study.run("simulate")
    for kind, columns, counts in (("points", "x y v", (500, 500)), ("volume", "x y z v", (50, 50, 50))):
        cells = grid(*((0, 100, count) for count in counts))
        study = Study(scratch, synthetic(scratch, kind, 20_000), columns, grid=cells, simulate={"realizations": 10})
        study.run("fit", "--set=sampler.target_ess=400")
        name = f"20,000 data in {len(counts)}-D: `simulate`, 10 x {math.prod(counts):,} cells"
        yield name, study.run("simulate", "--set=sampler.target_ess=400")


def scaling(scratch: Path, data: Path) -> Rows:
    yield "ten times the", "from", "to", "time", "memory"
    tables = [synthetic(scratch, "points", count) for count in (100_000, 1_000_000)]
    fits = [
        Study(scratch, table, "x y v", model=EXPONENTIAL, sampler={"target_ess": 400}).run("fit") for table in tables
    ]
    study = parana(scratch, data, (500, 500))
    study.run("fit")
    base = study.run("simulate")
    for name, small, big in (
        ("data: `fit`, 100,000 synthetic points", *fits),
        (
            "cells: `simulate`, 100 x 250,000",
            base,
            study.run("simulate", "--set=grid.x={start: 150, step: 0.12, count: 5000}"),
        ),
        ("realisations: the same", base, study.run("simulate", "--set=simulate.realizations=1000")),
    ):
        yield name, small, big, f"{big.seconds / small.seconds:.1f} x", f"{big.megabytes / small.megabytes:.2f} x"


def workers(scratch: Path, data: Path) -> Rows:
    yield "work", "1 worker", "2 workers", "speed-up", "serial share", "2 Dask workers", "overhead"
    fit, fields = (
        Study(scratch, synthetic(scratch, "points", 600), "x y v", sampler={"target_ess": 3000}),
        parana(scratch, data, (500, 500)),
    )
    fields.run("fit")
    for name, study, step in (
        ("`fit`, 600 synthetic points", fit, ["fit"]),
        ("`simulate`, 100 x 250,000 cells", fields, ["simulate"]),
        ("`simulate`, 200 x 250,000 cells", fields, ["simulate", "--set=simulate.realizations=200"]),
    ):
        rounds = []
        with closing(Cluster(Path(tempfile.mkdtemp(dir=scratch)))) as cluster:
            cluster.add_worker(), cluster.add_worker()
            for _ in range(5):  # in turn, so that a drift in the machine's speed reaches all three alike
                with cluster.paused():
                    local = [study.run(*step, "--workers", count) for count in (1, 2)]
                rounds.append([*local, study.run(*step, "--scheduler", cluster.file)])
        one, two, dask = (median(list(costs)).seconds for costs in zip(*rounds))
        times = (f"{one:.1f} s", f"{two:.1f} s", f"{one / two:.2f} x", f"{2 * two / one - 1:.0%}")
        yield name, *times, f"{dask:.1f} s", f"{dask / two - 1:.0%}"


TABLES = {
    table.__name__: table
    for table in (
        start,
        posterior,
        simulation,
        large,
        grids,
        fits,
        supports,
        jobs,
        scaling,
        workers,
        first_maps,
        predictions,
        variables,
        memory,
        first_run,
        rich_models,
        examples,
        cross_validation,
    )
}


def warm_up(scratch: Path) -> None:
    study = Study(scratch, synthetic(scratch, "points", 2500), "x y v", grid=grid(*[(0, 100, 40)] * 2))
    for step in ("fit", "simulate", "predict"):
        study.run(step, "--set=sampler.target_ess=200", "--set=simulate.realizations=2", "--set=predict.draws=2")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with parana.csv and modis_*.csv.gz")
    parser.add_argument("--only", choices=[*TABLES, "kernels"], action="append")
    args = parser.parse_args()
    if not (args.data / "parana.csv").exists():
        parser.error(f"{args.data} has no parana.csv. docs/performance.md lists the files; give their folder as DATA.")
    with tempfile.TemporaryDirectory() as temporary:
        warm_up(Path(temporary))
        for name in args.only or [*TABLES, "kernels"]:
            if name == "kernels":
                print(measure([sys.executable, HERE / "kernels.py"]).printed)
                continue
            (scratch := Path(temporary) / name).mkdir()
            for k, row in enumerate(TABLES[name](scratch, args.data.resolve())):
                print("| " + " | ".join(map(str, row)) + " |" + f"\n{'|---' * len(row)}|" * (k == 0), flush=True)
            print()
            shutil.rmtree(scratch)


if __name__ == "__main__":
    main()
