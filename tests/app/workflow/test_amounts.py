"""Masses, amounts, regions by class and change, against sums over the stored realisations."""

import json

import numpy as np
import pandas as pd
import pytest
from projects import COMBINED, SMALL_GRID, axis, synthetic, synthetic_domains

from bkrige import InputError, Kriging

QUICK = {"sampler": {"target_ess": 50}, "model": {"smoothness": 0.5}}
CELLS = pd.DataFrame([(5 + 15 * i, 10 + 20 * j) for j in range(4) for i in range(7)], columns=["x", "y"])


def test_a_density_of_numbers_columns_and_rasters_in_tonnes_by_class(project):
    cells = CELLS.assign(thickness=np.arange(28) % 5 + 1.5, owner=np.where(CELLS.y > 40, "b", "=a"))
    (project.folder / "bulk.asc").write_text("ncols 2\nnrows 1\nxllcorner 0\nyllcorner 0\ncellsize 90\n1.2 1.7\n")
    simulate = {
        "realizations": 7,
        "thresholds": [10],
        "density": [0.8, "thickness", "bulk.asc"],
        "regions": {"by": "owner"},
    }
    data = {"units": "ppm", "coordinate_units": "ft"}
    project.write(data=data, grid={"cells": cells}, simulate=simulate, **QUICK)
    plain = project.do("fit", "simulate")
    rows, fields = plain.region_realizations, plain.simulations.reshape(7, -1)
    masses = (
        300 * 0.8 * (cells.thickness * np.where(cells.x > 90, 1.7, 1.2)).to_numpy() * (cells.owner == "b").to_numpy()
    )
    expected = [np.full(7, masses.sum()), fields @ masses, (fields > 10) @ masses, ((fields > 10) * fields) @ masses]
    np.testing.assert_allclose(rows[rows.owner == "b"].iloc[:, -4:].T, expected, rtol=1e-6)
    assert list(rows)[-6:] == ["area_above_10", "mean_above_10", "mass", "amount", "mass_above_10", "amount_above_10"]

    run = project.do("simulate", "diagnose", overrides={"simulate.density_units": "t/m2", "simulate.amount_units": "g"})
    np.testing.assert_allclose(run.region_realizations[["mass", "amount"]], rows[["mass", "amount"]] * 0.3048**2)
    median = np.median(run.region_realizations.groupby("realization").amount.sum())
    said = float(run.answer.split(" is ")[1].split(" g ")[0].replace(",", ""))
    assert (
        said == pytest.approx(median, rel=0.005) and run.answer.split("\n")[0] in (run.path / "report.html").read_text()
    )


def test_regions_and_densities_follow_each_realisations_own_domains(project):
    boxes = pd.DataFrame({"id": ["south", "north"], "x_min": 0, "x_max": 100, "y_min": [0, 40], "y_max": [40, 100]})
    regions = {"file": boxes, "id": "id", "by": "rock"}
    simulate = {"realizations": 9, "regions": regions, "density": [2, {"ore": 3.1, "waste": 2.4}], "support": "cell"}
    run = project.write(synthetic_domains(), data={"domain": "rock"}, grid=SMALL_GRID, simulate=simulate, **QUICK).do(
        "fit", "simulate"
    )
    is_ore = run.to_xarray()["domain"].values[:, 2:] == 1
    rows = run.region_realizations.query("id == 'north' and rock == 'ore'")
    np.testing.assert_allclose(rows.mass, 300 * 6.2 * is_ore.sum(axis=(1, 2)))
    np.testing.assert_allclose(rows.amount, 300 * 6.2 * (is_ore * run.simulations[:, 2:]).sum(axis=(1, 2)))
    assert rows.mass.std() > 0 and (run.region_realizations.groupby("realization").area.sum() == 8400).all()


@pytest.mark.parametrize("kind", ["classes", "parts"])
def test_masses_of_classes_and_amounts_of_parts_add_up(project, kind):
    make, data = COMBINED[kind]
    project.write(make(), data=data, grid=SMALL_GRID, simulate={"realizations": 4, "density": 2.5}, **QUICK)
    rows = project.do("fit", "simulate").region_realizations
    np.testing.assert_allclose(
        rows.filter(regex="^(mass|amount)_").sum(axis=1), rows.mass * (1 if kind == "classes" else 100)
    )
    assert (rows.mass == 2.5 * 8400).all()


def over_time(project, **simulate):
    table = synthetic(48).assign(
        day=[f"{2018 + k % 4}-03-01" for k in range(48)], v=lambda own: own.v + np.arange(48) % 4
    )
    grid = SMALL_GRID | {"day": axis("2018-03-01", "1 year", 5)}
    return project.write(table, data={"time": "day"}, grid=grid, simulate={"realizations": 30} | simulate, **QUICK)


