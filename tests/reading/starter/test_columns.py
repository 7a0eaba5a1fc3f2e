"""Kinds of file that people bring: each is read right, or the message names the cause. The data are synthetic."""

import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, bkrige, synthetic

from bkrige_cli import InputError
from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.inputs.study import read_study
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.table import Dialect

TABLE = synthetic(24).round(2).assign(x=lambda t: (t.x / 50 + 8).round(2), y=lambda t: (t.y / 50 + 58).round(2))


def started(path, coordinates=(), value=None, **dialect):
    """What `init` says, and the data that its config reads."""
    starter = write_starter(Wishes(path, path.with_suffix(".yaml"), list(coordinates), value, Dialect(**dialect)), True)
    return starter, read_study(load_config(path.with_suffix(".yaml"))).process.data


def assert_is_table(observations):
    np.testing.assert_allclose(observations.locations.coordinates, TABLE[["x", "y"]], atol=1e-9)
    np.testing.assert_allclose(observations.values, TABLE.v)


def sexagesimal(value, form):
    seconds = round(value * 3600)
    return form.format(seconds // 3600, seconds // 60 % 60, seconds % 60)


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("", "{x} {y} {v}"),
        ("# Made by hand\n", "{x}\t{y}\t{v}"),
        ("", '{x},{y},{v},"F0:EAST","CORN"'),
        ("# id, lat, lon, temp\n", "{k} {y} {x} {v}"),
        ("Survey,,,,\nWELL_ID,LAT_DEG,LONG_DEG,Fe,Mn\n,deg,deg,mg/L,mg/L\n", "W{k},{y},{x},{v},{w}"),
        ("Sample,E,N,Cu\nUnits,m,m,ppm\nMethod,GPS,GPS,ICP\nLOR,,,0.5\n", "S{k},{x},{y},{v}"),
        (
            "# USGS\nagency_cd\tsite_no\tdec_lat_va\tdec_long_va\tlev_va\n5s\t15s\t16s\t16s\t7s\n",
            "USGS\t{k}\t{y}\t{x}\t{v}",
        ),
        ("STAID,LAT,LON,HGHT\n", "{k},{y_colons},{x_colons},{v}"),
        ("Name;Breite;Länge;Wert\n", "S{k};{y_marks}N;{x_marks}E;{v}"),
        ("Name,p,q,Elev,Temp\n", "S{k},{y}N,{x}E,{w},{v}"),
        ("WKT,zinc\n", "POINT ({x} {y}),{v}"),
        ("name,v,geom\n", 'a,{v},"SRID=4326;POINT Z ({x} {y} 0)"'),
        ("Id Hoehe geoBreite geoLaenge Name\n-- --- --- --- ---\n", "{k:03} {v} {y} {x} {name}"),
        ("Id Hoehe geoBreite geoLaenge Name Land\n", "{k:03} {v} {y} {x} {name:20} Ober Land"),
        ("Field\n3 variables\nX m   east\nY m   north\nPor %   porosity\n", "{x}, {y}, {v}"),
        ("Field\n3,,\nX,,\nY,,\nV,,\n", "{x},{y},{v}"),
        ("Field\n4\nX\nY\nV\nweight\n", "{x} {y}\n{v} {w}"),
        ("Field\n3\nX\nY\nV\n", "{x} {y} {v} 'Sample {k}'"),
        ("NUM_POSTE,Latitude,Longitude,Pluie\n", "{code},{y},{x},{v}"),
        ("Easting,Northing,srs,Sample_value\n", "{x},{y},28354,{v}"),
        ("I,X,Y,Q\n", "{k},{x},{y},{v}"),
        ("estacion,cota,longitud,latitud,lluvia\n", "{code},{w},{x},{y},{v}"),
    ],
)
def test_init_finds_the_same_data_in_each_form(tmp_path, head, row):
    lines = []
    for k, (x, y, v) in enumerate(TABLE.to_numpy()):
        angles = {
            f"{axis}_{name}": sexagesimal(value, form)
            for axis, value in (("x", x), ("y", y))
            for name, form in (("colons", "+{:03}:{:02}:{:02}"), ("marks", "{}°{}'{}\""))
        }
        name = ["Dorf", "Ober Dorf", "Am Alten Turm"][k % 3]
        lines.append(row.format(x=x, y=y, v=v, k=k + 1, w=37 * k % 23 * 1.5, code=7000 + 5 * k, name=name, **angles))
    (tmp_path / "t.txt").write_text(head + "\n".join(lines))
    assert_is_table(started(tmp_path / "t.txt")[1])


