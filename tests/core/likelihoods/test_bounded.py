"""Zeros and non-detects as bounds, and an estimated power, against quadrature and SciPy's normal distribution."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, assert_same_law, sites_of, synthetic
from scipy import special, stats

from bkrige_cli import InputError, limits
from bkrige_cli.core.compute.executor import ThreadExecutor
from bkrige_cli.core.process.posterior import Posterior

ESTIMATED = {"type": "boxcox", "power": "estimate"}


FIXED = {"smoothness": 0.5, "scale": 25, "nugget": 0.1}


def censored(table, low, high=np.inf):
    return table.assign(v=[f"<{low}" if v < low else f">{high}" if v > high else str(v) for v in table.v])


def test_an_estimated_power_against_quadrature(project):
    table = synthetic(40).assign(v=lambda t: (t.v / 5) ** 3)
    run = project.write(table, data={"transform": ESTIMATED}, model=FIXED).do("fit")
    covariance = 0.9 * dense.correlation(sites_of(table), sites_of(table), 25.0, 0.5) + 0.1 * np.eye(40)
    powers, relative = np.geomspace(1e-3, 4, 400), (table.v / stats.gmean(table.v)).to_numpy()
    heights = [dense.log_marginal(covariance, np.ones((40, 1)), (relative**p - 1) / p) for p in powers]
    assert_same_law(run.draws["power"], powers, special.softmax(heights - powers / 0.7 + np.log(powers)), 1500)


@pytest.mark.parametrize("solver", ["exact", "vecchia"])
def test_two_bounds_against_quadrature(project, solver):
    table = synthetic(14)
    rows, others = [table.v.argmin(), table.v.argmax()], np.sort(table.v)[1:-1]
    low, high = round(others[0] - 0.01, 3), round(others[-1] + 0.01, 3)
    targets = table.loc[rows[:1], ["x", "y"]]
    project.write(
        censored(table, low, high),
        data={"censored": "model"},
        model=FIXED | {"solver": solver},
        predict={"points": targets},
    )
    run = project.do("fit", "predict")
    covariance = 0.9 * dense.correlation(sites_of(table), sites_of(table), 25.0, 0.5) + 0.1 * np.eye(14)
    depths, squares = (np.arange(70) + 0.5) * 0.12, np.empty((70, 70))
    for i, j in np.ndindex(70, 70):
        values = table.v.to_numpy().copy()
        values[rows] = low - depths[i], high + depths[j]
        squares[i, j] = dense.regression(covariance, np.ones((14, 1)), values)[2]
    variances = np.geomspace(0.3, 60, 200)
    mass = special.softmax(-(13 * np.log(variances) + squares[..., None] / variances) / 2)
    assert_same_law(run.draws["variance"], variances, mass.sum(axis=(0, 1)), 1500)
    assert run.predictions["mean"][0] == pytest.approx(low - mass.sum(axis=(1, 2)) @ depths, abs=0.12)
    assert run.predictions["q95"][0] <= low + 1e-6


def test_zeros_have_a_mass_and_no_worker_count_changes_the_result(project):
    table = synthetic(50).assign(v=lambda t: np.maximum(t.v - t.v.median(), 0) ** 2)
    sections = {
        "grid": SMALL_GRID,
        "sampler": {"target_ess": 300},
        "predict": {"thresholds": [0]},
        "simulate": {"realizations": 600},
    }
    run = project.write(table, data={"transform": ESTIMATED}, model={"smoothness": 0.5}, **sections).do(
        "fit", "predict", "simulate", "crossval", "diagnose"
    )
    assert run.simulations.min() == 0 == run.predictions["q05"].min()
    np.testing.assert_allclose((run.simulations > 0).mean(axis=0).ravel(), run.predictions["p_above_0"], atol=0.1)
    other = project.do("fit", "simulate", workers=2, output=project.folder / "other")
    assert other.draws.equals(run.draws) and np.array_equal(other.simulations, run.simulations)
    assert run.crossval_scores["n_log_score"] == 50


def test_a_held_out_bound_is_scored_by_its_probability(project):
    targets = pd.DataFrame({"x": [50, 50], "y": [50, 50], "v": ["<9", ">9"]})
    project.write(
        censored(synthetic(30), 8),
        data={"censored": "model"},
        model=FIXED,
        predict={"points": targets, "thresholds": [9]},
    )
    run = project.do("fit", "predict")
    above = run.predictions["p_above_9"][0]
    assert run.scores["log_score"] == pytest.approx(np.log(above * (1 - above)) / 2, abs=1e-5)


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"sampler": {"method": "joint"}}, "joint cannot take zeros or non-detects"),
        ({"data": {"transform": ESTIMATED, "error_sd": 0.1}}, "Fix the power"),
    ],
)
def test_what_cannot_work_with_bounds_is_refused(project, sections, words):
    sections["data"] = sections.get("data", {}) | {"censored": "model"}
    with pytest.raises(InputError, match=words):
        project.write(censored(synthetic(30), 9), **sections).study()


def test_too_many_bounds_are_refused_at_once(project):
    n = limits.MAX_BOUNDS + 100
    table = pd.DataFrame(np.random.default_rng(0).random((n, 3)), columns=["x", "y", "v"])
    with pytest.raises(InputError, match="past the limit of 2,000 bounds.*data.censored: half"):
        project.write(censored(table, 0.99), data={"censored": "model"}).study()


def test_an_anchored_estimate_has_the_same_mean(project):
    table = synthetic(130)
    limit = table.v.median()
    table["v"] = [f"<{limit}" if value < limit else value for value in table.v]
    study = project.write(table, data={"censored": "model"}, model={"smoothness": 0.5}).study()
    solver = study.process.solver_choice.build(study.process.layout)
    point = study.process.space.diffuse().mean
    warm_started = study.process.warm_started(solver, point + 0.3)
    points = point + 1e-9 * np.random.default_rng(0).normal(size=(300, len(point)))  # each seeds its own estimate
    plain, quick = (Posterior(model, solver, ThreadExecutor())(points)[0] for model in (study.process, warm_started))
    assert warm_started.likelihood.warm_start is not None
    assert np.exp(quick - plain.mean()).mean() == pytest.approx(np.exp(plain - plain.mean()).mean(), rel=0.06)


@pytest.mark.parametrize("censored", ["model", "limit"])
def test_a_zero_under_a_fixed_power_is_a_bound_only_beside_modelled_non_detects(project, censored):
    table = synthetic().astype({"v": object})
    table.loc[:1, "v"] = [0, "<7"]
    data = {"censored": censored, "transform": {"type": "boxcox", "power": 0.5}}
    assert project.write(table, data=data).study().process.n_bounds == (2 if censored == "model" else 0)
