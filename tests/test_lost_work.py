"""Faults of file systems, libraries and caches that must cost no finished work."""

import errno
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from projects import ROOT, SMALL_GRID, contents

from bkrige_cli import BkrigeError
from bkrige_cli.compute import executor
from bkrige_cli.store import netcdf

NO_LOCKS = "#include <errno.h>\nint flock(int file, int how) { errno = ENOLCK; return -1; }\n"


def test_a_file_system_without_locks(project):
    subprocess.run(
        ["cc", "-shared", "-fPIC", "-xc", "-o", "no_locks.so", "-"],
        input=NO_LOCKS.encode(),
        cwd=project.folder,
        check=True,
    )
    project.write(grid=SMALL_GRID, sampler={"target_ess": 100})
    variables = {"LD_PRELOAD": str(project.folder / "no_locks.so")}
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
        assert "without locks" in project.command("run", env=variables)[1]
    assert (project.output / "posterior.nc").exists() and (project.output / "simulations.nc").exists()


@given(st.lists(st.text(st.characters(exclude_categories=["Cs"]), max_size=70), max_size=3))
@example(["x" * 54 + " and more", "x" * 54 + " and less", "\u0958" * 60])
def test_any_name_can_be_exported(tmp_path, names):
    draws = {f"beta_{name}": np.ones(2) for name in names} | {"variance": np.ones(2)}
    netcdf.write_posterior(tmp_path / "p.nc", draws)
    with netCDF4.Dataset(tmp_path / "p.nc") as dataset:
        assert len(dataset["posterior"].variables) == len(draws) + 2


def test_an_export_that_fails_leaves_a_finished_fit_and_is_tried_again(project):
    def fail(*_):
        raise RuntimeError("NetCDF: HDF error")

    with pytest.MonkeyPatch.context() as patch, pytest.warns(UserWarning, match="The fit is complete.*posterior.nc"):
        patch.setattr(netcdf, "_add", fail)
        draws = project.write(sampler={"target_ess": 100}).do("fit").draws
    assert project.do("fit").draws.equals(draws) and (project.output / "posterior.nc").exists()


@pytest.mark.parametrize("prefix", ["fields_", "manifest", "draws_"])
def test_a_passing_read_error_deletes_nothing(project, monkeypatch, prefix):
    project.write(grid=SMALL_GRID, sampler={"target_ess": 100}).do("fit")
    project.command("simulate", "--shard", "0/1")
    before, read_bytes = contents(project.output), Path.read_bytes

    def flaky(path):
        if path.name.startswith(prefix):
            raise OSError(errno.ESTALE, os.strerror(errno.ESTALE))
        return read_bytes(path)

    with monkeypatch.context() as patch, pytest.raises(BkrigeError, match="Cannot read.*Stale"):
        patch.setattr(Path, "read_bytes", flaky)
        project.do("simulate")
    assert contents(project.output) == before


def test_a_bug_in_a_figure_is_not_taken_for_damage(project, monkeypatch):
    from bkrige_cli.report import checks

    project.write(sampler={"target_ess": 100}).do("fit", "crossval")
    monkeypatch.setattr(checks, "crossval_figure", lambda *_: {}["bug"])
    with pytest.raises(KeyError):
        project.do("diagnose", plots=True)


def test_shards_of_two_algorithms_merge_with_a_word(project):
    project.write(grid=SMALL_GRID, sampler={"target_ess": 100}).do("fit")
    for shard in ("0/2", "1/2"):
        project.command("simulate", "--shard", shard)
    path = project.output / "shards" / "shard_1_of_2" / "manifest.json"
    path.write_text(json.dumps({k: v for k, v in json.loads(path.read_text()).items() if k != "algorithms"}))
    assert "Shard 1/2 was drawn by the simulation algorithm of another version" in project.command("merge")[1]


def test_the_compile_cache_is_hit_until_any_module_changes(tmp_path):
    shutil.copytree(ROOT / "bkrige_cli", tmp_path / "bkrige_cli", ignore=shutil.ignore_patterns("__pycache__"))
    code = "import numpy, bkrige_cli.compute.lapack as m; m.cholesky(numpy.eye(2))"
    code += "; print(len(m.cholesky.stats.cache_hits))"

    def hits():
        variables = os.environ | {"BKRIGE_CACHE_DIR": str(tmp_path / "cache")}
        return int(subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, env=variables))

    assert [hits(), hits()] == [0, 1]
    with open(tmp_path / "bkrige_cli" / "solvers" / "protocol.py", "a") as module:
        module.write("SMALLEST_PIVOT = 1e-12\n")
    assert hits() == 0


WIDE_LAPACK = """
import ctypes, numba.extending, numpy as np, threadpoolctl
(path,) = [found["filepath"] for found in threadpoolctl.threadpool_info() if "64_" in found["filepath"]]
routine = lambda _, name: ctypes.cast(getattr(ctypes.CDLL(path), f"scipy_{name}_64_"), ctypes.c_void_p).value
numba.extending.get_cython_function_address = routine
from bkrige_cli.compute.lapack import cholesky, correlated_noise, solve_lower
matrix = np.cov(np.random.default_rng(0).normal(size=(7, 30)))
factor, inverse, root = matrix.copy(), np.eye(7), correlated_noise(matrix.copy(), np.eye(7))
assert cholesky(factor) and not cholesky(-matrix)
solve_lower(factor, inverse, False)
print(np.allclose(inverse.T @ inverse, np.linalg.inv(matrix)), np.allclose(root @ root.T, matrix))
"""


def test_lapack_with_64_bit_integers():
    # NumPy's wheels carry such a build.
    assert subprocess.check_output([sys.executable, "-c", WIDE_LAPACK], text=True).split() == ["True", "True"]


def test_every_worker_thread_limits_blas_for_itself(monkeypatch):
    import threading

    limited = set()
    monkeypatch.setattr(executor, "single_threaded_blas", lambda: limited.add(threading.get_ident()))
    threads = executor.ThreadExecutor(3)
    assert all(threads.apply(lambda _: threading.get_ident() in limited, range(30)))
    threads.close()
