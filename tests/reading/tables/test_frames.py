"""Frames and arrays in memory stand for files."""

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray
from gis_files import write_geotiff
from projects import synthetic

import bkrige
from bkrige_cli.reading.tables import table as tables

FIXED = {"smoothness": 0.5, "scale": 3000, "nugget": 0.1}


def survey():
    return synthetic(20).assign(x=lambda own: 500_000 + 100 * own.x, y=lambda own: 6_870_000 + 100 * own.y)


def predictions(folder, **config):
    config = {"seed": 1, "output": folder, "model": FIXED} | config
    bkrige.fit(config, workers=1)
    return bkrige.predict(config, workers=1, plots=False)


def test_geodataframes_give_what_the_same_layers_give_as_files(tmp_path):
    table = survey()
    points = geopandas.GeoDataFrame(table[["v"]], geometry=geopandas.points_from_xy(table.x, table.y), crs=32633)
    field = geopandas.GeoDataFrame(geometry=[shapely.Point(505_000, 6_875_000).buffer(3000)], crs=32633).to_crs(4326)
    points.to_file(tmp_path / "points.gpkg")
    field.to_file(tmp_path / "field.gpkg")
    held, filed = (
        predictions(tmp_path / name, data={"file": data, "value": "v"}, grid={"step": 1000, "boundary": boundary})
        for name, data, boundary in (("a", points, field), ("b", tmp_path / "points.gpkg", tmp_path / "field.gpkg"))
    )
    pd.testing.assert_frame_equal(held.predictions, filed.predictions)
    assert 20 < len(held.predictions) < 36 and "UTM zone 33N" in held.to_xarray().crs.crs_wkt


def test_coordinate_columns_that_differ_from_the_geometry_are_used_as_they_are(tmp_path):
    table = survey()
    points = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.x, table.y), crs=32633).to_crs(4326)
    held, plain = (
        predictions(tmp_path / name, data={"file": data, "value": "v"}, grid={"step": 3000})
        for name, data in (("a", points), ("b", table))
    )
    pd.testing.assert_frame_equal(held.predictions, plain.predictions)


@pytest.mark.parametrize("is_like_rioxarray", [True, False])
def test_a_data_array_gives_what_the_same_geotiff_gives(tmp_path, is_like_rioxarray):
    heights = np.random.default_rng(0).normal(size=(6, 5))
    heights[5, 4] = -9999
    write_geotiff(tmp_path / "dem.tif", heights, 499_000, 6_882_000, 2500, "EPSG:32633", nodata=-9999)
    axes = {"y": 6_880_750 - 2500.0 * np.arange(6), "x": 500_250 + 2500.0 * np.arange(5)}
    array = xarray.DataArray(heights, axes, attrs={"_FillValue": -9999})
    if is_like_rioxarray:
        wkt = geopandas.GeoSeries([], crs=32633).crs.to_wkt()
        array = array.expand_dims(band=[1]).assign_coords(spatial_ref=((), 0, {"crs_wkt": wkt}))
    else:
        array = array.T.sortby("y").assign_attrs(crs="EPSG:32633")
    data = {"file": survey(), "value": "v", "crs": "EPSG:32633"}
    held, filed = (
        predictions(
            tmp_path / name, data=data | {"rasters": {"h": own}}, model=FIXED | {"covariates": "h"}, grid={"like": own}
        )
        for name, own in (("a", array), ("b", tmp_path / "dem.tif"))
    )
    pd.testing.assert_frame_equal(held.predictions, filed.predictions)
    assert len(held.predictions) == 29


def test_numbers_and_dates_never_become_text(tmp_path, monkeypatch):
    table = synthetic(500).assign(
        day=pd.Timestamp("2021-03-04 23:30", tz="Etc/GMT+2") + pd.to_timedelta(np.arange(500) % 5, "D")
    )
    made = []
    monkeypatch.setattr(tables, "text_of", lambda value: made.append(value) or "")
    model = FIXED | {"scale": "estimate", "structures": [{"scale": 20, "time_scale": 2}]}
    data = {"file": table.astype({"x": "Float64"}), "value": "v", "time": "day"}
    found = predictions(tmp_path, data=data, model=model, predict={"points": table.drop(columns="v")}).predictions
    assert found["mean"].tolist() == pytest.approx(table.v.tolist(), rel=1e-14) and found.day[0].startswith(
        "2021-03-05T01:30"
    )
    assert len(made) < len(table)  # the last rows, which might be totals


def test_a_row_of_units_or_of_totals_is_still_no_datum(tmp_path):
    table = synthetic(12).round(3)
    with_units = pd.concat([pd.DataFrame([["m", "m", "ppm"]], columns=list(table)), table.astype(str)])
    with_mean = pd.concat([table.assign(site="a"), table.mean().to_frame().T.assign(site="Mean")])
    for name, frame, note in (("a", with_units, "row of units"), ("b", with_mean, "summary")):
        with pytest.warns(UserWarning, match=note):
            bkrige.fit({"data": {"file": frame, "value": "v"}, "model": FIXED}, output=tmp_path / name, workers=1)


def test_a_table_for_a_raster_and_the_reverse_are_refused(tmp_path):
    with pytest.raises(bkrige.InputError, match="grid.like should be a raster"):
        predictions(tmp_path, data={"file": survey(), "value": "v"}, grid={"like": survey()})
    with pytest.raises(bkrige.InputError, match="data.file should be a table"):
        predictions(tmp_path, data={"file": xarray.DataArray([1.0]), "value": "v"})
