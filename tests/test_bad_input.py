"""Data that cannot be fitted, or may not mean what the user thinks."""

import gzip
import resource

import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, axis, contents, synthetic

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


def test_bad_input_exits_2_with_one_message_and_leaves_the_run(project):
    project.write(TABLE, grid=SMALL_GRID).do("fit", "simulate", "predict")
    before = contents(project.output)
    project.write(changed(3, v="wet"))
    out, errors = project.command("fit", "--force", code=2)
    assert not out and errors.count("\n") == 1 and "data.csv, line 5: 'wet'" in errors
    project.write(TABLE, predict={"points": pd.DataFrame({"x": [1, "?"], "y": 2})})
    assert "predict_points.csv, line 3" in project.command("predict", code=2)[1]
    assert contents(project.output) == before


@pytest.mark.parametrize("step", ["diagnose", "simulate", "predict", "crossval"])
def test_a_step_needs_a_fit_of_the_same_data(project, step):
    project.write(TABLE, grid=SMALL_GRID, sampler={"target_ess": 50})
    with pytest.raises(InputError, match="Run `bkrige fit .*study.yaml` first"):
        project.do(step)
    project.do("fit")
    with pytest.raises(InputError, match="the data in data.file changed.*--force"):
        project.write(changed(0, v=3), grid=SMALL_GRID).do(step)


def capped():
    resource.setrlimit(resource.RLIMIT_DATA, (1_000_000_000,) * 2)
    resource.setrlimit(resource.RLIMIT_CPU, (30, 30))


def too_many_rows(project):
    (project.folder / "data.csv").write_bytes(gzip.compress(b"x,y,v\n" + b"1,2,3\n" * 6_000_000, 1))


def too_many_columns(project):
    pd.DataFrame(np.ones((5, 3000))).assign(x=1, y=1, v=1).to_csv(project.folder / "data.csv")


def too_many_aliases(project):
    levels = [f"a{k + 1}: &a{k + 1} [{', '.join([f'*a{k}'] * 9)}]" for k in range(12)]
    project.config.write_text("\n".join(["a0: &a0 [1]", *levels]))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (too_many_rows, "rows, past the limit of 5,00"),
        (too_many_columns, "3,004 columns, past the limit of 2,000"),
        (too_many_aliases, "20,000 values"),
        (lambda p: p.config.write_text("a: " + "[" * 100_000), "20 levels of nesting"),
        (lambda p: p.config.write_text("#" * 2_000_000), "past the limit of 1 MB"),
        (lambda p: p.write(grid={"x": axis(0, 1, 10**6), "y": axis(0, 1, 10**6)}), "GB of memory. Use larger steps"),
        (
            lambda p: p.write(grid={"x": axis(0, 1, 5000), "y": axis(0, 1, 5000)}, simulate={"realizations": 10**5}),
            "20,000 GB, past the limit",
        ),
    ],
)
def test_limits_refuse_under_a_cap_on_memory_and_time(project, spoil, message):
    spoil(project.write())
    assert message in project.command("run", code=2, preexec_fn=capped)[1]
