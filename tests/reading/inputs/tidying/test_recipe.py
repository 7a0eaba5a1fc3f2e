"""Each way to export a table gives exactly the data of the clean one, and each fault names the user's own line."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from projects import Project, synthetic

from bkrige_cli import InputError

CLEAN = synthetic(12).assign(v=lambda table: table.v.round(2))
WELLS = [f"{k:03}" for k in range(12)]
SITES = CLEAN[["x", "y"]].assign(well=WELLS)
RESULTS = pd.DataFrame({"well": WELLS, "v": CLEAN.v})
XY = {"coordinates": ["x", "y"]}


def study(folder, table, **data):
    return Project(folder).write(table, data=XY | data).study()


def assert_alike(tmp_path, messy, keys, clean=CLEAN, **clean_keys):
    found = study(tmp_path / "messy", messy, **keys)
    assert found.data_digests == study(tmp_path / "clean", clean, **clean_keys).data_digests
    return found


def test_where_takes_labels_lists_and_ranges(tmp_path):
    wanted = CLEAN.assign(analyte="Arsenic", year=[2020.0, 2021.0] * 6, depth=30, day="2020-12-31 18:00")
    others = [
        wanted.assign(v="broken", **own)
        for own in ({"analyte": "Lead"}, {"year": 2019}, {"depth": 31}, {"day": "2021-01-01"})
    ]
    where = {"analyte": "arsenic", "year": [2020, 2021], "depth": {"max": 30}, "day": {"max": "2020-12-31"}}
    assert_alike(tmp_path, pd.concat([*others, wanted]), {"where": where})


def test_a_join_reports_what_it_loses_and_refuses_to_double(tmp_path):
    results = pd.concat([RESULTS, pd.DataFrame({"well": ["7"], "v": [1.0]})])
    found = assert_alike(tmp_path, results, {"join": {"file": SITES[::-1], "by": "well"}})
    assert any("line 14" in note and "'7' is not '007'" in note for note in found.sources.notes)
    with pytest.raises(InputError, match="data_join.csv, lines 2, 14: '000' stands twice, with another x"):
        study(tmp_path, RESULTS, join={"file": pd.concat([SITES, SITES[:1].assign(x=1)]), "by": "well"})
    with pytest.raises(InputError, match="data_join.csv, line 13: 'east' in column 'x'"):
        study(tmp_path, RESULTS[::-1], join={"file": SITES.assign(x=[*SITES.x[:-1], "east"]), "by": "well"})


@pytest.mark.parametrize("columns", [["Jan", "Feb"], "rest"])
def test_stacked_months_and_a_year_make_dates(tmp_path, columns):
    wide = SITES.assign(year=2020, Jan=CLEAN.v, Feb=CLEAN.v[1:] + 1)
    clean = pd.concat([CLEAN.assign(time="2020-01-01"), CLEAN[1:].assign(v=CLEAN.v + 1, time="2020-02-01")])
    keys = {"stack": {"columns": columns, "names": "month"}, "time": ["year", "month"]}
    assert_alike(tmp_path, wide, keys, clean, time="time")


def test_a_date_and_a_clock(tmp_path):
    hours = np.arange(12) + 5
    messy = CLEAN.assign(date="28.02.2021", time=[f"{hour}30" for hour in hours])
    clean = CLEAN.assign(time=[f"2021-02-28 {hour:02}:30" for hour in hours])
    assert_alike(tmp_path, messy, {"time": ["date", "time"]}, clean, time="time")


def test_flags_limits_and_units(tmp_path):
    rest = CLEAN.v[5:].tolist()
    clean = CLEAN.assign(v=["<2", "<3", ">40", 1.04, "<5", *rest])
    messy = CLEAN.assign(
        v=[2, "", 40, 0.00104, "ND", *rest],
        q=["U", "nd", ">", "J", "", *[""] * 6, "B"],
        rl=[1, 0.003, 1, 1, 5, *[1] * 7],
        unit=["ug/l", "mg/L", "µg/L", "MG/L", *["ug/L"] * 8],
    )
    messy = pd.concat([messy, messy[5:6].assign(q="R")])
    keys = {"flag": "q", "limit": "rl", "unit_column": "unit"}
    found = assert_alike(tmp_path, messy, keys | {"flags": {"B": "measured"}}, clean, censored="model")
    assert found.process.data.units == "ug/L"
    with pytest.raises(InputError, match="line 13: what does 'B' in 'q' mean"):
        study(tmp_path, messy, **keys)
    with pytest.raises(InputError, match="lines 3, 6: .* no number for its limit"):
        study(tmp_path, messy, flag="q", flags={"B": "drop"})


def test_positions_in_parts(tmp_path):
    minutes = np.arange(12) * 3.75
    clean = CLEAN.assign(x=-(minutes / 60), y=-(47 + minutes[::-1] / 60))
    messy = CLEAN[["v"]].assign(d="-0", m=minutes // 1, s=minutes % 1 * 60, y=4700 + minutes[::-1], ns="S")
    derive = {"x": {"degrees": ["d", "m", "s"]}, "y": {"packed": "y", "hemisphere": "ns"}}
    assert_alike(tmp_path, messy, {"derive": derive}, clean)


@pytest.mark.parametrize("middle", [["top", "base"], "layer"])
def test_the_middle_of_an_interval(tmp_path, middle):
    top = np.arange(12) * 10
    messy = CLEAN.assign(top=top, base=top + 5, layer=[f"{own}-{own + 5} m" for own in top], collar=300)
    keys = {"coordinates": list("xyz"), "derive": {"z": {"middle": middle, "below": "collar"}}}
    assert_alike(tmp_path, messy, keys, CLEAN.assign(z=297.5 - top), coordinates=list("xyz"))


def test_utm_zones_come_into_one(tmp_path):
    degrees = (17.9 + CLEAN.x / 500, -33 + CLEAN.y / 500)
    west, east = (np.column_stack(pyproj.Proj(f"EPSG:327{zone}")(*degrees)) for zone in (33, 34))
    is_west = (degrees[0] < 18).to_numpy()
    own = np.where(is_west[:, None], west, east)
    messy = CLEAN.assign(x=own[:, 0], y=own[:, 1], zone=np.where(is_west, "33H", "34S"))
    found = study(tmp_path, messy, utm_zone="zone", crs="EPSG:32734")
    assert is_west.any() and np.allclose(found.process.data.locations.coordinates, east, rtol=0, atol=1e-3)


def test_targets_may_have_the_parts_or_the_whole(tmp_path):
    data = pd.concat([CLEAN.assign(year=2020, month=month, v=CLEAN.v + month) for month in (1, 2, 3)])
    found = []
    for targets in (CLEAN[["x", "y"]].assign(year=2020, month="Apr"), CLEAN[["x", "y"]].assign(time="2020-04-01")):
        project = Project(tmp_path).write(
            data,
            data={"time": ["year", "month"]},
            predict={"points": targets},
            sampler={"target_ess": 50},
            model={"structures": [{"smoothness": 0.5}]},
        )
        found.append(project.do("fit", "predict").predictions)
    assert found[0].equals(found[1]) and set(found[0].time) == {"2020-04-01"}


def test_a_limit_comes_into_its_rows_unit(tmp_path):
    messy = CLEAN.assign(v=["ND", *CLEAN.v[1:]], unit="mg/L", dl=5, dl_unit="ug/L")
    clean = CLEAN.assign(v=["<0.005", *CLEAN.v[1:]])
    assert_alike(
        tmp_path, messy, {"unit_column": "unit", "limit": "dl", "limit_unit": "dl_unit"}, clean, censored="model"
    )


def test_several_flags_where_drop_beats_a_bound_and_a_bound_beats_measured(tmp_path):
    messy = CLEAN.assign(detected=["N", "Y", "N", *"Y" * 9], checked=["", "U", "R", "N", *[""] * 8])
    keys = {"flag": ["detected", "checked"], "flags": {"detected": {"N": "below", "Y": "measured"}, "N": "measured"}}
    found = study(tmp_path, messy, **keys)
    assert found.process.data.sides.tolist() == [-1, -1] + [0] * 9
    assert found.process.data.values.tolist() == CLEAN.v.drop(2).tolist()
    with pytest.raises(InputError, match="lines 2, 4: 'checked' and another flag"):
        study(tmp_path, messy.assign(checked=">"), **keys)
    with pytest.raises(InputError, match="not in data.flag"):
        study(tmp_path, messy, **keys | {"flag": "checked"})


def test_na_is_sodium_only_beside_other_analytes(tmp_path):
    others = [CLEAN.assign(analyte=name, v=1 + CLEAN.x) for name in ("MG", "")]
    assert_alike(tmp_path, pd.concat([*others, CLEAN.assign(analyte="NA")]), {"where": {"analyte": "NA"}})
    unlabelled = pd.concat([CLEAN[:6].assign(soil="NA"), CLEAN[6:].assign(soil=""), CLEAN.assign(soil="clay")])
    assert_alike(tmp_path, unlabelled, {"where": {"soil": "NA"}})


def test_depths_keep_their_unit_or_come_into_that_of_the_collar(tmp_path):
    top = np.arange(12) * 10
    messy = CLEAN.assign(top_cm=top, base_cm=top + 6, ground=300)
    keys = {"coordinates": list("xyz"), "derive": {"z": {"middle": ["top_cm", "base_cm"]}}}
    assert study(tmp_path, messy, **keys, coordinate_units="m").process.data.axis_labels == ["x (m)", "y (m)", "z (cm)"]
    keys["derive"]["z"]["below"] = "ground"
    found = study(tmp_path, messy, **keys)
    assert np.allclose(found.process.data.locations.coordinates[:, 2], 300 - (top + 3) / 100)
    assert "from cm to m, times 0.01" in " ".join(found.sources.notes)


def test_a_local_evening_stays_in_its_day(tmp_path):
    evenings = [CLEAN.assign(at=f"2020-06-{day}T21:30:00-07:00", v=CLEAN.v + day) for day in (10, 11, 12)]
    keys = {"time": "at", "time_zone": "-07:00", "where": {"at": {"max": "2020-06-11"}}}
    data = study(tmp_path, pd.concat(evenings), **keys).process.data
    assert data.time.labels(np.unique(data.locations.coordinates[:, 2])) == [
        "2020-06-10T21:30:00",
        "2020-06-11T21:30:00",
    ]
