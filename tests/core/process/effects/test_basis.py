"""Effects against dense algebra, and with whatever a user may hand them."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, Project, axis, sites_of, synthetic
from scipy import stats

from bkrige_cli import InputError
from bkrige_cli.core.compute.executor import ThreadExecutor
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.process.building import screened_on
from bkrige_cli.core.process.posterior import Posterior

FIXED = {"smoothness": 0.5, "scale": 25, "nugget": 0.2}
QUICK = {"sampler": {"target_ess": 150}}


def with_covariates(n, seed=0):
    rng = np.random.default_rng(seed)
    table = synthetic(n, seed=seed).assign(a=rng.normal(size=n), soil=rng.choice(["clay", "loam", "sand"], n))
    return table.assign(v=table.v + 4 * np.abs(table.a) + 3 * (table.soil == "clay"))


def dense_covariance(first, second, data, variances):
    terms = dense.effect_covariances(first.a.to_numpy(), second.a.to_numpy(), data.a.to_numpy())
    spatial = 0.8 * dense.correlation(sites_of(first), sites_of(second), 25, 0.5)
    return spatial + 0.2 * np.eye(len(first), len(second)) * (first is second) + np.tensordot(variances, terms, 1)


@pytest.fixture
def every_knot(monkeypatch):
    monkeypatch.setattr("bkrige_cli.core.process.effects.basis.LEAST_UNEXPLAINED", 1e-9)


@pytest.mark.parametrize("solver", [{}, {"solver": "vecchia", "neighbours": 29}])
def test_the_likelihood_is_that_of_the_summed_covariance(project, every_knot, solver):
    table = with_covariates(30)
    study = project.write(table, model=FIXED | {"effects": ["a"]} | solver).study()
    posterior = Posterior(study.process, study.process.solver_choice.build(study.process.layout), ThreadExecutor())
    points = np.random.default_rng(0).normal(0, 2, (5, 2))
    found = posterior(points)[0] - study.process.space.log_prior(points)
    matrices = (dense_covariance(table, table, table, np.exp(point)) for point in points)
    expected = [dense.log_marginal(matrix, np.ones((30, 1)), table.v.to_numpy()) for matrix in matrices]
    assert np.ptp(found - expected) < 1e-6 < np.ptp(found)
    ensemble = Ensemble.of(posterior, points[:1].repeat(2, axis=0))
    assert ensemble.coefficients.shape == (2, 1 + 1 + 30)


def test_predictions_and_fields_against_quadrature(project, every_knot):
    table = with_covariates(36)
    data, targets = table[:32], table[32:].assign(a=[0.1, -1.0, 1.3, 40.0])
    log_masses, means, variances = [], [], []
    for point in np.indices((23, 23)).reshape(2, -1).T - 11.0:
        pairs = ((data, data), (data, targets), (targets, targets))
        own, cross, among = (dense_covariance(*pair, data, np.exp(point)) for pair in pairs)
        mean, relative, squares = dense.universal_kriging(
            own, np.ones((32, 1)), data.v.to_numpy(), cross, among, np.ones((4, 1))
        )
        log_masses.append(
            dense.log_marginal(own, np.ones((32, 1)), data.v.to_numpy()) + stats.norm(0, 3).logpdf(point).sum()
        )
        means.append(mean)
        variances.append(np.diag(relative) * squares / 29)
    masses = np.exp(log_masses - np.max(log_masses))
    mean = np.average(means, axis=0, weights=masses)
    sd = np.sqrt(np.average(variances + (means - mean) ** 2, axis=0, weights=masses))
    wanted = {"points": targets.drop(columns="v")}
    project.write(data, model=FIXED | {"effects": ["a"]}, predict=wanted, simulate=wanted | {"realizations": 1500})
    # The wild target's variance lies in the posterior's far tail, which a few draws would miss.
    run = project.do("fit", "predict", "simulate", overrides={"predict.draws": 2000})
    for found, tolerance in ((run.predictions, 0.03), (run.simulation_summary, 0.1)):
        assert (np.abs(found["mean"] - mean) < tolerance * sd).all()
        np.testing.assert_allclose(found.sd, sd, rtol=tolerance)
    assert list(run.predictions.beyond_data) == [0, 0, 0, 1]


def test_noise_constants_and_copies_get_no_weight(project):
    table = with_covariates(200)
    noise = {f"noise_{k}": column for k, column in enumerate(np.random.default_rng(1).normal(size=(20, 200)))}
    table = table.assign(**noise, same=1.0, twice=-2 * table.a, kind=table.soil.str.upper(), empty=np.nan)
    effects = project.write(table, model={"effects": list(table.columns[3:])}).study().process.trend.effects
    weights = {covariate.name: weight for covariate, weight in zip(effects.covariates, effects.weights)}
    assert weights["a"] + weights["soil"] > 0.97 and not weights.keys() & {"same", "twice", "kind", "empty"}


@pytest.mark.filterwarnings("ignore:.*is missing at")
def test_gaps_and_new_levels_cost_no_row_and_the_report_has_the_numbers(project):
    table = with_covariates(120)
    table.loc[:4, "a"] = np.nan
    targets = pd.DataFrame({"x": 50.0, "y": 50.0, "a": [0.5, 0.5, np.nan], "soil": ["loam", "peat", ""]})
    project.write(table, model=FIXED | {"effects": ["a", "soil"]}, predict={"points": targets}, **QUICK)
    with pytest.warns(UserWarning, match="no datum has the level.s. peat"):
        run = project.do("fit", "predict", "diagnose")
    assert len(project.study().process) == 120 and np.isfinite(run.predictions.q95).all()
    assert run.predictions.sd[1] > 1.05 * run.predictions.sd[0] and run.predictions.beyond_data[2] == pytest.approx(1)
    assert list(run.importance.covariate) == ["a", "soil"] and run.importance.importance.min() > 0.1
    curve = run.effects.query("covariate == 'a'").astype({"value": float})
    assert np.corrcoef(curve["mean"], curve.value.abs())[0, 1] > 0.95
    levels = run.effects.query("covariate == 'soil'").set_index("value")["mean"]
    assert levels["clay"] - levels["sand"] == pytest.approx(3, abs=0.8)
    assert "the covariates explain" in (run.path / "report.html").read_text()


CELLS = pd.DataFrame(
    [(x, y, np.sin(x * y), "loam") for x in range(5, 100, 15) for y in range(10, 80, 20)],
    columns=["x", "y", "a", "soil"],
)
TABLE = with_covariates(48)
COMBINATIONS = {
    "bounds": (TABLE.assign(v=np.where(TABLE.v < 12, "<12", TABLE.v)), {"censored": "model", "transform": "log"}, {}),
    "scores": (TABLE, {"transform": "scores"}, {}),
    "secondary": (TABLE.assign(w=synthetic(48).v + np.sin(TABLE.index)), {"secondary": [{"value": "w"}]}, {}),
    "time": (TABLE.assign(t=TABLE.index % 3), {"time": "t"}, {"t": axis(1, 1, 1)}),
    "blocks": (TABLE, {"blocks": pd.DataFrame([{"x_min": 0, "x_max": 40, "y_min": 0, "y_max": 40, "v": 13}])}, {}),
}


@pytest.mark.filterwarnings("ignore:.*Pareto k", "ignore:The fit without")
@pytest.mark.parametrize("name", COMBINATIONS)
@pytest.mark.long
def test_effects_help_beside_other_features(tmp_path, name):
    table, data, axes = COMBINATIONS[name]
    sections = {"data": data, "grid": SMALL_GRID | axes | {"cells": CELLS}, "sampler": {"target_ess": 60}}
    sections["simulate"] = {"realizations": 40, "regions": "all"}
    plain = Project(tmp_path / "plain").write(table, model={"smoothness": 0.5}, **sections).do("fit", "crossval")
    project = Project(tmp_path / "effects").write(
        table, model={"smoothness": 0.5, "effects": ["a", "soil"]}, **sections
    )
    run = project.do("fit", "crossval", "predict", "simulate", "diagnose")
    assert run.crossval_scores["crps"] < 0.8 * plain.crossval_scores["crps"]
    assert np.abs((run.simulation_summary.q50 - run.predictions.q50) / run.predictions.sd).max() < 1


def test_a_fold_weighs_the_covariates_without_its_own_data(project):
    study = project.write(with_covariates(80), model={"effects": ["a", "soil"]}).study()
    spoilt = with_covariates(80).assign(v=lambda table: np.where(table.index < 20, -table.v, table.v))
    other = project.write(spoilt, model={"effects": ["a", "soil"]}).study()
    first, second = (screened_on(own.process, np.arange(20, 80)).trend.effects.weights for own in (study, other))
    assert list(first) == list(second) != list(other.process.trend.effects.weights)


def test_what_cannot_go_with_effects_is_refused(project):
    with pytest.raises(InputError, match="cannot go with sampler.method: joint"):
        project.write(TABLE, model={"effects": ["a"]}, sampler={"method": "joint"}).study()
