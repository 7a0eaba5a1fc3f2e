"""Output files, read back by GDAL, xarray and ArviZ."""

import csv
import sys

import arviz
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray
from projects import SMALL_GRID, Project, axis, synthetic

from bkrige_cli import InputError

EAST, NORTH = 500_000.125, 7_200_000.375


def in_utm(project, y_step, formats):
    table = synthetic()
    grid = {"x": axis(EAST, 12.5, 7), "y": axis(NORTH, y_step, 4)}
    cells = pd.DataFrame(
        [(EAST + 12.5 * i, NORTH + y_step * j) for j in range(4) for i in range(7)], columns=["x", "y"]
    )
    project.write(
        table.assign(x=table.x + EAST, y=table.y + NORTH),
        data={"crs": "EPSG:32722"},
        grid=grid | {"cells": cells.drop(index=1)},
        simulate={"realizations": 3, "formats": formats},
        predict={"formats": formats},
    )
    return project.do("fit", "simulate", "predict")


@pytest.fixture(scope="module")
def square(tmp_path_factory):
    return in_utm(Project(tmp_path_factory.mktemp("square")), 12.5, ["netcdf", "geotiff", "ascii"])


def assert_placed(name, band, table, values, y_step=12.5):
    with rasterio.open(name) as raster:
        assert raster.crs.to_epsg() == 32722
        assert raster.bounds == pytest.approx(
            (EAST - 6.25, NORTH - y_step / 2, EAST + 6.5 * 12.5, NORTH + 3.5 * y_step), abs=1e-6
        )
        pixels = raster.read(band, masked=True)
        np.testing.assert_allclose([pixels[raster.index(x, y)] for x, y in zip(table.x, table.y)], values, rtol=1e-6)
        assert pixels.mask.sum() == 1 and pixels.mask[raster.index(EAST + 12.5, NORTH)]


@pytest.mark.parametrize("stem", ["predictions", "simulation_summary"])
def test_gdal_places_summaries(square, stem):
    table, path = getattr(square, stem), square.path / stem
    for name, band in ((f"{path}.tif", 2), (f"{path}_sd.asc", 1), (f"netcdf:{path}.nc:sd", 1)):
        assert_placed(name, band, table, table["sd"])
    with rasterio.open(f"{path}.tif") as raster:
        assert raster.descriptions == ("mean", "sd", "q05", "q50", "q95")


def test_gdal_and_xarray_place_realisations(square):
    table, path = square.simulation_summary, square.path / "simulations"
    with xarray.open_dataset(f"{path}.nc") as dataset:
        fields = dataset["value"].sel(x=xarray.DataArray(table.x), y=xarray.DataArray(table.y)).to_numpy()
    np.testing.assert_allclose(fields.mean(axis=0), table["mean"])
    for name, band in ((f"{path}.tif", 3), (path / "realization_0002.asc", 1), (f"netcdf:{path}.nc:value", 3)):
        assert_placed(name, band, table, fields[2])


def test_cells_that_are_not_square(project):
    table = in_utm(project, 20, ["geotiff", "netcdf"]).predictions
    for name in (project.output / "predictions.tif", f"netcdf:{project.output}/predictions.nc:mean"):
        assert_placed(name, 1, table, table["mean"], y_step=20)
    with pytest.raises(InputError, match="only square cells.*Use geotiff"):
        project.do("predict", overrides={"predict.formats": ["ascii"]})
    with pytest.raises(InputError, match="only a 2-D grid"):
        project.do("predict", overrides={"predict.points": "data.csv"})


def test_a_missing_extra_gives_its_install_command(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyproj", None)
    with pytest.raises(InputError, match=r"pip install .*\[geo\]"):
        project.write(data={"crs": "EPSG:32722"}).do("fit")


def test_arviz_opens_the_posterior(square):
    posterior = arviz.from_netcdf(square.path / "posterior.nc")
    np.testing.assert_allclose(posterior.posterior["scale"][0], square.draws["scale"])
    assert arviz.summary(posterior, kind="stats").loc["nugget", "mean"] == pytest.approx(
        square.draws["nugget"].mean(), abs=1e-3
    )


def test_a_name_that_starts_with_equals_is_no_formula(project):
    table = synthetic().rename(columns={"x": "=1+1"})
    grid = {"=1+1": SMALL_GRID["x"], "y": SMALL_GRID["y"]}
    project.write(table, data={"coordinates": ["=1+1", "y"]}, model={"trend": "linear"}, grid=grid)
    project.do("fit", "simulate", "predict", "crossval", "diagnose")
    cells = [
        cell
        for path in project.output.glob("*.csv")
        for row in csv.reader(path.read_text().splitlines())
        for cell in row
    ]
    assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)


