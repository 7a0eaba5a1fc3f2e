import os

import pytest
from projects import finish, wait_until


def test_one_core_asked_for_is_one_thread(project):
    variables = {"SLURM_CPUS_PER_TASK": "1", "OPENBLAS_NUM_THREADS": "24", "OMP_NUM_THREADS": "24"}
    process = project.write(sampler={"target_ess": 10**6}).start("fit", env=variables)
    try:
        wait_until((project.output / "checkpoints" / "iteration_002.npz").exists)
        assert len(os.listdir(f"/proc/{process.pid}/task")) == 1
    finally:
        process.kill()
        process.communicate()


@pytest.mark.long
def test_tasks_start_at_once_on_a_cold_cache_and_agree_with_a_warm_one(project):
    expected = project.write().do("fit").path / "draws.csv"
    variables = {"BKRIGE_CACHE_DIR": str(project.folder / "cold"), "HOME": str(project.config)}
    for process in [project.start("fit", "--output", name, "--quiet", env=variables) for name in "ab"]:
        assert finish(process)[1] == ""
    project.command("fit", "--output", "c", env=variables)
    assert list((project.folder / "cold").rglob("*.nbc"))
    assert all((project.folder / name / "draws.csv").read_bytes() == expected.read_bytes() for name in "abc")
