"""The errors of tiles and of the quadrature on large grids, from synthetic data. docs/accuracy.md has the figures."""

import argparse
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from unittest import mock

import dense
import numpy as np
import pandas as pd

from bkrige_cli.app.workflow.job import open_job
from bkrige_cli.core.compute.executor import Silence, Workers
from bkrige_cli.core.fields import simulation
from bkrige_cli.core.fields.marginals import Marginals
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.summaries import Columns, assemble
from bkrige_cli.core.fit import Fit
from bkrige_cli.core.inference.fitting import fit_process
from bkrige_cli.core.targets import GridTargets
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.inputs.requests import read_request

SIDE = 100.0
N_COMPARED = 20_000  # cells
N_REALIZATIONS = 3
MOST_QUANTILE_ERROR = 0.02  # of the 90% interval
ESTIMATED = {"type": "boxcox", "power": "estimate"}


@dataclass(frozen=True)
class Case:
    n_data: int = 150
    scale: float = 15.0
    smoothness: float = 0.5
    nugget: float = 0.1
    stretch: float = 1.0  # of the scale along x
    counts: tuple[int, ...] = (600, 600)
    values: Callable[[pd.DataFrame, np.random.Generator], Any] = lambda table, _: table.v
    data: dict[str, Any] = field(default_factory=dict)
    model: dict[str, Any] = field(default_factory=dict)
    target: str = "field"


CASES = {
    "150 data, smoothness 0.5": Case(),
    "30 data": Case(n_data=30, counts=(1000, 1000)),
    "700 data": Case(n_data=700),
    "the signal, smoothness 2.5, nugget 0.0001": Case(smoothness=2.5, scale=6, nugget=1e-4, target="signal"),
    "anisotropy of 10": Case(n_data=300, scale=4, stretch=10, model={"anisotropy": True}),
    "spherical and Gaussian": Case(model={"structures": [{"family": "spherical"}, {"family": "gaussian"}]}),
    "3-D": Case(n_data=400, scale=30, counts=(200, 200, 8)),
    "longitude and latitude": Case(n_data=300, data={"lonlat": True}),
    "an estimated power and a local spread": Case(
        n_data=300, values=lambda table, _: np.exp(table.v), data={"transform": ESTIMATED}, model={"spread": "local"}
    ),
    "effects": Case(n_data=300, counts=(400, 400), values=lambda t, _: t.v + t.a**2, model={"effects": ["a", "b"]}),
    "counts": Case(values=lambda table, rng: rng.poisson(3 * np.exp(table.v)), data={"likelihood": "poisson"}),
    "3,000 data, in neighbourhoods": Case(n_data=3000, scale=8, counts=(1000, 1000), model={"smoothness": 0.5}),
}


def with_covariates(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(a=np.sin(table.x / 3 + table.y / 7) + table.x / 200, b=np.cos(table.x * table.y / 90))


def config_of(case: Case) -> dict[str, Any]:
    rng = np.random.default_rng(case.n_data)
    names = list("xyz"[: len(case.counts)])
    sites = rng.uniform(0, SIDE, (case.n_data, len(names)))
    scaled = sites / np.where(np.arange(len(names)), 1, case.stretch)
    correlation = dense.correlation(scaled, scaled, case.scale, case.smoothness)
    field = dense.draw((1 - case.nugget) * correlation + case.nugget * np.eye(case.n_data), rng)
    table = with_covariates(pd.DataFrame(sites - SIDE / 4, columns=names).assign(v=field))
    grid = {name: {"start": -SIDE / 4, "step": SIDE / count, "count": count} for name, count in zip(names, case.counts)}
    if "effects" in case.model:
        centres = np.indices(case.counts).reshape(2, -1).T * SIDE / np.array(case.counts) - SIDE / 4
        grid["cells"] = with_covariates(pd.DataFrame(centres, columns=names))
    return {
        "seed": 1,
        "data": {"file": table.assign(v=case.values(table, rng)), "coordinates": names, "value": "v"} | case.data,
        "model": case.model,
        "sampler": {"target_ess": 400},
        "grid": grid,
        "predict": {"target": case.target},
    }


def errors(fit: Fit, targets: GridTargets) -> list[str]:
    """Against the same cells kriged in full, from every draw."""
    items = np.sort(np.random.default_rng(0).choice(len(targets), N_COMPARED, replace=False))
    some = Marginals.of(fit.ensemble(), targets.take(items))
    executor = fit.workers.executor

    summary = partial(Summary().of_part, fit.spread)

    def found(marginals: Marginals) -> Columns:
        return assemble(len(marginals.targets), marginals.map(summary, executor))

    def shifts(columns: Columns) -> np.ndarray:
        names = ("q05", "q50", "q95")
        return np.array([np.abs(columns[name] - full[name]) / (full["q95"] - full["q05"]) for name in names])

    full = found(replace(some, tiling=None))
    fewer = some.with_fewer_draws(fit.spread, executor)
    of_tiles, of_both = shifts(found(some)), shifts(found(fewer))
    of_fields = np.abs(realizations(fit, some)) / (full["q95"] - full["q05"])
    if of_both.max() > MOST_QUANTILE_ERROR:
        raise SystemExit(f"A quantile moved by {of_both.max():.2%} of the 90% interval.")
    return [
        f"{some.tiling.side}" if some.tiling else "none",
        f"{of_tiles.max():.3%}",
        f"{of_fields.max():.3%}",
        f"{len(fewer.ensemble)} of {len(some.ensemble)}",
        f"{np.sqrt(np.mean(of_both**2)):.2%}; {of_both.max():.2%}",
    ]


def realizations(fit: Fit, marginals: Marginals) -> np.ndarray:
    """Those from tiles, less those without."""

    def fields() -> np.ndarray:
        own = simulation.Simulation(fit.process, fit.posterior.solver, fit.draws, marginals.targets, 0, 256)
        return own.realise(list(range(N_REALIZATIONS)))

    tiled = fields()
    with mock.patch.object(simulation, "tiling_for", return_value=None):
        return tiled - fields()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=CASES, action="append")
    print("| data | a tile's side | tiles: quantiles | tiles: realisations | draws | both: rms; worst |")
    print("|---" * 6 + "|")
    for name in parser.parse_args().only or CASES:
        config = load_config(config_of(CASES[name]), output="unused")
        with open_job(config, Silence(), False, None, None) as job, warnings.catch_warnings(action="ignore"):
            fit = fit_process(job.study.process, 1, Workers(job.threads, job.threads.apply, Silence()))
            print(
                "| " + " | ".join([name, *errors(fit, read_request(job.study, "predict").targets)]) + " |", flush=True
            )


if __name__ == "__main__":
    main()
