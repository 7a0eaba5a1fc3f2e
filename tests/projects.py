"""A user's folder for tests: synthetic data, a config, and the commands."""

import contextlib
import io
import json
import os
import subprocess
import sys
import time
from pathlib import Path

import dense
import numpy as np
import pandas as pd

import bkrige_cli
from bkrige_cli.app.cli.main import run_command
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.inputs.study import read_study

ROOT = Path(__file__).parent.parent
BKRIGE = [sys.executable, "-m", "bkrige_cli"]
SMALL_GRID = {"x": {"start": 5, "step": 15, "count": 7}, "y": {"start": 10, "step": 20, "count": 4}}


def synthetic(n=30, d=2, metric=25.0, smoothness=0.5, nugget=0.1, seed=0, sites=None):
    """A Gaussian field `v` at random sites in a box of side 100."""
    rng = np.random.default_rng(seed)
    sites = rng.uniform(0, 100, (n, d)).round(3) if sites is None else sites
    covariance = (1 - nugget) * dense.correlation(sites, sites, metric, smoothness) + nugget * np.eye(len(sites))
    return pd.DataFrame(sites, columns=list("xyz"[: sites.shape[1]])).assign(v=10 + 2 * dense.draw(covariance, rng))


def axis(start, step, count):
    return {"start": start, "step": step, "count": count}


def sites_of(table):
    return table[[name for name in "xyz" if name in table]].to_numpy(float)


def contents(folder):
    """Every file's bytes, but for the locks."""
    return {p: p.read_bytes() for p in Path(folder).rglob("*") if p.is_file() and p.suffix != ".lock"}


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.01)


class Project:
    def __init__(self, folder):
        self.folder, self.config, self.output = folder, folder / "study.yaml", folder / "runs" / "study"
        folder.mkdir(exist_ok=True)

    def write(self, table=None, **sections):
        """Write data.csv and the config. A DataFrame anywhere in the sections is written as a file."""
        table = synthetic() if table is None else table
        data = {"file": table, "coordinates": [name for name in "xyz" if name in table], "value": "v"}
        keys = {"seed": 1} | sections | {"data": data | sections.get("data", {})}
        self.config.write_text(json.dumps(self._with_files(keys, "")))
        return self

    def _with_files(self, value, path):
        if isinstance(value, pd.DataFrame):
            name = path[1:].removesuffix("_file") + ".csv"
            value.to_csv(self.folder / name, index=False)
            return name
        if isinstance(value, dict):
            return {key: self._with_files(item, f"{path}_{key}") for key, item in value.items()}
        return value

    def study(self):
        return read_study(load_config(self.config))

    def do(self, *steps, plots=False, workers=1, **options):
        for step in steps:
            run = getattr(bkrige_cli, step)(self.config, plots=plots, workers=workers, **options)
        return run

    def start(self, step, *arguments, env=None, **options):
        command = [*BKRIGE, step, str(self.config), "--no-plots", *map(str, arguments)]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL, "text": True}
        return subprocess.Popen(command, cwd=self.folder, env=os.environ | (env or {}), **pipes, **options)

    def command(self, step, *arguments, code=0, **options):
        """Returns stdout and stderr. With options for Popen, it runs in a process of its own."""
        if options:
            return finish(self.start(step, *arguments, **options), code)
        return bkrige(step, self.config, "--no-plots", *arguments, cwd=self.folder, code=code)


def finish(process, code=0):
    out, errors = process.communicate(timeout=240)
    assert process.returncode == code and "Traceback" not in errors, errors
    return out, errors


def in_this_process(arguments, cwd):
    """The exit code, stdout and stderr of a command."""
    out, errors = io.StringIO(), io.StringIO()
    with contextlib.chdir(cwd), contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        try:
            run_command(list(map(str, arguments)))
        except SystemExit as end:
            return end.code, out.getvalue(), errors.getvalue()


def bkrige(*arguments, cwd, code=0):
    found, out, errors = in_this_process(arguments, cwd)
    assert found == code and "Traceback" not in errors, errors
    return out, errors


def assert_same_law(draws, values, mass, n_effective):
    """The draws' distribution function is within 4.5 standard errors of a quadrature's, at three levels."""
    levels = np.cumsum(mass) - mass / 2
    for level in (0.1, 0.5, 0.9):
        share = np.mean(draws <= np.exp(np.interp(level, levels, np.log(values))))
        assert abs(share - level) < 4.5 * np.sqrt(level * (1 - level) / n_effective), (level, share)


def synthetic_classes(n=40, d=2, names=("basalt", "granite", "shale"), seed=0):
    """`v` is the class whose field is highest."""
    sites = np.random.default_rng(seed).uniform(0, 100, (n, d)).round(3)
    fields = [synthetic(sites=sites, nugget=0.02, seed=seed + k + 1).v for k in range(len(names))]
    return synthetic(sites=sites).assign(
        v=np.array(names, object)[np.argmax(fields - np.mean(fields, axis=1, keepdims=True), axis=0)]
    )


def synthetic_parts(n=30, d=2):
    sites = sites_of(synthetic(n, d))
    amounts = np.exp(
        [synthetic(sites=sites, seed=k + 1).v * spread for k, spread in enumerate((0.4, 0.15, 0.25))]
        - np.array([[3.6], [1.2], [2.7]])
    )
    return (
        synthetic(sites=sites)
        .drop(columns="v")
        .assign(**dict(zip(("sand", "silt", "clay"), 100 * amounts / amounts.sum(axis=0))))
    )


def synthetic_domains(n=48, d=2):
    """`v` is a hundred higher and ten times as variable in the ore, which lies east of x = 50."""
    table = synthetic(n, d)
    return table.assign(
        rock=np.where(table.x > 50, "ore", "waste"), v=np.where(table.x > 50, 10 * table.v + 10, table.v)
    )


def synthetic_directions(n=30, d=2):
    """About north."""
    table = synthetic(n, d)
    return table.assign(v=(20 * (table.v - table.v.mean())).round(3) % 360)


# By kind of answer: what makes its table, and its keys of `data`.
COMBINED = {
    "classes": (synthetic_classes, {"likelihood": "categorical"}),
    "parts": (synthetic_parts, {"value": ["sand", "silt", "clay"]}),
    "directions": (synthetic_directions, {"period": 360}),
    "domains": (synthetic_domains, {"domain": "rock"}),
}