@pytest.mark.parametrize("plunge", [0, 0.4])
def test_the_elevation_of_drill_holes_is_a_coordinate(tmp_path, plunge):
    holes = synthetic(8).loc[np.repeat(range(8), 4)].rename(columns={"x": "East", "y": "North"})
    down = np.tile([0, 3, 6, 9], 8)
    holes = holes.assign(East=holes.East + plunge * down, Elevation=250 - down, Gehalt=holes.pop("v") + down % 2)
    holes.to_csv(tmp_path / "t.csv", index_label="Hole")
    assert started(tmp_path / "t.csv")[0].chosen == "coordinates East, North, Elevation and value Gehalt"


def test_a_row_with_hemispheres_and_a_gap_is_no_header(tmp_path):
    table = TABLE.assign(x=TABLE.x.astype(str) + "E", y=TABLE.y.astype(str) + "N", Elev=TABLE.v.shift() * 9)
    table.rename(columns={"x": "Lon", "y": "Lat"}).to_csv(tmp_path / "t.csv", index=False, na_rep="n/a")
    assert_is_table(started(tmp_path / "t.csv")[1])


def test_guesses_and_degrees_are_said(tmp_path):
    TABLE.assign(u=TABLE.v**2).rename(columns={"v": "t"}).to_csv(tmp_path / "t.csv", index=False)
    out, _ = bkrige("init", "t.csv", cwd=tmp_path)
    assert "The value t is a guess. The alternatives: u" in out and "data.lonlat" in out
    assert "may be longitude and latitude" in bkrige("check", "t.yaml", cwd=tmp_path)[1]


def test_positions_that_cannot_be_read_are_not_replaced_by_measurements(tmp_path):
    TABLE.rename(columns={"x": "a", "y": "b"}).assign(gridref="TQ 301 799").to_csv(tmp_path / "t.csv", index=False)
    with pytest.raises(InputError, match="'gridref' seems to hold positions"):
        started(tmp_path / "t.csv")


def test_init_lists_codes_with_every_digit(tmp_path):
    coded = pd.concat([TABLE, TABLE.assign(x=TABLE.x + 0.005, v=-999.9999)])
    coded.assign(slope=[-5] * 9 + list(np.linspace(0, 1, 39))).to_csv(tmp_path / "t.csv", index=False)
    starter, observations = started(tmp_path / "t.csv")
    assert "missing: [-999.9999, -5]" in starter.text
    assert_is_table(observations)


def test_a_targets_covariate_with_a_code_or_far_out_of_range(project):
    table, targets = synthetic().assign(w=np.linspace(0, 1, 30)), synthetic(4).assign(w=[0.5, -9999, 1.2, 40])
    project.write(table, model={"covariates": ["w"]}, predict={"points": targets}, sampler={"target_ess": 50})
    _, errors = project.command("check")
    assert "line 3: -9999 in 'w' looks like a no-data code" in errors and "lines 3, 5: 'w' reaches -9999" in errors


@pytest.mark.parametrize(("key", "hint"), [("model.range=3", "model.scale"), ("grid.mask=a.shp", "grid.cells")])
def test_other_tools_words_lead_to_our_keys(project, key, hint):
    with pytest.raises(InputError, match=f"Did you mean {hint}"):
        load_config(project.write(grid=SMALL_GRID).config, [key])


NOISY = synthetic(24, nugget=0.3)


@pytest.mark.parametrize(
    ("table", "model", "verdict", "message"),
    [
        (pd.concat([NOISY + [5e5, 6e6, 0], NOISY[:1] * [0, 0, 1]]), {}, "caution", "line 26: far from all other sites"),
        (pd.concat([NOISY, NOISY[:4]]), {}, "bad", "lines 26, 27, 28, 29: identical to an earlier row"),
        (pd.concat([NOISY, NOISY[3:4] + [1e-6, 0, 2]]), {"nugget": 0}, "bad", "lines 5, 26: almost the same site"),
    ],
)
def test_rows_that_spoil_a_fit_are_named_and_nothing_else_is_blamed(project, table, model, verdict, message):
    with pytest.warns(UserWarning, match=message):
        run = project.write(table, model=model, sampler={"target_ess": 500, "max_iterations": 6}).do("fit", "diagnose")
    assert run.verdict == verdict and message in run.verdict_text
    assert "free of noise" not in run.verdict_text and "little spatial" not in run.verdict_text
