"""Convergence on the paper's examples, and accuracy on held-out data. Prints the figures that the docs quote."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import dense
import numpy as np
import pandas as pd
from scipy.spatial.transform import Rotation

import bkrige_cli

CONFIGS = Path(__file__).parent.parent / "configs"
Result = tuple[str, float, float, float]  # a name, its value, and the bounds that it should lie within


def perform(config: Any, scratch: str, *steps: str, **overrides: Any) -> Any:
    settings = {name.replace("__", "."): value for name, value in overrides.items()}
    options = {"output": tempfile.mkdtemp(dir=scratch), "overrides": settings, "plots": False}
    return [getattr(bkrige_cli, step)(config, **options) for step in ("fit", *steps)][-1]


def convergence(scratch: str) -> Iterator[Result]:
    turned = pd.read_csv(CONFIGS.parent / "sample_data" / "appalachian_20.csv")
    turned[["x", "y"]] = turned[["x", "y"]].to_numpy() @ dense.plane_metric(1, 1, 45)
    off_the_seam = {"data__file": turned, "priors__domain_size": 33}
    for name, config, sampler, least_entropy, most_l1 in (
        ("Example 1, joint", "example1", {}, 0.80, 2),
        ("Example 1, joint, turned by 45 degrees", "example1", off_the_seam, 0.80, 2),
        ("Example 2, joint", "example2", {}, 0.97, 2),
        ("Example 1, collapsed", "demo", {"sampler__sample_sizes": [600, 800, 1000, 1500]}, 0.97, 0.45),
    ):
        runs = [perform(CONFIGS / f"{config}.yaml", scratch, "diagnose", seed=seed, **sampler) for seed in (1, 2, 3)]
        medians = pd.concat([run.convergence for run in runs]).groupby("iteration").median()
        print(
            f"{name}, medians of three seeds", medians[["n_samples", "entropy", "l1"]].T.round(3).to_string(), sep="\n"
        )
        print(runs[0].summary.round(3).to_string(), end="\n\n")
        yield f"{name}: entropy", medians["entropy"].iloc[-1], least_entropy, 1
        yield f"{name}: L1", medians["l1"].iloc[-1], 0, most_l1


def minor_axis(scratch: str) -> Iterator[Result]:
    angles = []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        sites, axes = rng.uniform(0, 100, (220, 3)), Rotation.random(random_state=rng).as_matrix()
        smooth = dense.correlation(sites, sites, axes / np.array([[60], [20], [8]]), 1.5)
        table = pd.DataFrame(sites, columns=list("xyz")).assign(v=dense.draw(0.95 * smooth + 0.05 * np.eye(220), rng))
        config = {"seed": 1, "data": {"file": table, "coordinates": list("xyz"), "value": "v"}}
        minor = perform(config, scratch, model__anisotropy=True).draws[["minor_x", "minor_y", "minor_z"]].mean()
        angles.append(np.degrees(np.arccos(abs(minor @ axes[2]) / np.linalg.norm(minor))))
    yield "3-D minor axis, median error of 10 (degrees)", float(np.median(angles)), 0, 12
    yield "3-D minor axis, worst error of 10 (degrees)", max(angles), 0, 12


def swiss_rainfall(scratch: str, data: Path) -> Iterator[Result]:
    config = {"seed": 1, "data": {"file": data / "sic97_train.csv", "coordinates": ["x", "y"], "value": "rain"}}
    scores = perform(config, scratch, "predict", predict__points=data / "sic97_test.csv").scores
    yield "sic97: RMSE", scores["rmse"], 0, 61.5
    yield "sic97: 90% coverage", scores["coverage_90"], 0.86, 0.94


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, required=True, help="the folder with sic97_train.csv and sic97_test.csv")
    folder = parser.parse_args().data
    with tempfile.TemporaryDirectory() as temporary:
        results = [*swiss_rainfall(temporary, folder), *convergence(temporary), *minor_axis(temporary)]
    for label, value, low, high in results:
        print(f"{'ok  ' if low <= value <= high else 'MISS'} {label}: {value:.3f} (wanted {low} to {high})")
    sys.exit(not all(low <= value <= high for _, value, low, high in results))
