"""Whether the 90% intervals of amounts, of masses above a cut-off and of changes hold the truth, on synthetic studies.

Each goes from raw tables through `init`, `fit` and `simulate`. The truth is a sum of waves, on points far finer than
the cells. Nuggets have no volume, so the truth has only their effect on the mean.
"""

import argparse
import sys
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bkrige_cli
from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.core.compute.executor import available_cores
from bkrige_cli.reading.starter.wishes import Wishes

COVERAGES = (0.86, 0.94)
N_WAVES = 600
N_REALIZATIONS = 99
Array = np.ndarray
Levels = dict[str, float]  # by quantity: the share of the realisations below the truth


def field(scales: Any, rng: np.random.Generator) -> Callable[[Array], Array]:
    """A Matérn field of variance one, whose smoothness is 0.5, 1 or 1.5."""
    degrees = rng.integers(1, 4)
    frequencies = rng.standard_normal((len(scales), N_WAVES)) / np.sqrt(rng.chisquare(degrees, N_WAVES))
    frequencies, phases = frequencies / np.array(scales)[:, None], rng.uniform(0, 2 * np.pi, N_WAVES)
    return lambda sites: np.cos((sites @ frequencies + phases).astype(np.float32)).sum(axis=1) * np.sqrt(2 / N_WAVES)


def lattice(*axes: Array) -> Array:
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def centres(step: float, count: int) -> Array:
    return step * (np.arange(count) + 0.5)


def axis(step: float, count: int) -> dict[str, float]:
    return {"start": step / 2, "step": step, "count": count}


