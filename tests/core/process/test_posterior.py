"""Whole fits against quadrature, closed forms and known truths."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import assert_same_law, sites_of, synthetic
from scipy import special, stats
from scipy.spatial.transform import Rotation


@pytest.mark.parametrize(("method", "d"), [("collapsed", 1), ("collapsed", 2), ("collapsed", 3), ("joint", 2)])
def test_scale_and_nugget_against_quadrature(project, method, d):
    table = synthetic(30, d, smoothness=1.5, metric=15.0)
    project.write(table, model={"smoothness": 1.5, "trend": "linear"}, sampler={"method": method, "target_ess": 4000})
    draws, sites = project.do("fit").draws, sites_of(table)
    design = np.column_stack([np.ones(30), sites])
    scales, nuggets, mass = dense.scale_nugget_posterior(sites, design, table.v.to_numpy(), 1.5)
    assert_same_law(draws["scale"], scales, mass.sum(axis=1), 2000)
    assert_same_law(draws["nugget"], nuggets, mass.sum(axis=0), 2000)


def test_smoothness_against_quadrature(project):
    table = synthetic(40, smoothness=1.0, metric=15.0, nugget=0.02)
    draws = project.write(table, model={"scale": 15, "nugget": 0.02}, sampler={"target_ess": 4000}).do("fit").draws
    sites, grid = sites_of(table), np.geomspace(0.05, 10, 200)
    matrices = [0.98 * dense.correlation(sites, sites, 15.0, k) + 0.02 * np.eye(40) for k in grid]
    log_mass = np.array([dense.log_marginal(matrix, np.ones((40, 1)), table.v.to_numpy()) for matrix in matrices])
    log_mass += stats.gamma.logpdf(grid, 2.082, scale=1.386) + np.log(grid)
    assert_same_law(draws["smoothness"], grid, special.softmax(log_mass), 2000)


def test_trend_covariates_and_variance_against_the_conjugate_form(project):
    table = synthetic(40).assign(w=np.linspace(100, 900, 40) % 170, soil=["sand", "clay", "loam", "clay"] * 10)
    model = {"trend": "quadratic", "covariates": ["w", "soil"], "scale": 25, "nugget": 0.1, "smoothness": 0.5}
    draws = project.write(table, model=model, sampler={"target_ess": 4000}).do("fit").draws
    x, y, sites = table.x, table.y, sites_of(table)
    terms = {"intercept": 1, "x": x, "y": y, "x_x": x * x, "x_y": x * y, "y_y": y * y, "w": table.w}
    design = pd.DataFrame(terms | {"soil_loam": table.soil == "loam", "soil_sand": table.soil == "sand"}).astype(float)
    covariance = 0.9 * dense.correlation(sites, sites, 25.0, 0.5) + 0.1 * np.eye(40)
    centre, spread, squares, _ = dense.regression(covariance, design.to_numpy(), table.v.to_numpy())
    assert stats.kstest(squares / draws["variance"], stats.chi2(31).cdf).statistic < 0.035
    for k, name in enumerate(design):
        law = stats.t(31, centre[k], np.sqrt(spread[k, k] * squares / 31))
        assert stats.kstest(draws[f"beta_{name}"], law.cdf).statistic < 0.035


@pytest.mark.parametrize("method", ["collapsed", "joint"])
def test_known_errors_and_replicates_against_quadrature(project, method):
    sites = np.random.default_rng(1).uniform(0, 100, (18, 2))
    sites = np.vstack([sites, sites[:6]])
    table = synthetic(sites=sites).assign(e=np.linspace(0, 0.8, 24))
    sampler = {"method": method, "target_ess": 4000}
    project.write(table, data={"error_sd": "e"}, model={"scale": 25, "smoothness": 0.5}, sampler=sampler)
    with pytest.warns(UserWarning, match="12 rows.*replicates"):
        draws = project.do("fit").draws
    variances, nuggets = np.geomspace(0.2, 60, 90), special.expit(np.linspace(-11, 3, 70))
    smooth, log_mass = dense.correlation(sites, sites, 25.0, 0.5), np.empty((90, 70))
    for i, j in np.ndindex(log_mass.shape):
        matrix = variances[i] * ((1 - nuggets[j]) * smooth + nuggets[j] * np.eye(24)) + np.diag(table.e**2)
        *_, squares, log_dets = dense.regression(matrix, np.ones((24, 1)), table.v.to_numpy())
        log_mass[i, j] = -(squares + log_dets) / 2
    mass = special.softmax(log_mass + np.log(nuggets) + 5 * np.log1p(-nuggets))
    assert_same_law(draws["variance"], variances, mass.sum(axis=1), 2000)
    assert_same_law(draws["nugget"], nuggets, mass.sum(axis=0), 2000)


def test_same_posterior_after_a_shift_and_a_change_of_units(project):
    table, model = synthetic(40), {"trend": "quadratic", "smoothness": 1.5, "anisotropy": True}
    targets = pd.DataFrame({"x": [20.0, 120], "y": [70.0, -5]})

    def moved(frame):
        return frame.assign(x=frame.x * 1000 + 5_200_000, y=frame.y * 1000 + 5_200_000)

    first = project.write(table, model=model, predict={"points": targets}).do("fit", "predict")
    project.write(moved(table), model=model, predict={"points": moved(targets)}, output="moved")
    second = project.do("fit", "predict")
    factors = {"scale_major": 1000, "scale_minor": 1000, "angle_deg": 1, "variance": 1, "nugget": 1, "beta_x_y": 1e-6}
    for name, factor in factors.items():
        np.testing.assert_allclose(second.draws[name], factor * first.draws[name], rtol=1e-3)
    np.testing.assert_allclose(second.predictions.iloc[:, 2:], first.predictions.iloc[:, 2:], rtol=1e-4)


def test_angle_is_counter_clockwise_from_x_and_stays_out_of_the_trend(project):
    table = synthetic(150, metric=dense.plane_metric(30, 4, 30), smoothness=1.5, nugget=0.01)
    project.write(
        table.assign(v=table.v + 3 * table.x), model={"anisotropy": True, "smoothness": 1.5, "trend": "linear"}
    )
    medians = project.do("fit").draws.median()
    assert medians["angle_deg"] == pytest.approx(30, abs=4)
    assert (medians["beta_x"], medians["beta_y"]) == pytest.approx((3, 0), abs=0.1)


@pytest.mark.parametrize("seed", [0, 1])
def test_minor_axis_in_three_dimensions(project, seed):
    axes = Rotation.random(random_state=seed).as_matrix()
    table = synthetic(220, 3, axes / np.array([[60], [20], [8]]), smoothness=1.5, nugget=0.02, seed=seed)
    draws = (
        project.write(table, model={"anisotropy": True, "smoothness": 1.5}, sampler={"target_ess": 500}).do("fit").draws
    )
    minor = draws[["minor_x", "minor_y", "minor_z"]].mean().to_numpy()
    assert abs(minor @ axes[2]) / np.linalg.norm(minor) > np.cos(np.radians(12))


def test_a_prior_override_is_used(project):
    priors = {"scale": {"distribution": "uniform", "lower": 70, "upper": 71}}
    assert project.write(priors=priors).do("fit").draws["scale"].between(70, 71).all()