def test_change_in_cells_and_regions_also_from_shards(project):
    over_time(project, change={"from": 2019, "to": "2021-03-01"}, density=0.3, formats=["netcdf", "geotiff"]).do("fit")
    for shard in ("0/2", "1/2"):
        project.command("simulate", "--shard", shard)
    project.command("merge")
    run = project.do("diagnose")
    differences = (run.simulations[:, 3] - run.simulations[:, 1]).reshape(30, -1)
    assert list(run.change) == ["x", "y", "mean", "sd", "q05", "q50", "q95", "p_increase"]
    expected = [differences.mean(axis=0), np.quantile(differences, 0.95, axis=0), (differences > 0).mean(axis=0)]
    np.testing.assert_allclose(run.change[["mean", "q95", "p_increase"]].T, expected, atol=1e-9)
    amounts = 90 * run.simulations.sum(axis=(2, 3))
    found = run.region_change.set_index("quantity")
    assert found["mean"]["amount"] == pytest.approx(np.mean(amounts[:, 3] - amounts[:, 1]))
    assert {name for name in found.index if name.startswith("slope_")} == {"slope_mean", "slope_amount"}
    slopes = np.polyfit([0, 366, 731], amounts[:, 1:4].T, 1)[0]
    assert found.loc["slope_amount", ["q50", "p_increase"]].tolist() == pytest.approx(
        [np.median(slopes), np.mean(slopes > 0)]
    )
    assert {"change.nc", "change.tif"} < {path.name for path in run.path.iterdir()} and "From 2019-03-01" in run.answer
    assert "already merged" in project.command("merge")[0]
    over_time(project).do("simulate")
    assert not list(run.path.glob("*change*"))


@pytest.mark.parametrize(
    ("simulate", "message"),
    [
        ({"change": {"from": "2019-04-01"}}, "not one of the grid's times, which are 2018-03-01"),
        ({"change": {"from": 2021, "to": 2019}}, "should come before"),
        ({"density": "thickness"}, "no column of grid.cells"),
        ({"density": {"ore": 2}}, "only with data.domain"),
        ({"density": 2, "density_units": "t/m3"}, "data.coordinate_units: it is not given"),
        ({"regions": {"by": "rock"}}, "'rock' is not data.domain"),
        ({"support": "cell", "points": "data.csv"}, "only on a grid"),
    ],
)
def test_check_says_what_is_wrong(project, simulate, message):
    assert message in over_time(project, **simulate).command("check", code=2)[1]


def test_units_that_make_no_mass_are_refused_and_a_users_change_csv_is_kept(project):
    project.write(
        data={"coordinate_units": "m", "units": "%"}, grid=SMALL_GRID, simulate={"density": 2, "density_units": "t/m3"}
    )
    assert "m² times t/m3 is no mass and no volume" in project.command("check", code=2)[1]
    project.output.mkdir(parents=True)
    (project.output / "change.csv").write_text("mine")
    over_time(project).do("fit", "simulate")
    with pytest.raises(InputError, match="holds change.csv"):
        over_time(project, change=True).do("simulate")
    assert (
        json.loads((project.output / "run.json").read_text()) and (project.output / "change.csv").read_text() == "mine"
    )


def test_a_users_own_function_and_a_rotated_grids_rows_and_columns(project):
    rows, columns = np.indices((11, 3)).reshape(2, -1)[:, ::-1]
    points = pd.DataFrame({"row": rows, "col": columns, "x": 8 * rows + 6 * columns, "y": 6 * rows - 8 * columns + 20})
    simulate = {"points": points.assign(name="007"), "keep": ["row", "col", "name"], "realizations": 5}
    run = project.write(simulate=simulate, **QUICK).do("fit", "simulate")
    dataset = run.to_xarray()
    arrays = (
        dataset["value"].assign_coords(row=dataset["row"], col=dataset["col"]).set_index(point=["row", "col"]).unstack()
    )
    np.testing.assert_array_equal(arrays.values[:, rows, columns], run.simulations)
    assert dataset["name"].values[0] == "007"
    found = run.reduce(lambda field: {"top": field.max(), "pair": field[:2]})
    np.testing.assert_array_equal(found["top"], run.simulations.max(axis=1))
    np.testing.assert_array_equal(found["pair"], run.simulations[:, :2].T)

    table = synthetic()
    model = Kriging(transform="none", anisotropy=False, structures=None, target_ess=50, n_jobs=1).fit(
        table[["x", "y"]], table.v
    )
    places = points[["x", "y"]]
    np.testing.assert_array_equal(
        model.reduce(places, np.ptp, 6, random_state=2), np.ptp(model.sample_y(places, 6, 2), axis=0)
    )


def test_a_region_that_the_datas_outline_cuts_is_named(project):
    boxes = pd.DataFrame({"x_min": [40, 0], "x_max": [60, 300], "y_min": 40, "y_max": 60})
    grid = {"x": axis(5, 10, 30), "y": axis(5, 10, 10), "boundary": "hull"}
    errors = project.write(grid=grid, simulate={"regions": {"file": boxes}}).command("check")[1]
    assert "line 3: up to 6" in errors and "of the cells are masked" in errors


def test_an_amount_with_no_units_is_explained_by_what_is_mapped(project):
    table = synthetic().assign(v=np.arange(30) % 7, hours=1.5)
    data = {"likelihood": "poisson", "exposure": "hours"}
    said = project.write(table, data=data, grid=SMALL_GRID, simulate={"density": 2}).command("check")[0]
    assert "that times rate of v (per unit of hours), with no unit" in " ".join(said.split())