def simulated(table: pd.DataFrame, settings: dict[str, Any], **wishes: Any) -> pd.DataFrame:
    """The rows of region_realizations.csv."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        data, config = Path(folder, "data.csv"), Path(folder, "study.yaml")
        table.to_csv(data, index=False)
        write_starter(Wishes(data, config, value="grade", **wishes))
        settings = settings | {
            "simulate.realizations": N_REALIZATIONS,
            "simulate.support": "cell",
            "simulate.density": 1,
        }
        for step in (bkrige_cli.fit, bkrige_cli.simulate):
            run = step(config, overrides=settings, workers=1, plots=False)
        return run.region_realizations


def levels(rows: pd.DataFrame, cells: Array, sizes: Any, cut_off: float, rng: np.random.Generator) -> Levels:
    """`cells` are the true means (times, ...). Ties are split at random."""
    amounts = (sizes * cells).reshape(len(cells), -1).sum(axis=1)
    drawn, above = (rows[name].to_numpy().reshape(len(cells), -1) for name in ("amount", f"mass_above_{cut_off:.12g}"))
    pairs = {"amount": (drawn[-1], amounts[-1]), "mass above": (above[-1], (sizes * (cells[-1] > cut_off)).sum())}
    pairs |= {"change": (drawn[-1] - drawn[0], amounts[-1] - amounts[0])} if len(cells) > 1 else {}
    return {
        name: ((own < true).sum() + rng.uniform(0, np.isclose(own, true).sum() + 1)) / (N_REALIZATIONS + 1)
        for name, (own, true) in pairs.items()
    }


def two_surveys(has_same_sites: bool, rng: np.random.Generator) -> Levels:
    """45 samples in each. The field shifts by up to a fifth, and its pattern changes too."""
    sd, noise, shift = rng.uniform(0.25, 0.8), rng.uniform(0.1, 0.35), rng.uniform(-0.2, 0.2)
    steady, changing = (field([rng.uniform(8, 25)] * 2, rng) for _ in range(2))
    share = rng.uniform(0.1, 0.5)

    def medians(sites: Array, is_later: bool) -> Array:
        return np.exp(sd * (steady(sites) + share * (is_later - 0.5) * changing(sites)) + shift * is_later)

    first = rng.uniform(0, 100, (45, 2))
    surveys = [first, first if has_same_sites else rng.uniform(0, 100, (45, 2))]
    table = pd.concat(
        pd.DataFrame(sites, columns=["x", "y"]).assign(year=2010 + 10 * k, grade=medians(sites, bool(k)))
        for k, sites in enumerate(surveys)
    )
    table["grade"] *= rng.lognormal(0, noise, len(table))
    fine = lattice(*[centres(100 / 72, 72)] * 2)
    cells = np.array([medians(fine, own).reshape(12, 6, 12, 6).mean(axis=(1, 3)) for own in (False, True)])
    cut_off = round(table.grade.quantile(0.65), 3)
    grid = {"x": axis(100 / 12, 12), "y": axis(100 / 12, 12), "year": {"start": 2010, "step": 10, "count": 2}}
    rows = simulated(table, {"grid": grid, "simulate.thresholds": cut_off}, time="year")
    return levels(rows, cells * np.exp(noise**2 / 2), (100 / 12) ** 2, cut_off, rng)


def profiles(rng: np.random.Generator) -> Levels:
    """Two surveys of 25 profiles by horizon, at different sites. Only the topsoil changes."""
    whole, by_depth = field([250, 250], rng), field([120, 120, 40], rng)
    shift, noise = rng.uniform(-0.2, 0.2), rng.uniform(0.05, 0.2)

    def medians(sites: Array, is_later: bool) -> Array:
        depths = sites[:, 2]
        return 30 * np.exp(
            0.3 * whole(sites[:, :2]) + 0.15 * by_depth(sites) - depths / 50 + shift * is_later * (depths < 30)
        )

    rows = []
    for k, (x, y) in enumerate(rng.uniform(0, 1000, (50, 2))):
        ends = [0, rng.integers(15, 35), rng.integers(40, 60), rng.integers(65, 85), 100]
        along = medians(lattice([x], [y], centres(1, 100)), k >= 25)
        rows += [
            (f"P{k}", 2010 + 10 * (k >= 25), x, y, top, bottom, along[top:bottom].mean() * rng.lognormal(0, noise))
            for top, bottom in zip(ends, ends[1:])
        ]
    table = pd.DataFrame(rows, columns=["profile", "year", "x", "y", "top", "bottom", "grade"])
    fine = lattice(centres(25, 40), centres(25, 40), centres(10, 10))
    columns = np.array([medians(fine, own).reshape(10, 4, 10, 4, 10).mean(axis=(1, 3)) for own in (False, True)])
    cells = np.stack([columns[..., :3].mean(axis=-1), columns[..., 3:].mean(axis=-1)], axis=-1) * np.exp(noise**2 / 2)
    cut_off = round(table.grade.quantile(0.75), 2)
    grid = {"x": axis(100, 10), "y": axis(100, 10), "year": {"start": 2010, "step": 10, "count": 2}}
    found = simulated(table, {"grid": grid, "simulate.thresholds": cut_off}, time="year", composite=[0, 30, 100])
    return levels(found, cells, 100**2 * np.array([30, 70]), cut_off, rng)


def holes(rng: np.random.Generator) -> Levels:
    """16 inclined holes of 2 m assays, in 8 m composites, and blocks of 15 by 15 by 8 m."""
    sd, noise = rng.uniform(0.4, 0.9), rng.uniform(0.2, 0.6)
    logs = field([*rng.uniform(20, 45, 2), rng.uniform(8, 20)], rng)
    plan = lattice(centres(30, 4) - 8, centres(30, 4)) + rng.uniform(-6, 6, (16, 2))
    table = pd.DataFrame(np.repeat(plan, 33, axis=0), columns=["x", "y"])
    table = table.assign(hole=np.repeat([f"H{k}" for k in range(16)], 33), z=64, azimuth=90, dip=-75)
    table = table.assign(**{"from": np.tile(np.arange(0, 66, 2), 16)}).assign(to=lambda own: own["from"] + 2)
    along = np.array([np.cos(np.radians(75)), 0, -np.sin(np.radians(75))])
    sites = table[["x", "y", "z"]].to_numpy() + np.outer(table["from"] + 1, along)
    table["grade"] = np.exp(sd * logs(sites)) * rng.lognormal(0, noise, len(table))
    fine = lattice(centres(3.75, 32), centres(3.75, 32), centres(2, 32))
    cells = np.exp(sd * logs(fine) + noise**2 / 2).reshape(8, 4, 8, 4, 8, 4).mean(axis=(1, 3, 5))
    cut_off = round(table.grade.quantile(0.65), 3)
    settings = {"grid": {"x": axis(15, 8), "y": axis(15, 8), "z": axis(8, 8)}, "simulate.thresholds": cut_off}
    return levels(simulated(table, settings, composite=8.0), cells[None], 15 * 15 * 8, cut_off, rng)


KINDS: dict[str, Callable[[np.random.Generator], Levels]] = {
    "two surveys at the same sites": partial(two_surveys, True),
    "two surveys at different sites": partial(two_surveys, False),
    "two surveys of soil profiles": profiles,
    "drill holes": holes,
}


def study(kind: str, index: int) -> Levels:
    return KINDS[kind](np.random.default_rng([list(KINDS).index(kind), index]))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=70, help="of each kind")
    parser.add_argument("--only", default="", help="the kinds whose names have this")
    args = parser.parse_args()
    pooled: dict[str, list[float]] = defaultdict(list)
    with ProcessPoolExecutor(available_cores()) as pool:
        for kind in (own for own in KINDS if args.only in own):
            found = pd.DataFrame(pool.map(study, [kind] * args.studies, range(args.studies)))
            shares = (
                f"{name} {np.mean(abs(own - 0.5) < 0.45):.2f} (mean level {own.mean():.2f})"
                for name, own in found.items()
            )
            print(f"{kind}: {', '.join(shares)}", flush=True)
            for name, own in found.items():
                pooled[str(name)] += own.tolist()
    coverages = {name: np.mean(np.abs(np.array(own) - 0.5) < 0.45) for name, own in pooled.items()}
    print("All: " + ", ".join(f"{name} {own:.3f} of {len(pooled[name])}" for name, own in coverages.items()))
    return int(not all(COVERAGES[0] <= own <= COVERAGES[1] for own in coverages.values()))


if __name__ == "__main__":
    sys.exit(main())
