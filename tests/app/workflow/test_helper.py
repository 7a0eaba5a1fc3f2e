"""`run` draws its figures in a second process."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from projects import BKRIGE, SMALL_GRID, finish, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the helper is a fork")


def running(project, *arguments):
    command = [*BKRIGE, "run", project.config, "--force", *arguments]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def helper_of(process):
    children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
    wait_until(children.read_text)
    return int(children.read_text())


@pytest.mark.long
def test_the_files_are_the_same_with_a_helper_without_one_and_if_it_dies(project):
    project.write(grid=SMALL_GRID, predict={}, simulate={"realizations": 4}, sampler={"target_ess": 100})

    def drawn():
        return {
            path.name: path.read_bytes() for path in [*project.output.glob("figures/*"), project.output / "report.html"]
        }

    finish(running(project, "--workers=1"))
    alone = drawn()
    assert {"predictions.png", "realizations.png", "marginals.png"} < alone.keys()
    finish(running(project, "--workers=2"))
    assert drawn() == alone

    os.kill(helper_of(process := running(project, "--workers=2")), signal.SIGKILL)
    finish(process)
    assert drawn() == alone


def test_a_kill_leaves_no_helper_behind(project):
    process = running(project.write(grid=SMALL_GRID), "--workers=2")
    status = Path(f"/proc/{helper_of(process)}/status")
    process.kill()
    process.communicate()

    def has_ended():
        try:
            return "zombie" in status.read_text()
        except OSError:
            return True

    wait_until(has_ended, seconds=30)
    assert has_ended()


@pytest.mark.long
def test_a_map_that_a_kill_left_undrawn_is_drawn_for_the_report(project):
    project.write(grid=SMALL_GRID, sampler={"target_ess": 100}).do("fit", "predict", "diagnose", plots=True)
    whole = (project.output / "report.html").read_bytes()
    (project.output / "figures" / "predictions.png").unlink()
    project.do("diagnose", plots=True)
    assert (project.output / "report.html").read_bytes().count(b"<figure>") == whole.count(b"<figure>")
