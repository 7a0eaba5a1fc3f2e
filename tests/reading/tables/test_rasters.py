"""A raster's metadata are heeded: bands, times, alpha, the order and units of axes, and codes."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from gis_files import write_geotiff, write_netcdf
from projects import axis, synthetic

from bkrige_cli import InputError
from bkrige_cli.reading.tables.dates import days
from bkrige_cli.reading.tables.rasters.raster import BandTimes

TABLE = synthetic(24)
PLANE = np.add.outer(100 * np.arange(10), np.arange(10)).astype(np.float32)  # rows from the south
EXPECTED = (100 * (TABLE.y // 10) + TABLE.x // 10).to_numpy()
CENTRES = 5 + 10 * np.arange(10.0)


def study_with(project, raster, table=TABLE, grid=None, **data):
    return project.write(table, data={"rasters": {"h": raster}} | data, model={"covariates": ["h"]}, grid=grid).study()


def heights(study):
    return study.process.data.locations.covariates["h"]


@pytest.mark.parametrize("is_swapped", [False, True])
@pytest.mark.parametrize("direction", [1, -1])
def test_netcdf_axes_in_any_order_and_direction_and_in_km(project, is_swapped, direction):
    axes = {
        "a": (CENTRES[::direction] / 1000, {"axis": "Y", "units": "km"}),
        "b": (CENTRES[::direction] / 1000, {"standard_name": "projection_x_coordinate", "units": "km"}),
    }
    values = PLANE[::direction, ::direction]
    axes, values = (dict(reversed(axes.items())), values.T) if is_swapped else (axes, values)
    raster = write_netcdf(project.folder / "h.nc", axes, other=0 * values, h=values)
    assert (heights(study_with(project, raster, crs="EPSG:32632")) == EXPECTED).all()


def test_netcdf_in_degrees_east_serves_projected_data_in_the_west(project):
    axes = {"j": (40 + CENTRES / 100, {"units": "degrees_north"}), "i": (266.5 + CENTRES / 100, {"units": "degree_E"})}
    x, y = pyproj.Transformer.from_crs(4326, 32615, always_xy=True).transform(TABLE.x / 100 - 93.5, TABLE.y / 100 + 40)
    raster = write_netcdf(project.folder / "h.nc", axes, rain=PLANE)
    assert (heights(study_with(project, raster, TABLE.assign(x=x, y=y), crs="EPSG:32615")) == EXPECTED).all()


@pytest.mark.parametrize("kind", ["netcdf", "geotiff"])
def test_each_datum_and_cell_takes_the_band_of_its_date(project, kind):
    table = TABLE.assign(date=[f"2021-03-0{1 + k % 3} 18:00" for k in range(24)])
    bands = PLANE + 1000 * np.arange(3, dtype=np.float32)[:, None, None]
    if kind == "netcdf":
        time = ([0, 24, 48], {"units": "hours since 2021-03-01"})
        raster = write_netcdf(project.folder / "h.nc", {"time": time, "y": (CENTRES, {}), "x": (CENTRES, {})}, h=bands)
    else:
        raster = write_geotiff(
            project.folder / "h.tif", bands[:, ::-1], 0, 100, 10, names=[f"2021-03-0{k}" for k in (1, 2, 3)]
        )
    study = study_with(project, raster, table, {"step": 10, "date": axis("2021-03-02", 1, 3)}, time="date")
    assert (heights(study) == EXPECTED + 1000 * (np.arange(24) % 3)).all()
    assert set(study.area.cells.from_rasters["h"] // 1000) == {1, 2}
    assert any("no band for 2021-03-04" in note for note in study.sources.notes)


def test_a_band_serves_its_month_or_its_bounds_or_the_nearest_times():
    times = np.array([days(date) for date in ("2000-12-31", "2001-01-01", "2001-02-28 23:00", "2001-03-01")])
    assert list(BandTimes.from_cf(np.array([15, 45]), "days since 2001-01-01", "360_day").steps_at(times)) == [
        -1,
        0,
        1,
        -1,
    ]
    assert list(BandTimes.from_cf(np.arange(3.0), "months since 2001-01-01", "standard").steps_at(times)) == [
        -1,
        0,
        1,
        2,
    ]
    bounded = BandTimes(np.array([2.0, 4]), False, np.array([[0.0, 2], [2, 4]]))
    assert list(bounded.steps_at(np.array([0.5, 2.5, 4.5]))) == [0, 1, -1]
    assert list(BandTimes(np.array([10.0, 0]), False).steps_at(np.array([-6, 4, 6, np.nan]))) == [-1, 1, 0, -1]


def test_bands_are_chosen_by_number_or_name_and_never_passed_over_in_silence(project):
    raster = write_geotiff(project.folder / "h.tif", [-PLANE, PLANE[::-1]], 0, 100, 10, names=["red", "green"])
    for band in (2, "green"):
        assert (heights(study_with(project, {"file": raster, "band": band})) == EXPECTED).all()
    assert "so the first is used" in study_with(project, raster).sources.notes[0]
    with pytest.raises(InputError, match="no band 3.*red, green"):
        study_with(project, {"file": raster, "band": 3})


def test_transparent_pixels_have_no_data(project):
    raster = write_geotiff(
        project.folder / "h.tif", [PLANE[::-1], 255 * np.float32(PLANE[::-1] >= 300)], 0, 100, 10, alpha=True
    )
    assert (heights(study_with(project, raster)) == EXPECTED[EXPECTED >= 300]).all()


@pytest.mark.parametrize(("stored", "typed"), [(-9999.9, -9999.9), (np.finfo(np.float32).min, -3.4e38)])
def test_codes_are_found_and_heeded_in_32_bits(project, stored, typed):
    raster = write_geotiff(project.folder / "h.tif", np.where(PLANE < 300, np.float32(stored), PLANE)[::-1], 0, 100, 10)
    assert f"{np.float32(stored)!s} in 'h' looks like a no-data code" in study_with(project, raster).sources.notes[0]
    assert (heights(study_with(project, raster, missing=[typed])) == EXPECTED[EXPECTED >= 300]).all()
    frame = pd.DataFrame(TABLE).assign(v=np.where(TABLE.index < 4, stored, TABLE.v).astype(np.float32))
    frame.to_parquet(project.folder / "data.parquet")
    assert len(project.write(data={"file": "data.parquet", "missing": [typed]}).study().process) == 20
