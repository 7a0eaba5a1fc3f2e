"""Sharing a node: the cores that a job may use, and a cold cache with no home."""

import os

import pytest

from bkrige_cli.core.compute import cache_folder
from bkrige_cli.core.compute import executor as cores


@pytest.fixture
def large_node(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(24)))
    monkeypatch.setattr(cores, "cgroup_quota", lambda: None)
    for name in [name for name in os.environ if name.startswith("SLURM")]:
        monkeypatch.delenv(name)


@pytest.mark.parametrize(
    ("variables", "quota", "expected"),
    [
        ({}, None, 24),
        ({}, 2.5, 2),
        ({}, 0.5, 1),
        ({"SLURM_CPUS_PER_TASK": "4", "SLURM_CPUS_ON_NODE": "16"}, 8, 4),
        ({"SLURM_CPUS_ON_NODE": "16", "SLURM_STEP_TASKS_PER_NODE": "4(x2)"}, None, 4),
        ({"SLURM_CPUS_PER_TASK": "64"}, None, 24),
    ],
)
def test_the_tightest_limit_holds(large_node, monkeypatch, variables, quota, expected):
    monkeypatch.setattr(cores, "cgroup_quota", lambda: quota)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cores.available_cores() == expected


@pytest.mark.parametrize(
    "files",
    [
        {"member": "0::/job/step", "job/cpu.max": "300000 100000", "job/step/cpu.max": "max 100000"},
        {"member": "4:cpu,cpuacct:/job", "cpu/job/cpu.cfs_quota_us": "300000", "cpu/job/cpu.cfs_period_us": "100000"},
    ],
)
def test_cgroup_quota_in_both_versions(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cgroup_quota(tmp_path, tmp_path / "member") == 3


def test_a_read_only_install_and_home_still_get_a_cache(tmp_path, monkeypatch):
    (tmp_path / "file").touch()  # nothing can be made under a file, even by root
    monkeypatch.setattr(cache_folder, "PACKAGE", tmp_path / "file")
    monkeypatch.setattr(cache_folder.tempfile, "tempdir", str(tmp_path))
    for name in ("HOME", "XDG_CACHE_HOME", "BKRIGE_CACHE_DIR", "NUMBA_CACHE_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "file"))
    assert cache_folder.cache_folder("kernels") == tmp_path / f"bkrige-cache-{os.getuid()}" / "kernels"
