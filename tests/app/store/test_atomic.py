"""Faults of file systems, libraries and caches that must cost no finished work."""

import errno
import json
import os
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from projects import SMALL_GRID, contents

from bkrige_cli import BkrigeError
from bkrige_cli.app.store import netcdf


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
