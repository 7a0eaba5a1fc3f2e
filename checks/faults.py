"""Kill `fit` and `simulate` at random moments: nothing may be lost, and results must equal an unbroken run's."""

import argparse
import hashlib
import json
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

CONFIG = Path(__file__).parent.parent / "configs" / "demo.yaml"
SETTINGS = ("sampler.target_ess=8000", "simulate.realizations=200", "grid.x.count=120", "grid.y.count=80")
RESULTS = {"fit": ("draws.csv", "posterior.nc"), "simulate": ("simulations.nc", "simulation_summary.csv")}


def start(step: str, folder: Path) -> subprocess.Popen[str]:
    """Returns once the imports are over and the step holds its lock, so that kills land on the work."""
    lock = folder / "state" / f"{step}.lock"
    command = [sys.executable, "-m", "bkrige_cli", step, str(CONFIG), "--output", str(folder), "--quiet", "--no-plots"]
    process = subprocess.Popen([*command, *(f"--set={s}" for s in SETTINGS)], stdout=subprocess.DEVNULL, text=True)
    while process.poll() is None and not (lock.exists() and f"process {process.pid} " in lock.read_text()):
        time.sleep(0.005)
    return process


def results(step: str, folder: Path) -> list[str]:
    return [hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in RESULTS[step]]


def finished_work(folder: Path) -> set[Path]:
    """Read every stored file to its end, and return those that the next attempt must not lose."""
    for path in folder.rglob("[!.]*.*"):
        if path.suffix == ".npz":
            with np.load(path) as archive:
                dict(archive)
        elif path.suffix == ".npy":
            np.load(path)
        elif path.suffix == ".json":
            json.loads(path.read_text())
        elif path.suffix == ".csv":
            np.loadtxt(path, delimiter=",", skiprows=1)
        elif path.suffix == ".nc":
            netCDF4.Dataset(path).close()
    return {*folder.glob("checkpoints/[!.]*"), *folder.glob("shards/*/fields*")}


def kill_and_continue(root: Path, n_kills: int, seed: int) -> int:
    """Returns the number of whole runs that the kills were spread over."""
    rng, seconds, expected = random.Random(seed), {}, {}
    for step in RESULTS:
        process, began = start(step, root / "unbroken"), time.monotonic()
        assert process.wait() == 0
        seconds[step], expected[step] = time.monotonic() - began, results(step, root / "unbroken")
    left, n_runs = dict.fromkeys(RESULTS, n_kills // 2), 0
    while any(left.values()):
        folder, n_runs = root / f"run_{n_runs}", n_runs + 1
        for step in RESULTS:
            kept: dict[Path, int] = {}
            while True:
                process = start(step, folder)
                try:
                    assert process.wait(rng.uniform(0, 0.6 * seconds[step]) if left[step] else None) == 0
                    if left[step] and not kept:  # the first timing may have included compiling
                        seconds[step] *= 0.6
                    break
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()
                    left[step] -= 1
                now = {path: path.stat().st_mtime_ns for path in finished_work(folder)}
                is_merged = (folder / "state" / "simulate.json").exists()
                assert is_merged or kept.items() <= now.items(), f"{step} lost or redid finished work"
                kept = now
            assert results(step, folder) == expected[step], f"{step} ended with other results in {folder}"
    return n_runs


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        count = kill_and_continue(Path(scratch), args.kills, args.seed)
    print(f"{args.kills} kills over {count} runs: nothing was lost, and every result equals the unbroken run's.")
