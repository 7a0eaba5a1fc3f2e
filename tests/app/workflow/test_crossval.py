import numpy as np
import pytest
from projects import Project, synthetic
from scipy.spatial import ConvexHull

import bkrige_cli
from bkrige_cli.core.geometry.folds import spatial_folds


@pytest.mark.parametrize("data", [{}, {"error_sd": 0.1, "transform": "log"}])
def test_leave_one_out_agrees_with_really_refitting(project, data):
    table, priors = synthetic(20), {"domain_size": 100}
    project.write(table, data=data, model={"smoothness": 0.5}, priors=priors, sampler={"target_ess": 4000})
    fast = project.do("fit", "crossval", overrides={"crossval.draws": 4000}).crossval
    refitted = project.do("crossval", overrides={"crossval.folds": 20}).crossval
    for name in ("mean", "sd", "q05", "q95", "crps"):
        assert (np.abs(fast[name] - refitted[name]) < 0.1 * refitted["sd"]).all(), name
    np.testing.assert_allclose(fast["pit"], refitted["pit"], atol=0.03)
    assert "pareto_k" in fast and sorted(refitted["fold"]) == list(range(20))


def test_a_fold_is_a_fit_without_its_data(project):
    table, model = synthetic(), {"scale": 25, "nugget": 0.1, "smoothness": 0.5, "trend": "linear"}
    folded = (
        project.write(table, model=model, crossval={"method": "spatial", "folds": 3}).do("fit", "crossval").crossval
    )
    held = folded["fold"] == 1
    project.write(table[~held], model=model, predict={"points": table[held]}, output="without")
    columns = ["mean", "sd", "q05"]
    np.testing.assert_allclose(folded[held][columns], project.do("fit", "predict").predictions[columns], rtol=1e-7)


def test_spatial_folds_are_compact_and_even():
    sites = np.random.default_rng(0).random((500, 2))
    folds = spatial_folds(sites, 5)
    assert list(np.bincount(folds)) == [100] * 5
    assert sum(ConvexHull(sites[folds == fold]).volume for fold in range(5)) < 1


def test_comparing_two_configs(project):
    table = synthetic(60, smoothness=1.5, nugget=0.01)
    rival = Project(project.folder / "rival").write(table, model={"scale": 0.01, "nugget": 0.5, "smoothness": 0.5})
    theirs = rival.do("fit", "crossval").crossval["crps"]
    project.write(table).do("fit")
    out, _ = project.command("crossval", "--compare", rival.config)
    run = bkrige_cli.open_run(project.output)
    differences, found = run.crossval["crps"] - theirs, run.crossval_scores["comparison"]["crps"]
    assert (found["difference"], found["standard_error"]) == pytest.approx((differences.mean(), differences.sem()))
    assert f"{project.config} is better" in out

    rival.write(table[1:], output="fewer").do("fit")
    with pytest.raises(bkrige_cli.InputError, match="other data"):
        bkrige_cli.crossval(project.config, compare=rival.config)


def test_an_influential_datum_is_flagged(project):
    table = synthetic(30, smoothness=2.5, nugget=0.001)
    table.loc[4, "v"] += 8
    with pytest.warns(UserWarning, match="lines? 6.*Pareto k"):
        assert project.write(table).do("fit", "crossval").crossval_scores["n_unreliable"] >= 1


@pytest.mark.filterwarnings("ignore:.*Pareto k")
def test_errors_are_the_medians_where_the_tail_leaves_no_mean(project):
    table = synthetic(40)
    values = np.exp(table.v - 10)
    limit = values.quantile(0.85)
    project.write(
        table.assign(v=np.where(values < limit, f"<{limit}", values)),
        data={"transform": "log", "censored": "model"},
        model={"smoothness": 0.5},
    )
    with pytest.warns(UserWarning, match="no useful mean"):
        assert project.do("fit", "crossval").crossval_scores["mae"] < values.max()
