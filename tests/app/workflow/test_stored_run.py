"""A run in a notebook."""

import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from projects import ROOT, SMALL_GRID, axis, synthetic

import bkrige

QUICK = {"sampler": {"target_ess": 100}, "simulate": {"realizations": 3}}


def axes():
    return Figure().add_subplot()


def test_a_dataset_and_a_map_hold_the_numbers_of_the_files(project):
    predict = {"formats": ["csv"], "thresholds": [10]}
    run = project.write(data={"crs": "EPSG:28992"}, grid=SMALL_GRID, predict=predict, **QUICK).do(
        "fit", "predict", "simulate"
    )
    dataset = run.to_xarray()
    expected = run.predictions.set_index(["y", "x"]).to_xarray()
    for name in expected:
        np.testing.assert_allclose(dataset[name], expected[name])
    np.testing.assert_array_equal(dataset["value"], run.simulations)
    assert dataset["value"].dims == ("realization", "y", "x") and "Amersfoort" in dataset["q50"].crs.crs_wkt

    own = axes()
    assert run.plot(ax=own) is own and own.get_xlabel() == "x (m)"
    for drawn, values in ((own, expected["q50"]), (run.plot(2, axes()), run.simulations[2])):
        image = drawn.images[0]
        np.testing.assert_allclose(image.get_array(), np.clip(values, *image.get_clim()))
        assert image.get_extent() == pytest.approx([-2.5, 102.5, 0, 80])
    with pytest.raises(bkrige.InputError, match="no q75. Choose among: mean, sd, q05"):
        run.plot("q75")


def test_realisations_at_other_places_get_their_own_coordinates(project):
    points = pd.DataFrame({"x": [1.0, 2], "y": [3.0, 4]})
    run = project.write(grid=SMALL_GRID, predict={"points": points}, **QUICK).do("fit", "predict", "simulate")
    dataset = run.to_xarray()
    assert dataset["value"].dims == ("realization", "simulated_y", "simulated_x") and dataset.x.values.tolist() == [
        1,
        2,
    ]


def test_a_transect_and_dates_are_drawn(project):
    run = project.write(synthetic(d=1), grid={"x": axis(0, 10, 11)}, **QUICK).do("fit", "simulate")
    np.testing.assert_allclose(run.plot("sd", axes()).lines[0].get_ydata(), run.simulation_summary.sd)

    table = synthetic().assign(day=[f"2020-01-0{1 + k % 3}" for k in range(30)])
    grid = SMALL_GRID | {"day": axis("2020-01-01", 1, 3)}
    run = project.write(table, data={"time": "day"}, grid=grid, **QUICK).do(
        "fit", "predict", "simulate", output=project.folder / "t"
    )
    assert "2020-01-03" in run.plot(ax=axes()).get_title()
    assert run.to_xarray()["value"].time.dt.day.values.tolist() == [1, 2, 3]


def test_the_display_says_how_the_run_stands_and_keeps_users_text_as_text(project):
    project.write(synthetic().assign(**{"<b>": np.arange(30.0) % 7}), model={"covariates": ["<b>"]}, **QUICK)
    page = project.do("fit", "diagnose")._repr_html_()
    assert "converged" in page and "Verdict:" in page and "beta_&lt;b&gt;" in page and "<b>" not in page
    with pytest.raises(bkrige.InputError, match="Run predict or simulate first"):
        bkrige.open_run(project.output).to_xarray()


@pytest.mark.parametrize("name", ["format_1", "format_1_as_init_writes", "format_1_blocks_under_a_power"])
def test_runs_of_earlier_releases_have_them_too(tmp_path, name):
    run = bkrige.open_run(shutil.copytree(ROOT / "tests" / "stored_runs" / name / "run", tmp_path / "run"))
    means = run.to_xarray()["mean"].values
    np.testing.assert_allclose(means[np.isfinite(means)], run.predictions["mean"])
    assert run.plot("mean", axes()).get_title() == "mean"