def test_a_new_map_is_not_hidden_by_the_old_ones_overviews(project):
    in_utm(project, 12.5, ["geotiff"])
    path = project.output / "predictions.tif"
    with rasterio.Env(TIFF_USE_OVR=True), rasterio.open(path, "r+") as raster:
        raster.build_overviews([2])
    with rasterio.open(path) as raster:
        raster.stats()
    assert {found.name for found in project.output.glob("predictions.tif.*")} >= {"predictions.tif.ovr"}
    project.do("predict", overrides={"predict.target": "signal"})
    assert not list(project.output.glob("predictions.tif.*"))


def test_a_crs_that_geotiff_cannot_hold_goes_beside_it(project):
    crs = "+proj=ob_tran +o_proj=longlat +o_lat_p=40 +lon_0=10 +datum=WGS84"
    project.write(data={"crs": crs}, grid=SMALL_GRID, predict={"formats": ["geotiff"]}, sampler={"target_ess": 50})
    with pytest.warns(UserWarning, match="GeoTIFF cannot hold data.crs"):
        project.do("fit", "predict")
    with rasterio.open(project.output / "predictions.tif") as raster:
        assert "ob_tran" in raster.crs.to_wkt(version="WKT2_2019")


@pytest.mark.parametrize("west", [175, 200])
def test_longitudes_over_180_land_in_one_place(project, west):
    table, grid = (
        synthetic().assign(x=lambda t: west + t.x / 10, y=lambda t: t.y / 10),
        {"x": axis(west, 2, 6), "y": axis(0, 2, 4)},
    )
    project.write(table, data={"lonlat": True}, grid=grid, predict={"formats": ["netcdf", "geotiff", "ascii"]})
    stem = project.do("fit", "predict").path / "predictions"
    places = set()
    for name in (f"netcdf:{stem}.nc:sd", f"{stem}.tif", f"{stem}_sd.asc"):
        with rasterio.open(name) as raster:
            places.add(tuple(raster.bounds))
    assert len(places) == 1


def cf_complaints(path):
    from compliance_checker.suite import CheckSuite

    suite = CheckSuite()
    suite.load_all_available_checkers()
    ((groups, errors),) = suite.run_all(suite.load_dataset(str(path)), ["cf:1.8"]).values()
    return [*errors, *(message for group in groups if group.value[0] < group.value[1] for message in group.msgs)]


@pytest.mark.parametrize(
    ("d", "data", "where"),
    [
        (2, {"crs": "EPSG:32722"}, {}),
        (2, {"crs": "EPSG:28992"}, {}),
        (2, {"lonlat": True}, {}),
        (2, {"coordinate_units": "km"}, {"points": synthetic(3)}),
        (
            2,
            {"crs": "EPSG:28992"},
            {"blocks": {"file": pd.DataFrame({"x_min": [0], "x_max": 40, "y_min": 5, "y_max": 30})}},
        ),
        (3, {"coordinate_units": "m"}, {}),
        (1, {"coordinate_units": "m"}, {}),
    ],
)
def test_netcdf_follows_cf(project, d, data, where):
    table, grid = synthetic(20, d) * 0.8, {name: axis(10, 20, 3) for name in "xyz"[:d]}
    project.write(
        table,
        data=data | {"units": "mg/kg"},
        grid=grid,
        predict=where | {"thresholds": [8, 0.5]},
        sampler={"target_ess": 50},
    )
    project.do("fit", "predict", "simulate")
    for name in ("predictions", "simulations", "simulation_summary"):
        assert cf_complaints(project.output / f"{name}.nc") == [], name
    if "crs" in data:
        with rasterio.open(f"netcdf:{project.output}/simulations.nc:value") as raster:
            assert raster.crs.to_string() == data["crs"]
    if "blocks" in where:
        with xarray.open_dataset(project.output / "predictions.nc") as dataset:
            assert dataset[dataset["y"].attrs["bounds"]].to_numpy().tolist() == [[5, 30]]
