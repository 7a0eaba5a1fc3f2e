"""Data that cannot be fitted, or may not mean what the user thinks."""

import pytest
from projects import SMALL_GRID, synthetic

from bkrige_cli import InputError

TABLE = synthetic(12)


def changed(row, **cells):
    table = TABLE.astype(object)
    for name, value in cells.items():
        table.loc[row, name] = value
    return table


@pytest.mark.parametrize(
    ("table", "sections", "message"),
    [
        (TABLE, {"data": {"file": "absent.csv"}}, "absent.csv: no such file"),
        (TABLE, {"data": {"value": "w"}}, "no column 'w'. Its columns are: x, y, v"),
        (changed(3, x=None), {}, "line 5: the coordinate 'x' is missing"),
        (changed(3, v=0), {"data": {"transform": "log"}}, "line 5: 'v' is 0.*above zero"),
        (TABLE[:3], {}, "too few rows"),
        (TABLE.assign(v=4.2), {}, "'v' is constant"),
        (TABLE.assign(x=1, y=1), {}, "all data are at one site"),
        (TABLE.assign(y=2 * TABLE.x + 1), {"model": {"trend": "linear"}}, "'y' is collinear with x.*on a line"),
        (
            TABLE.assign(a=TABLE.x**2, b=3 - TABLE.x**2),
            {"model": {"covariates": ["a", "b"]}},
            "'b' is collinear with a",
        ),
        (changed(7, x=TABLE.x[2], y=TABLE.y[2]), {"model": {"nugget": 0}}, "lines 4, 9 share a site"),
        (TABLE.assign(e=[-1] + [1] * 11), {"data": {"error_sd": "e"}}, "line 2: the error 'e'"),
        (TABLE.assign(y=TABLE.y + 90), {"data": {"lonlat": True}}, "not a longitude and latitude"),
        (
            TABLE.assign(x=TABLE.x * 3.5, y=TABLE.y / 2),
            {"data": {"lonlat": True}, "model": {"anisotropy": True}},
            "one direction has no meaning",
        ),
        (TABLE, {"data": {"crs": "EPSG:1"}}, "not a known CRS"),
        (TABLE.assign(x=TABLE.x + 5e5), {"data": {"crs": "EPSG:4326"}}, "is in degrees, but the coordinates are not"),
    ],
)
def test_refused_before_anything_is_written(project, table, sections, message):
    with pytest.raises(InputError, match=message):
        project.write(table, **sections).do("fit")
    assert not project.output.exists()


@pytest.mark.parametrize(
    ("table", "coordinates", "message"),
    [
        (changed(3, v="NA"), ["x", "y"], r"dropped 1 row\(s\) with 'v' missing \(lines 5\)"),
        (changed(3, v=-9999), ["x", "y"], "line 5: -9999 in 'v' looks like a no-data code"),
        (
            TABLE.assign(dec_long=TABLE.x, SiteLat=TABLE.y / 2),
            ["dec_long", "SiteLat"],
            "look like degrees.*data.lonlat",
        ),
        (TABLE.assign(LONDD=TABLE.x, latdd=TABLE.y / 2), ["LONDD", "latdd"], "look like degrees"),
    ],
)
def test_warned_of(project, table, coordinates, message):
    project.write(table, data={"coordinates": coordinates}, sampler={"target_ess": 50})
    with pytest.warns(UserWarning, match=message):
        project.do("fit")


@pytest.mark.parametrize("step", ["diagnose", "simulate", "predict", "crossval"])
def test_a_step_needs_a_fit_of_the_same_data(project, step):
    project.write(TABLE, grid=SMALL_GRID, sampler={"target_ess": 50})
    with pytest.raises(InputError, match="Run `bkrige fit .*study.yaml` first"):
        project.do(step)
    project.do("fit")
    with pytest.raises(InputError, match="the data in data.file changed.*--force"):
        project.write(changed(0, v=3), grid=SMALL_GRID).do(step)
