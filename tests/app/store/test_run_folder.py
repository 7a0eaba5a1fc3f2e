"""Continuing, extending and replacing a fit, and opening folders that earlier versions stored."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
from projects import ROOT, SMALL_GRID, Project, contents

import bkrige_cli
from bkrige_cli import InputError


def test_a_finished_fit_is_left_alone_and_a_higher_target_extends_it(project):
    project.write().do("fit")
    before = contents(project.output)
    project.write(grid=SMALL_GRID).do("fit")
    assert contents(project.output) == before
    run = project.do("fit", overrides={"sampler.target_ess": 5000})
    assert run.ess >= 5000 and len(run.draws) == 5000
    assert all(path.read_bytes() == stored for path, stored in before.items() if path.parent.name == "checkpoints")


def test_a_shortfall_exits_3_with_a_remedy_and_can_go_on(project):
    project.write(sampler={"max_iterations": 1})
    assert "raise sampler.max_iterations" in project.command("fit", code=3)[1]
    assert "Verdict: bad" in project.command("diagnose", "--strict", code=3)[0]
    assert len(bkrige_cli.open_run(project.output).draws) == 2000
    continued = project.write().do("fit")
    assert continued.status == "converged"
    pd.testing.assert_frame_equal(continued.draws, project.do("fit", output=project.folder / "unbroken").draws)


def test_a_change_is_named_and_force_touches_only_our_files(project):
    project.write(grid=SMALL_GRID).do("fit", "simulate")
    (project.output / "checkpoints" / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match='model.trend was "constant", now "linear"'):
        project.write(model={"trend": "linear"}).do("fit")
    assert "beta_x" in bkrige_cli.fit(project.config, force=True).draws
    assert (project.output / "checkpoints" / "notes.txt").exists() and not (project.output / "simulations.nc").exists()


def test_a_users_files_are_never_overwritten(project):
    project.write(grid=SMALL_GRID, output=".", sampler={"target_ess": 50}).do("fit", "predict")
    with pytest.raises(InputError, match="holds predictions.csv, which bkrige would overwrite"):
        project.do("predict", overrides={"predict.points": "predictions.csv"})
    (project.folder / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="holds summary.csv"):
        project.do("diagnose")
    bkrige_cli.fit(project.config, force=True)
    assert (project.folder / "summary.csv").read_text() == "mine"


def test_lost_files_are_written_again_or_named(project):
    draws = project.write().do("fit").draws
    (project.output / "draws.csv").write_text("")
    assert project.do("fit").draws.equals(draws)
    (project.output / "run.json").unlink()
    with pytest.raises(InputError, match="no run.json.*--force"):
        project.do("fit")
    assert bkrige_cli.fit(project.config, force=True).draws.equals(draws)


def test_an_absent_seed_is_drawn_once_and_recorded(project):
    project.write(seed=None, sampler={"target_ess": 100})
    first, second = (project.do("fit", output=project.folder / name) for name in "ab")
    seed = json.loads((first.path / "run.json").read_text())["seed"]
    assert not first.draws.equals(second.draws)
    assert project.do("fit", overrides={"seed": seed}, workers=3).draws.equals(first.draws)


def test_given_sample_sizes_and_draws_from_the_mixture(project):
    project.write(sampler={"method": "joint", "sample_sizes": [500, 400, 300], "draws": "mixture"})
    run = project.do("fit", "diagnose")
    with np.load(project.output / "checkpoints" / "iteration_003.npz", allow_pickle=False) as last:
        log_ratios, names = last["log_target"] - last["log_proposal"], list(last["parameter_names"])
        mean = last["weights"] @ last["means"][:, names.index("log_scale")]
        assert last["covariances"].shape == (len(last["weights"]), 5, 5)
    weights = np.exp(log_ratios - np.logaddexp.reduce(log_ratios))
    assert list(run.convergence["n_samples"]) == [500, 400, 300]
    assert run.convergence["l1"][2] == pytest.approx(np.abs(1 - 300 * weights).mean())
    assert np.log(run.draws["scale"]).mean() == pytest.approx(mean, abs=0.15)


def test_a_damaged_last_checkpoint_is_reported_and_the_one_before_is_used(project):
    draws = project.write().do("fit").draws
    *_, before, last = sorted((project.output / "checkpoints").iterdir())
    last.write_bytes(last.read_bytes()[:5000])
    for step in ("diagnose", "fit"):
        with pytest.warns(UserWarning, match=f"{last.name} is damaged; using {before.name}"):
            run = project.do(step)
    assert run.draws.equals(draws)


def test_checkpoints_of_other_parameters_are_refused(project):
    project.write(sampler={"target_ess": 50}).do("fit")
    with np.load(path := project.output / "checkpoints" / "iteration_000.npz") as stored:
        arrays = dict(stored)
    np.savez(path, **arrays | {"parameter_names": arrays["parameter_names"][::-1]})
    with pytest.raises(InputError, match="holds the parameters log_smoothness, logit_nugget, log_scale"):
        project.do("fit")


def test_a_newer_format_is_refused_even_with_force(project):
    project.write(sampler={"target_ess": 50}).do("fit")
    (project.output / "run.json").write_text('{"format_version": 99, "bkrige_version": "7.0"}')
    for attempt in (lambda: bkrige_cli.open_run(project.output), lambda: bkrige_cli.fit(project.config, force=True)):
        with pytest.raises(InputError, match="format version 99, written by bkrige 7.0"):
            attempt()


STORED = ROOT / "tests" / "stored_runs"
LACKING_OMITTED_VARIANCE = ("format_1_effects", "format_1_as_init_writes")  # their intervals were too narrow


def checkpoints_of(run):
    return {path: stored for path, stored in contents(run.path).items() if path.parent.name == "checkpoints"}


@pytest.mark.filterwarnings("ignore:The effective sample size is only")
@pytest.mark.parametrize(
    "stored",
    [
        pytest.param(path, id=path.name, marks=[pytest.mark.long] * bool(k % 4))  # a few are enough for `make test`
        for k, path in enumerate(sorted(STORED.glob("format_*_*")))
    ],
)
def test_a_stored_run_needs_no_new_fit_gives_the_same_results_and_extends(tmp_path, stored, monkeypatch):
    monkeypatch.setattr("bkrige_cli.core.fields.spread.errors.GAP_POWER", 0)  # 0.4.0 let a spread reach across gaps
    project = Project(shutil.copytree(stored, tmp_path / "copy"))
    run = bkrige_cli.open_run(project.folder / "run")
    checkpoints, predictions = checkpoints_of(run), run.predictions
    assert project.command("merge")[1].count("algorithm") == 0
    draws, fields = run.draws, run.simulations

    project.do("fit", "predict", "simulate", "crossval", "diagnose")
    assert run.draws.equals(draws) and checkpoints and checkpoints_of(run) == checkpoints
    if stored.name in LACKING_OMITTED_VARIANCE:
        assert list(run.predictions) == list(predictions)
        np.testing.assert_allclose(run.predictions["mean"], predictions["mean"], rtol=1e-7)
        added = (run.predictions.sd**2 - predictions.sd**2).to_numpy()
        assert added.min() > -1e-9 and 0 < added.max() < 0.01 * predictions.sd.min() ** 2
        assert np.abs(run.simulations - fields).max() < 5 * np.sqrt(added.max())
    elif stored.name == "format_1_blocks_under_local_spread":  # whose means were sampled with other random numbers
        standard_error = 0.04 * predictions.sd.item()  # of a 95% quantile, from 4,000 samples against 8,000
        pd.testing.assert_frame_equal(run.predictions, predictions, rtol=0, atol=4 * standard_error)
        np.testing.assert_allclose(run.simulations, fields, rtol=1e-6)
    else:
        pd.testing.assert_frame_equal(run.predictions, predictions, rtol=1e-7)
        np.testing.assert_allclose(run.simulations, fields, rtol=1e-6)
    longer = (
        {"sampler.sample_sizes": [300, 300, 900]}
        if "joint" in stored.name
        else {"sampler.target_ess": int(max(500, 2 * run.ess))}
    )
    ess = run.ess
    assert project.do("fit", overrides=longer).ess > 1.5 * ess and list(run.draws) == list(draws)
    assert checkpoints.items() <= checkpoints_of(run).items()


def test_a_stored_run_opens_whole(tmp_path):
    project = Project(shutil.copytree(STORED / "format_1", tmp_path / "copy"))
    run = bkrige_cli.open_run(project.folder / "run")
    names = ("draws", "convergence", "summary", "predictions", "crossval", "simulation_summary")
    tables, fields = {name: getattr(run, name) for name in names}, run.simulations
    assert run.status == "converged" and run.verdict == "caution" and run.crossval_scores["n"] == 20
    assert "already merged" in project.command("merge")[0]  # so its shards would be recognised too

    project.do("fit", "predict", "crossval", "simulate", "diagnose")
    for name in names[:-1]:
        pd.testing.assert_frame_equal(getattr(run, name), tables[name], rtol=1e-4)
    assert run.simulations.shape == fields.shape
    assert project.do("fit", overrides={"sampler.target_ess": 600}).ess >= 600
