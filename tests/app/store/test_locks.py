import subprocess

import pytest
from projects import SMALL_GRID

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
