import dense
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from projects import SMALL_GRID, sites_of, synthetic
from scipy import stats

from bkrige_cli.core.fields.scores import compare, pointwise_scores
from bkrige_cli.core.likelihoods.laws import Observed
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.transform import Transform


@given(st.floats(-6, 6))
def test_scores_of_a_normal_in_closed_form(z):
    normal = Predictive(np.full((1, 1), 5.0), np.full((1, 1), 2.0), np.ones((1, 1)), np.inf, Transform())
    scores = pointwise_scores(normal, Observed(np.array([5 + 2 * z]), np.zeros(1, int)), np.arange(1), np.array([5.0]))
    crps = 2 * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - 1 / np.sqrt(np.pi))
    assert scores["crps"][0] == pytest.approx(crps, rel=0.006)
    assert (scores["pit"][0], scores["log_score"][0]) == pytest.approx(
        (stats.norm.cdf(z), stats.norm.logpdf(z) - np.log(2)), abs=1e-7
    )


FIXED = {"scale": 25, "nugget": 0.3, "smoothness": 0.5}


TABLE = synthetic(40)


def test_a_zero_a_datums_site_and_a_missing_value_among_the_held_out(project):
    project.write(TABLE[:30], data={"transform": "log", "missing": [-1]}, model=FIXED, predict={"points": TABLE[30:]})
    clean = project.do("fit", "predict").scores
    spoilt = pd.concat([TABLE[30:], synthetic(2, seed=1).assign(v=[0, -1]), TABLE[:1].assign(v=3)])
    with pytest.warns(UserWarning) as heard:
        scores = project.do("predict", overrides={"predict.points": spoilt}).scores
    text = " ".join(str(warning.message) for warning in heard)
    assert "line 12: 1 target(s) have no value" in text and "line 13: 1 target(s) lie on a datum's site" in text
    assert "line 11: 1 target(s) are left out of the log score" in text
    assert (scores["n"], scores["n_unscored"], scores["n_log_score"]) == (12, 1, 10)
    assert scores["log_score"] == pytest.approx(clean["log_score"])


def test_a_negative_power_gives_finite_results_and_says_how(project):
    data = {"transform": {"type": "boxcox", "power": -1}}
    project.write(TABLE.assign(v=np.exp(TABLE.v / 2)), data=data, model=FIXED, grid=SMALL_GRID).do("fit")
    assert "10 times the largest datum" in project.command("predict")[0]
    run = project.do("simulate", "crossval")
    assert np.isfinite(run.predictions[["mean", "sd"]]).all().all() and np.isfinite(run.simulations).all()
    assert np.isfinite(run.crossval[["mean", "crps"]]).all().all()


@pytest.mark.parametrize(("power", "n_data", "is_warned"), [(0.5, 30, False), (0.5, 5, True), (0, 30, True)])
def test_the_mean_is_doubted_only_where_it_may_not_exist(project, power, n_data, is_warned):
    model = project.write(TABLE[:n_data], data={"transform": {"type": "boxcox", "power": power}}).study().process
    assert bool(model.transform.caveat(model.degrees_of_freedom)) == is_warned


def test_a_comparison_uses_the_rows_that_both_can_score():
    first = {"observed": np.zeros(4), "mean": np.ones(4), "crps": np.array([1, 2, 4, np.inf])}
    first |= {"log_score": np.full(4, np.nan), "bound": np.zeros(4)}
    found = compare(first, first | {"crps": np.array([np.nan, 1, 1, 1])})
    assert (found["crps"]["difference"], found["crps"]["n"], found["log_score"]["n"]) == (2, 2, 0)


def test_a_fold_keeps_the_nugget_that_a_sum_shares_with_itself(project):
    table, site = TABLE[:12], np.array([[50.0, 50]])
    weights = pd.DataFrame({"id": 1, "x": 50.0, "y": 50.0, "weight": [0.5, 0.5]})
    data = {"linear": {"file": pd.DataFrame({"id": [1], "v": [10.0]}), "weights": weights}}
    found = project.write(table, data=data, model=FIXED, crossval={"folds": 13}).do("fit", "crossval").crossval
    sites = np.vstack([sites_of(table), site])
    joint = 0.7 * dense.correlation(sites, sites, 25.0, 0.5) + 0.3 * np.eye(13)
    _, spread, squares = dense.universal_kriging(
        joint[:12, :12], np.ones((12, 1)), table.v.to_numpy(), joint[:12, 12:], joint[12:, 12:], np.ones((1, 1))
    )
    assert found["sd"][12] == pytest.approx(np.sqrt(spread[0, 0] * squares / 9))


def test_too_few_effective_draws_from_given_sample_sizes(project):
    project.write(sampler={"method": "joint", "sample_sizes": [50]}, grid=SMALL_GRID)
    for step in ("fit", "predict", "simulate"):
        with pytest.warns(UserWarning, match="effective sample size is only"):
            assert project.do(step).status == "converged"
