"""Dask, against real scheduler and worker processes, and the SLURM scripts, against stand-ins for sbatch and srun."""

import inspect
import json
import os
import re
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from loopback import Cluster
from projects import ROOT, SMALL_GRID, axis, finish, synthetic, wait_until

import bkrige_cli
from bkrige_cli.core.compute import cluster as dask_executor

SBATCH = """#!/bin/bash
echo "$*" >> submitted
tasks=0
for word; do case $word in --array=*) tasks=$(seq ${word:8:1} ${word##*-});; --wrap=*) job=${word#*=};; esac; done
for task in $tasks; do SLURM_ARRAY_TASK_ID=$task sh -c "$job" >&2 || exit; done
echo "$(wc -l < submitted);cluster"
"""


SRUN = '#!/bin/bash\nshift\nexec "$@"\n'


@pytest.mark.long
def test_dask_gives_identical_results_though_a_worker_is_killed(project):
    project.write(
        grid={"x": axis(0, 1, 100), "y": axis(0, 1, 100)}, simulate={"realizations": 500}, predict={"draws": 40}
    )
    local = project.do("fit", "predict", "simulate", output=project.folder / "local")
    with closing(Cluster(project.folder)) as cluster:
        doomed, _ = cluster.add_worker(), cluster.add_worker()
        run = project.do("fit", "predict", scheduler=str(cluster.file))
        process = project.start("simulate", "--scheduler", json.loads(cluster.file.read_text())["address"])
        wait_until(lambda: list(project.output.glob("shards/*/fields_*")))
        doomed.kill()
        assert not list(project.output.glob("shards/*/fields_*_500_*.npy"))
        finish(process)
    assert run.draws.equals(local.draws) and run.predictions.equals(local.predictions)
    np.testing.assert_array_equal(run.simulations, local.simulations)


@pytest.mark.long
def test_dask_gives_identical_results_with_auto_bounds_time_and_two_variables(project):
    table = synthetic(36).assign(t=np.arange(36) % 4, w=lambda t: t.v + t.x / 50)
    table["v"] = np.where(table.v < 9, "<9", table.v.astype(str))
    data = {"transform": "auto", "censored": "model", "time": "t", "secondary": [{"value": "w"}]}
    model = {"solver": "vecchia", "neighbours": 8, "structures": [{"smoothness": 0.5}]}
    simulate = {"realizations": 6, "secondary": True}
    project.write(
        table,
        data=data,
        model=model,
        grid=SMALL_GRID | {"t": axis(0, 1, 2)},
        sampler={"target_ess": 50},
        simulate=simulate,
    )
    local = project.do("fit", "predict", "simulate", output=project.folder / "local")
    with closing(Cluster(project.folder)) as cluster:
        cluster.add_worker()
        run = project.do("fit", "predict", "simulate", scheduler=str(cluster.file))
    assert run.choice.equals(local.choice) and run.predictions.equals(local.predictions)
    np.testing.assert_array_equal(run.simulations, local.simulations)


@pytest.mark.long
def test_tls_as_the_manual_sets_it_up_and_a_worker_of_another_version(project):
    recipe = re.search(r"```sh\n(umask .*?)```", (ROOT / "docs" / "clusters.md").read_text(), re.DOTALL)[1]
    exported = subprocess.run(["bash", "-ec", recipe + "env"], cwd=project.folder, capture_output=True, text=True)
    variables = dict(line.split("=", 1) for line in exported.stdout.splitlines() if line.startswith("DASK_"))
    (project.folder / "sitecustomize.py").write_text("import bkrige_cli.version as v\nv.__version__ = '0.0.1'")
    with closing(Cluster(project.folder, variables)) as cluster:
        assert json.loads(cluster.file.read_text())["address"].startswith("tls://")
        cluster.add_worker({"PYTHONPATH": str(project.folder)})
        _, errors = project.write().command("fit", "--scheduler", cluster.file, env=variables, code=1)
    assert "has 0.0.1. Install the same version" in errors


@pytest.mark.long
def test_an_unreachable_scheduler(project, monkeypatch):
    monkeypatch.setattr(dask_executor, "CONNECT_SECONDS", 1)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))  # ours, and not listening
        with pytest.raises(bkrige_cli.BkrigeError, match="Cannot reach the Dask scheduler"):
            project.write().do("fit", scheduler=f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert not project.output.exists()


@pytest.mark.parametrize(
    ("script", "arguments"),
    [("one_node.sbatch", []), ("submit_array.sh", ["2"]), ("dask.sbatch", ["--host=127.0.0.1"])],
)
@pytest.mark.long
def test_slurm_scripts(project, script, arguments):
    project.write(grid=SMALL_GRID, simulate={"realizations": 4}, sampler={"target_ess": 400})
    stand_ins = {
        "sbatch": SBATCH,
        "srun": SRUN,
        "bkrige": f'#!/bin/sh\nexec {sys.executable} -m bkrige_cli "$@" --no-plots',
    }
    for name, text in stand_ins.items():
        (project.folder / name).write_text(text)
        (project.folder / name).chmod(0o755)
    path = os.pathsep.join([str(project.folder), str(Path(sys.executable).parent), os.environ["PATH"]])
    variables = os.environ | {"PATH": path, "SLURM_JOB_ID": "7", "SLURM_CPUS_PER_TASK": "2"}
    command = ["bash", ROOT / "slurm" / script, project.config, *arguments]
    done = subprocess.run(command, cwd=project.folder, env=variables, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    run, expected = bkrige_cli.open_run(project.output), project.do("fit", "simulate", output=project.folder / "plain")
    np.testing.assert_array_equal(run.simulations, expected.simulations)
    assert run.verdict != "bad"
    if script == "submit_array.sh":
        assert re.findall(r"afterok:\S+", (project.folder / "submitted").read_text()) == ["afterok:1", "afterok:2"]


def _pause(dask_worker):
    from distributed.core import Status

    dask_worker.periodic_callbacks["memory_monitor"].stop()
    dask_worker.status = Status.paused


@pytest.mark.long
def test_late_workers_are_counted_and_a_paused_one_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_executor, "WORKERLESS_SECONDS", 2)
    heard, pause = [], {}
    exec(inspect.getsource(_pause), pause)  # so that it travels by value
    with closing(Cluster(tmp_path)) as cluster:
        cluster.add_worker()
        with closing(dask_executor.DaskExecutor(str(cluster.file), heard.append)) as executor:
            assert executor.n_workers == 1
            cluster.add_worker()
            wait_until(lambda: executor.n_workers == 2)
            executor._client.run(pause["_pause"])
            with pytest.raises(bkrige_cli.BkrigeError, match="paused for lack of memory for 2 s"):
                list(executor.map(max, 1, range(20)))
    assert len(heard) == 1 and "--memory-limit" in heard[0]


@pytest.mark.long
def test_a_scheduler_without_bkrige(project):
    (project.folder / "sitecustomize.py").write_text("import sys\nsys.modules['bkrige_cli'] = None")
    with closing(Cluster(project.folder, {"PYTHONPATH": str(project.folder)})) as cluster:
        cluster.add_worker({"PYTHONPATH": ""})
        with pytest.raises(bkrige_cli.BkrigeError, match="scheduler at .* has no bkrige. Install"):
            project.write().do("fit", scheduler=str(cluster.file))
