"""The posterior predictive and its scores, against closed forms and quadrature."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, axis, sites_of, synthetic
from scipy import special, stats

from bkrige_cli import InputError
from bkrige_cli.core.fields import marginals

FIXED = {"scale": 25, "nugget": 0.1, "smoothness": 0.5}


TARGETS = pd.DataFrame({"x": [80.0, 10, 130], "y": [20.0, 55, 90], "v": [11.0, 9, 14]})


def student_law(table, values, scale=25.0, nugget=0.1, with_nugget=True):
    sites, n = np.vstack([sites_of(table), sites_of(TARGETS)]), len(table)
    joint = (1 - nugget) * dense.correlation(sites, sites, scale, 0.5)
    joint += nugget * np.diag((np.arange(n + 3) < n) | with_nugget)
    mean, spread, squares = dense.universal_kriging(
        joint[:n, :n], np.ones((n, 1)), np.asarray(values), joint[:n, n:], joint[n:, n:], np.ones((3, 1))
    )
    return mean, np.sqrt(np.diag(spread) * squares / (n - 1))


@pytest.mark.parametrize("target", ["field", "signal"])
@pytest.mark.parametrize(
    ("transform", "forward", "inverse"),
    [
        ("none", np.asarray, np.asarray),
        ("log", np.log, np.exp),
        ({"type": "logit", "lower": 0, "upper": 20}, lambda v: special.logit(v / 20), lambda y: 20 * special.expit(y)),
        ({"type": "boxcox", "power": 0.5}, lambda v: special.boxcox(v, 0.5), lambda y: special.inv_boxcox(y, 0.5)),
    ],
)
def test_known_covariance_gives_a_transformed_student_t(project, transform, forward, inverse, target):
    table, predict = synthetic(), {"points": TARGETS, "target": target, "thresholds": [11], "quantiles": [0.025, 0.5]}
    run = project.write(table, data={"transform": transform}, model=FIXED, predict=predict).do("fit", "predict")
    law = stats.t(29, *student_law(table, forward(table.v), with_nugget=target == "field"))
    found, sample = run.predictions, inverse(law.ppf((np.arange(20_000)[:, None] + 0.5) / 20_000))
    np.testing.assert_array_equal(found[["x", "y"]], TARGETS[["x", "y"]])
    np.testing.assert_allclose(found[["q02_5", "q50"]].T, inverse(law.ppf([[0.025], [0.5]])), rtol=1e-6)
    np.testing.assert_allclose(found["p_above_11"], law.sf(forward(11)), atol=1e-6)
    np.testing.assert_allclose(found[["mean", "sd"]].T, [sample.mean(axis=0), sample.std(axis=0)], rtol=1e-3)
    assert run.scores["rmse"] == pytest.approx(np.sqrt(np.mean((TARGETS.v - found["mean"]) ** 2)))
    assert run.scores["target"] == target and run.scores["n"] == 3


def test_mixing_over_parameters_against_quadrature(project):
    table = synthetic(15)
    found = (
        project.write(table, model={"smoothness": 0.5}, predict={"points": TARGETS}).do("fit", "predict").predictions
    )
    scales, nuggets, mass = dense.scale_nugget_posterior(sites_of(table), np.ones((15, 1)), table.v.to_numpy(), 0.5, 30)
    laws = np.array([student_law(table, table.v, scale, nugget) for scale in scales for nugget in nuggets])
    for name, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        reached = mass.ravel() @ stats.t.cdf(found[name].to_numpy(), 14, laws[:, 0], laws[:, 1])
        np.testing.assert_allclose(reached, level, atol=0.01)


def test_block_mean_under_a_transform_against_averaged_fields(project):
    table, grid = synthetic(), {"x": axis(40, 6, 3), "y": axis(40, 6, 2)}
    block = pd.DataFrame({"x_min": [30], "x_max": [57], "y_min": [38], "y_max": [50]})
    project.write(
        table.assign(v=np.exp(table.v / 2)),
        data={"transform": "log"},
        model=FIXED,
        grid=grid,
        sampler={"target_ess": 4000},
        simulate={"realizations": 4000},
        predict={"blocks": {"file": block}},
    )
    with pytest.warns(UserWarning, match="reaches beyond the grid"):
        run = project.do("fit", "simulate", "predict")
    for name, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
        share = np.mean(run.simulations.mean(axis=(1, 2)) < run.predictions[name][0])
        assert abs(share - level) < 4.5 * np.sqrt(level * (1 - level) * (1 / 4000 + 1 / 8000))


def test_chunks_workers_and_mask_change_nothing(project, monkeypatch):
    project.write(grid={"x": axis(0, 2, 50), "y": axis(0, 2, 50)}, predict={"draws": 8})
    whole = project.do("fit", "predict").predictions
    pd.testing.assert_frame_equal(project.do("predict", workers=3).predictions, whole, check_exact=True)
    monkeypatch.setattr(marginals, "COMPONENTS_PER_TASK", 1)
    np.testing.assert_allclose(project.do("predict").predictions, whole, rtol=1e-12)
    masked = project.do("predict", overrides={"grid.cells": whole[::7][["x", "y"]]}).predictions
    np.testing.assert_allclose(masked, whole[::7], rtol=1e-12)


def test_covariates_at_cells_and_what_is_missing_there(project):
    table = synthetic().assign(soil=["clay", "sand"] * 15)
    table["v"] += 100 * (table.soil == "sand")
    cells = pd.DataFrame({"x": [5, 20, 35], "y": [10, 10, 30], "soil": ["sand", "clay", "sand"]})
    project.write(table, model=FIXED | {"covariates": ["soil"]}, grid=SMALL_GRID | {"cells": cells})
    found = project.do("fit", "predict").predictions
    assert list(found["mean"] > 60) == [True, False, True]
    for soil, message in (("peat", "line 2: 'soil' has the level 'peat'"), (None, "line 2: the covariate 'soil'")):
        with pytest.raises(InputError, match=message):
            project.do("predict", overrides={"grid.cells": cells.assign(soil=["sand", soil, "sand"])})
    with pytest.raises(InputError, match="grid.cells: the covariates soil"):
        project.do("predict", overrides={"grid.cells": None})
    pd.testing.assert_frame_equal(pd.read_csv(project.output / "predictions.csv"), found)


def test_the_date_line_changes_nothing(project):
    def placed(frame, west):
        return frame.assign(x=(frame.x / 10 + west + 180) % 360 - 180, y=frame.y / 10 + 50)

    results = []
    for west in (20, 175):
        predict = {"points": placed(TARGETS, west)}
        project.write(placed(synthetic(), west), data={"lonlat": True}, model={"trend": "linear"}, predict=predict)
        results.append(project.do("fit", "predict", output=project.folder / str(west)))
    np.testing.assert_allclose(results[0].draws["scale"], results[1].draws["scale"], rtol=1e-4)
    np.testing.assert_allclose(results[0].predictions.iloc[:, 1:], results[1].predictions.iloc[:, 1:], rtol=1e-5)
    assert 30 < results[0].draws["scale"].median() < 1000  # km


def test_small_blocks_of_many_sizes_under_a_local_spread_against_averaged_fields(project, monkeypatch):
    table = synthetic(70).assign(v=lambda t: np.exp((t.v - 10) * (0.1 + t.x / 300)))
    blocks = pd.DataFrame({"x_min": [0, 20, 60, 70, 0], "x_max": [20, 50, 70, 100, 30], "y_min": 0, "y_max": 20})
    project.write(
        table,
        data={"transform": {"type": "boxcox", "power": "estimate"}},
        model={"spread": "local", "smoothness": 0.5},
        grid={"x": axis(5, 10, 10), "y": axis(5, 10, 2)},
        predict={"blocks": blocks},
        simulate={"realizations": 2000},
    )
    run = project.do("fit", "predict", "simulate")
    found = run.predictions
    for block in found.itertuples():
        means = run.simulations[:, :, int(block.x_min) // 10 : int(block.x_max) // 10].mean(axis=(1, 2))
        for level, value in ((0.05, block.q05), (0.5, block.q50), (0.95, block.q95)):
            assert abs(np.mean(means < value) - level) < 4.5 * np.sqrt(level * (1 - level) / 1600)
    monkeypatch.setattr("bkrige_cli.core.fields.block_means.CELLS_PER_TASK", 5)
    np.testing.assert_allclose(project.do("predict", workers=2).predictions, found, rtol=1e-9)
