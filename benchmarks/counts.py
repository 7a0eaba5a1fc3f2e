"""Fits of synthetic prevalence surveys at the default effective sample size, beside NUTS on the same model."""

import argparse
import json
import math
import random
import sys
import tempfile
from pathlib import Path

from measure import HERE, Study, measure

SIDE = 100.0
MEAN_SCALE = 30.0  # of its exponential prior
N_WAVES = 200


def write_survey(path: Path, n_sites: int) -> None:
    """The field is a sum of waves with an exponential correlation of scale 10, plus a nugget."""
    rng = random.Random(n_sites)
    waves = []
    for _ in range(N_WAVES):
        stretch = 1 / (10 * abs(rng.gauss()))
        waves.append((stretch * rng.gauss(), stretch * rng.gauss(), rng.uniform(0, math.tau)))
    lines = ["x,y,positive,examined"]
    for _ in range(n_sites):
        x = rng.uniform(0, SIDE)
        y = rng.uniform(0, SIDE)
        field = math.sqrt(2 / N_WAVES) * sum(math.cos(a * x + b * y + phase) for a, b, phase in waves)
        prevalence = 1 / (1 + math.exp(1 - field - rng.gauss(0, 0.3)))
        examined = rng.randint(5, 40)
        lines.append(f"{x:.3f},{y:.3f},{sum(rng.random() < prevalence for _ in range(examined))},{examined}")
    path.write_text("\n".join(lines))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[150, 500, 20_000])
    parser.add_argument("--most-for-nuts", type=int, default=150, help="data; 500 take it hours")
    parser.add_argument("--peer-python", default=sys.executable, help="one that has NumPyro")
    args = parser.parse_args()
    print("| data | bkrige | effective draws a second | NUTS | its draws a second |\n" + "|---" * 5 + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for n_sites in args.sizes:
            file = Path(scratch) / f"survey_{n_sites}.csv"
            write_survey(file, n_sites)
            study = Study(
                Path(scratch),
                file,
                "x y positive",
                data={"likelihood": "binomial", "trials": "examined"},
                model={"smoothness": 0.5},
                priors={"scale": {"distribution": "gamma", "shape": 1, "scale": MEAN_SCALE}},
            )
            ours = study.run("fit")
            ess = json.loads((study.output / "run.json").read_text())["ess"]
            peer = " | "
            if n_sites <= args.most_for_nuts:
                nuts = measure(
                    [args.peer_python, HERE / "peers" / "nuts.py", file, MEAN_SCALE], OPENBLAS_NUM_THREADS="1"
                )
                peer = f"{nuts} | {nuts.results['ess'] / nuts.seconds:.1f}"
            print(f"| {n_sites:,} | {ours} | {ess / ours.seconds:.0f} | {peer} |", flush=True)


if __name__ == "__main__":
    main()
