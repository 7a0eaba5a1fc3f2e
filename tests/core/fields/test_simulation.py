"""Realisations against the dense conditional law."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, axis, sites_of, synthetic

from bkrige_cli.app.workflow import simulate
from bkrige_cli.core.fields import unconditional
from bkrige_cli.core.fields.simulation import Simulation
from bkrige_cli.core.process.draws import Draws, user_parameters
from bkrige_cli.reading.inputs.requests import read_request


@pytest.mark.parametrize(("dense_limit", "target"), [(1000, "field"), (0, "field"), (0, "signal")])
def test_mean_and_covariance_at_thirty_degrees(project, monkeypatch, dense_limit, target):
    monkeypatch.setattr(unconditional, "DENSE_LIMIT", dense_limit)
    table, n = synthetic(12), 4000
    model_keys = {"anisotropy": True, "smoothness": 1.5, "nugget": 0.1, "trend": "linear"}
    study = project.write(table, model=model_keys, grid=SMALL_GRID, simulate={"target": target}).study()
    model, request = study.process, read_request(study, "simulate")
    draws = Draws(np.array([[np.log(16), np.cos(np.pi / 3), np.sin(np.pi / 3)]]), np.full((1, 3), 0.3), np.array([1.4]))
    truth = {name: values[0] for name, (_, values) in user_parameters(model, draws).items()}
    assert truth["angle_deg"] == pytest.approx(30)
    simulation = Simulation(model, study.process.solver_choice.build(model.layout), draws, request.whole, 1, 256)
    fields = simulation.realise(list(range(n)))

    sites = np.vstack([sites_of(table), [(x, y) for y in range(10, 90, 20) for x in range(5, 110, 15)]])
    metric = dense.plane_metric(truth["scale_major"], truth["scale_minor"], 30)
    nuggets = np.diag((np.arange(40) < 12) | (target == "field"))
    joint = truth["variance"] * (0.9 * dense.correlation(sites, sites, metric, 1.5) + 0.1 * nuggets)
    trend = truth["beta_intercept"] + sites @ [truth["beta_x"], truth["beta_y"]]
    weights = np.linalg.solve(joint[:12, :12], joint[:12, 12:])
    mean, covariance = trend[12:] + (table.v - trend[:12]) @ weights, joint[12:, 12:] - joint[12:, :12] @ weights
    white = np.linalg.solve(np.linalg.cholesky(covariance), (fields - mean).T)
    assert np.abs(white.mean(axis=1)).max() < 4.5 / np.sqrt(n)
    assert (np.abs(white @ white.T / n - np.eye(28)) < 4.5 * np.sqrt((1 + np.eye(28)) / n)).all()


def test_fields_honour_the_data_and_each_has_its_own_parameters(project):
    import netCDF4

    table = synthetic(25).round({"x": -1, "y": -1}).drop_duplicates(["x", "y"])
    grid = {"x": axis(0, 2, 51), "y": axis(0, 2.5, 41)}
    run = project.write(table, data={"transform": "log"}, grid=grid, simulate={"realizations": 9}).do("fit", "simulate")
    at_data = run.simulations[:, (table.y / 2.5).astype(int), (table.x / 2).astype(int)]
    np.testing.assert_allclose(at_data, np.tile(table.v, (9, 1)), rtol=1e-12)
    with netCDF4.Dataset(project.output / "simulations.nc") as dataset:
        assert dataset["value"].dimensions == ("realization", "y", "x")
        np.testing.assert_allclose(dataset["scale"][:], run.draws["scale"][:9])
    fields = run.simulations.reshape(9, -1)
    expected = [fields.mean(axis=0), fields.std(axis=0, ddof=1), *np.quantile(fields, [0.05, 0.5, 0.95], axis=0)]
    np.testing.assert_allclose(run.simulation_summary.iloc[:, 2:].T, expected, atol=1e-9)


def test_count_chunks_workers_and_mask_change_nothing(project, monkeypatch):
    grid = {"x": axis(0, 2, 50), "y": axis(0, 4, 25)}
    many = project.write(grid=grid, simulate={"realizations": 12}).do("fit", "simulate")
    fields, summary = many.simulations, many.simulation_summary
    np.testing.assert_array_equal(
        project.do("simulate", overrides={"simulate.realizations": 5}).simulations, fields[:5]
    )
    monkeypatch.setattr(simulate, "BATCH_VALUES", 1)
    monkeypatch.setattr(simulate, "SUMMARY_VALUES", 1)
    chunked = project.do("simulate", workers=3)
    np.testing.assert_array_equal(chunked.simulations, fields)
    pd.testing.assert_frame_equal(chunked.simulation_summary, summary)
    kept = summary[summary.x > summary.y][["x", "y"]]
    masked = project.do("simulate", overrides={"grid.cells": kept}).simulations.reshape(12, -1)
    np.testing.assert_allclose(masked[:, kept.index], fields.reshape(12, -1)[:, kept.index], rtol=1e-12)
    assert np.isnan(np.delete(masked, kept.index, axis=1)).all()


def test_targets_on_and_beside_a_datum_and_each_other(project):
    table = synthetic(20, smoothness=2.5, metric=10.0, nugget=0)
    points = pd.DataFrame({"x": table.x[0] + np.array([0, 1e-6, 1e-4, 9, 9, 9 + 1e-7]), "y": table.y[0]})
    model = {"nugget": 0, "smoothness": 2.5}
    run = project.write(table, model=model, simulate={"points": points}, predict={"points": points})
    run = run.do("fit", "simulate", "predict")
    np.testing.assert_allclose(run.simulations[:, :3], table.v[0], atol=1e-3)
    np.testing.assert_allclose(run.simulations[:, 4:], run.simulations[:, [3, 3]], atol=1e-4)
    assert run.predictions["sd"][0] == 0 and (run.predictions["sd"] >= 0).all()


def test_a_replicated_site_is_a_new_measurement(project):
    table = synthetic(sites=np.repeat(np.random.default_rng(0).uniform(0, 100, (10, 2)), 2, axis=0), nugget=0.3)
    with pytest.warns(UserWarning, match="replicates"):
        run = project.write(table, simulate={"points": table[:1]}).do("fit", "simulate")
    assert run.simulations.std() > 0.5 * np.sqrt((run.draws["nugget"] * run.draws["variance"]).median())


@pytest.mark.parametrize("counts", [(1, 1), (5, 1), (1, 5)])
def test_one_realisation_on_one_cell_row_or_column(project, counts):
    grid = {"x": axis(50, 1, counts[0]), "y": axis(50, 1, counts[1])}
    project.write(grid=grid, simulate={"realizations": 1}, sampler={"target_ess": 100})
    run = project.do("fit", "simulate", "predict", plots=counts == (5, 1))
    assert run.simulations.shape == (1, *counts[::-1])
    assert np.isfinite(run.simulation_summary).all(axis=None) and np.isfinite(run.predictions).all(axis=None)


def test_a_structure_that_ignores_time_draws_the_same_field_at_every_step(project):
    grid = {"x": axis(0, 4, 20), "y": axis(0, 4, 20), "t": axis(0, 1, 3)}
    model = {"nugget": 0, "smoothness": 0.5, "structures": [{"axes": ["x", "y"], "scale": 2000}]}
    table = synthetic(12).assign(y=lambda t: 0.8 * t.y, t=np.arange(12) % 3)
    fields = (
        project.write(table, data={"time": "t", "lonlat": True}, model=model, grid=grid, simulate={"realizations": 2})
        .do("fit", "simulate")
        .simulations
    )
    assert np.ptp(fields, axis=1).max() < 1e-9 and fields.std() > 0.5


def test_realisations_are_the_same_if_the_trends_columns_are_too_many_to_keep(project, monkeypatch):
    model = {"trend": "linear", "smoothness": 0.5}
    project.write(model=model, grid=SMALL_GRID, sampler={"target_ess": 50}, simulate={"realizations": 3})
    kept = np.array(project.do("fit", "simulate").simulations)
    monkeypatch.setattr("bkrige_cli.core.fields.simulation.MOST_BASIS_VALUES", 0)
    np.testing.assert_array_equal(project.do("fit", "simulate", overrides={"output": "afresh"}).simulations, kept)
