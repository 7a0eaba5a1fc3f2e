"""Against the effects' full kernel in dense algebra, where few data leave much of it to no knot."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import Project, axis, sites_of, synthetic
from scipy import special, stats

NAMES = ["a", "b", "c", "d", "soil"]
N_DATA = 22
FIXED = {"smoothness": 0.5, "scale": 25, "nugget": 0.2}
LOG_VARIANCES = np.indices((25, 25)).reshape(2, -1).T - 12.0


def with_covariates(table, rng):
    numbers = {name: rng.normal(size=len(table)) for name in NAMES[:-1]}
    return table.assign(**numbers, soil=rng.choice(["clay", "loam", "sand"], len(table)))


def survey():
    """The data, and a row of six cells: two that are alike, and two beyond the data's range of `a`."""
    rng = np.random.default_rng(2)
    data = with_covariates(synthetic(N_DATA), rng)
    data["v"] += 9 * np.cos(2 * data.a) + 7 * np.abs(data.b) + 3 * data.c * data.d + 4 * (data.soil == "clay")
    cells = with_covariates(pd.DataFrame({"x": 10.0 + 15 * np.arange(6), "y": 50.0}), rng)
    cells.loc[1, NAMES] = cells.loc[0, NAMES]
    cells.loc[4:, "a"] = [4.0, 60.0]
    return data, cells


def mixture(data, targets, known, weights):
    """The targets' mean and covariance, by quadrature over the two prior variances. `known` sets the ranks."""
    both = pd.concat([data, targets])
    columns, ranked = ([table[name].to_numpy() for name in NAMES] for table in (both, known))
    terms = dense.weighted_effect_covariances(columns, columns, ranked, weights)
    spatial = 0.8 * dense.correlation(sites_of(both), sites_of(both), 25, 0.5) + 0.2 * np.eye(len(both))
    n, values, ones = len(data), data.v.to_numpy(), np.ones((len(both), 1))
    log_masses, means, squares = [], [], []
    for point in LOG_VARIANCES:
        whole = spatial + np.tensordot(np.exp(point), terms, 1)
        parts = whole[:n, :n], ones[:n], values, whole[:n, n:], whole[n:, n:], ones[n:]
        mean, relative, residual_squares = dense.universal_kriging(*parts)
        log_masses.append(dense.log_marginal(*parts[:3]) + stats.norm(0, 3).logpdf(point).sum())
        means.append(mean)
        squares.append(relative * residual_squares / (n - 3) + np.outer(mean, mean))
    masses = special.softmax(log_masses)
    mean = masses @ means
    return mean, np.tensordot(masses, squares, 1) - np.outer(mean, mean)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    data, cells = survey()
    grid = {"x": axis(10, 15, 6), "y": axis(50, 15, 1), "cells": cells}
    project = Project(tmp_path_factory.mktemp("omitted"))
    project.write(data, model=FIXED | {"effects": NAMES}, grid=grid, simulate={"realizations": 3000}).do("fit")
    return project, project.study().process.trend.effects.weights


def test_predictions_realisations_and_a_block(fitted, monkeypatch):
    monkeypatch.setattr("bkrige_cli.core.process.effects.omitted.N_OMITTED_WAVES", 3000)  # so that a bias would show
    project, weights = fitted
    data, cells = survey()
    mean, covariance = mixture(data, cells, data, weights)
    sd = np.sqrt(np.diag(covariance))
    run = project.do("predict", "simulate")
    assert (np.abs(run.predictions["mean"] - mean) < 0.03 * sd).all()
    np.testing.assert_allclose(run.predictions.sd, sd, rtol=0.03)

    fields = run.simulations.reshape(3000, 6)
    np.testing.assert_allclose(fields.std(axis=0), sd, rtol=0.06)
    np.testing.assert_allclose(np.corrcoef(fields.T), covariance / np.outer(sd, sd), atol=0.1)

    pd.DataFrame([{"x_min": 0, "x_max": 62, "y_min": 40, "y_max": 60}]).to_csv(project.folder / "b.csv", index=False)
    block = project.do("predict", overrides={"predict.blocks": "b.csv"}).predictions
    assert block.sd.item() == pytest.approx(np.sqrt(covariance[:4, :4].mean()), rel=0.05)


def test_leave_one_out(fitted):
    project, weights = fitted
    data, _ = survey()
    found = project.do("crossval").crossval
    for row in (3, 8, 15):
        mean, variance = mixture(data.drop(row), data.loc[[row]], data, weights)
        assert found.sd[row] == pytest.approx(np.sqrt(variance.item()), rel=0.06)
        assert found["mean"][row] == pytest.approx(mean.item(), abs=0.1 * found.sd[row])


def test_a_line_goes_on_beyond_the_data_with_growing_doubt_and_a_wild_value_is_held(project):
    heights = np.random.default_rng(0).uniform(0, 400, 60)
    table = synthetic(60).assign(height=heights, v=lambda own: 4 - 0.008 * heights + (own.v - 10) / 15)
    targets = pd.DataFrame({"x": 50.0, "y": 50.0, "height": [200, 450, 650, 9999, 1e9]})
    project.write(table, model={"effects": ["height"]}, predict={"points": targets}, sampler={"target_ess": 200})
    said = project.command("run")[0]
    found = project.do("predict").predictions
    assert found.q05[2] < 4 - 0.008 * 650 < found.q95[2] and found.q50[2] < -0.5
    assert found.sd[:4].is_monotonic_increasing and found.q50[4] == pytest.approx(found.q50[3]) and found.q50[4] > -3
    assert "80% of the map lies beyond the data's range of height" in " ".join(said.split())
