"""`auto`, and what `init` writes for it."""

import dense
import numpy as np
import pytest
from projects import SMALL_GRID, sites_of, synthetic

from bkrige_cli.app.store import checkpoints as journal
from bkrige_cli.core.inference import choosing, fitting
from bkrige_cli.core.process.posterior import Posterior

AUTO = {
    "data": {"transform": "auto"},
    "model": {"anisotropy": "auto", "structures": "auto"},
    "sampler": {"target_ess": 200},
}


def chosen(run):
    return run.choice.query("chosen")["model"].item()


@pytest.mark.long
def test_skewed_and_stretched_data_earn_a_power_and_anisotropy(project):
    table = synthetic(120, metric=dense.plane_metric(60, 6, 30), smoothness=1.5, nugget=0.02).assign(
        v=lambda t: np.exp(t.v / 2)
    )
    run = project.write(table, grid=SMALL_GRID, **AUTO).do("fit", "predict", "simulate", "diagnose")
    assert chosen(run).startswith("estimated power; anisotropic") and "power" in run.draws
    assert len(run.choice) == 4 and run.predictions["q05"].min() >= 0
    assert "Why this model" in (run.path / "report.html").read_text()


def test_two_scales_earn_two_structures(project):
    rng = np.random.default_rng(0)
    sites = np.repeat(rng.uniform(0, 100, (45, 2)), 5, axis=0) + rng.normal(0, 1, (225, 2))
    table = synthetic(sites=sites, metric=25.0, smoothness=2.5, nugget=0)
    table["v"] += 0.5 * synthetic(sites=sites, metric=0.5, smoothness=2.5, nugget=0.01, seed=1).v
    run = project.write(table, model={"structures": "auto", "smoothness": 2.5}, sampler={"target_ess": 200}).do("fit")
    assert run.draws["scale_1"].median() == pytest.approx(0.5, rel=0.4) and run.draws["scale_2"].median() > 8


def test_two_stretched_scales_share_their_anisotropy(project):
    rng, metric = np.random.default_rng(0), dense.plane_metric(3, 1, 60)
    sites = np.repeat(rng.uniform(0, 100, (45, 2)), 5, axis=0) + rng.normal(0, 1, (225, 2))
    table = synthetic(sites=sites, metric=metric / 15, smoothness=2.5, nugget=0)
    table["v"] += 0.5 * synthetic(sites=sites, metric=metric / 0.3, smoothness=2.5, nugget=0.01, seed=1).v
    model = AUTO["model"] | {"smoothness": 2.5}
    medians = project.write(table, model=model, sampler={"target_ess": 200}).do("fit", "diagnose").draws.median()
    assert medians["angle_deg_1"] == medians["angle_deg_2"] == pytest.approx(60, abs=10)
    assert medians["scale_major_1"] == pytest.approx(0.9, rel=0.4) and medians["scale_minor_2"] > 5


@pytest.mark.parametrize(("shift", "start"), [(-10, "no transform"), (-5, "power 1"), (1000, "no transform")])
def test_the_simplest_model_of_an_amount_is_never_negative_unless_zero_is_far(project, shift, start):
    project.write(synthetic(30).assign(zinc=lambda t: t.v + shift), data={"transform": "auto", "value": "zinc"})
    assert project.study().process.choice.describe().startswith(start)


@pytest.mark.parametrize(
    ("n", "gain", "is_likely", "is_taken"),
    [(30, 0.05, False, False), (30, 0.12, False, True), (30, -0.01, True, True), (30, -0.03, True, False)]
    + [(60, 0.04, False, False), (100, 0.025, False, True), (100, 0.015, False, False), (400, 0.0015, True, False)]
    + [(400, 0.004, False, False), (400, 0.006, False, True), (4000, 0.0025, False, False), (4000, 0.004, False, True)],
)
def test_among_few_data_a_gain_must_beat_chance_unless_the_model_is_likely_anyway(n, gain, is_likely, is_taken):
    trial = choosing.Trial(None, np.zeros(n), difference=gain, standard_error=0.002)
    assert trial.earns_its_place(is_likely) == is_taken


def test_a_stopped_search_goes_on_without_repeating_its_work(project, monkeypatch):
    project.write(synthetic(30), **AUTO)
    unbroken = project.do("fit", output=project.folder / "unbroken")
    monkeypatch.setattr(journal, "SAVE_SECONDS", -1)
    scores, trials = choosing._outcome, []

    def stop_at_the_third(*arguments):
        trials.append(len(trials))
        if len(trials) == 3:
            raise KeyboardInterrupt
        return scores(*arguments)

    def stop(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(choosing, "_outcome", stop_at_the_third)
    with monkeypatch.context() as patch:
        patch.setattr(fitting, "sample_target", stop)
        for _ in range(2):
            with pytest.raises(KeyboardInterrupt):
                project.do("fit")
    monkeypatch.setattr(Posterior, "log_density", stop)  # the start must come from the journal
    run = project.do("fit")
    assert (
        len(trials) == len(run.choice) + 1 and run.draws.equals(unbroken.draws) and run.choice.equals(unbroken.choice)
    )


def test_each_fold_chooses_from_its_own_rows_and_groups_stay_whole(project, monkeypatch):
    table = synthetic(36).assign(hole=[f"H{k // 3}" for k in range(36)])
    project.write(
        table, data={"transform": "auto"}, sampler={"target_ess": 100}, crossval={"group": "hole", "folds": 3}
    ).do("fit")
    sizes = []
    monkeypatch.setattr(
        fitting, "choose", lambda *arguments: sizes.append(len(arguments[3])) or choosing.choose(*arguments)
    )
    assert (project.do("crossval").crossval["fold"].groupby(table.hole).nunique() == 1).all() and sizes == [24] * 3


def test_leaving_out_a_group_is_kriging_from_the_rest(project):
    table = synthetic(24).assign(hole=np.arange(24) // 4)
    model = {"smoothness": 0.5, "scale": 25, "nugget": 0.1}
    run = project.write(table, model=model, crossval={"group": "hole", "method": "loo"}).do("fit", "crossval")
    matrix = 0.9 * dense.correlation(sites_of(table), sites_of(table), 25.0, 0.5) + 0.1 * np.eye(24)
    mean, *_ = dense.universal_kriging(
        matrix[4:, 4:], np.ones((20, 1)), table.v[4:].to_numpy(), matrix[4:, :4], matrix[:4, :4], np.ones((4, 1))
    )
    np.testing.assert_allclose(run.crossval["mean"][:4], mean, rtol=1e-7)


def test_only_what_is_left_to_auto_is_tried(project):
    run = project.write(model={"structures": "auto"}, sampler={"target_ess": 50}).do("fit")
    assert len(run.choice) == 2 and not run.choice["model"].str.contains("anisotropic").any()
