"""Every row is used or listed, and no value changes without a word."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from projects import SMALL_GRID, bkrige, synthetic

from bkrige_cli import InputError
from bkrige_cli.app.workflow.starting import write_starter
from bkrige_cli.reading.config.loading import load_config
from bkrige_cli.reading.inputs.study import read_study
from bkrige_cli.reading.starter.wishes import Wishes

TABLE = synthetic(30).assign(v=lambda table: table.v.round(2))
N = len(TABLE)
# By name: the labels that an extra column may draw from.
EXTRAS = {
    "qualifier": ["", "", "", "U", "J", "R"],
    "detect_flag": ["Y", "Y", "N"],
    "unit": ["mg/L", "mg/L", "ug/L"],
    "depth_unit": ["m", "ft"],
    "sample_type": ["N", "N", "N", "Field blank"],
    "fraction": ["Total", "Dissolved"],
    "stat": ["N", "Mean", "Total", "SD"],
    "dilution": [1],
    "year": [2019, 2022],
    "remark": ["", "East", "see note"],
}


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(sorted(EXTRAS)), unique=True, max_size=5),
    st.sampled_from([("x", "y", "result"), ("Easting", "Northing", "Zinc"), ("X_COORD", "Y_COORD", "Conc")]),
    st.sampled_from(["", "\nSource: a county laboratory\n"]),
    st.integers(0, 1000),
)
def test_every_row_is_used_or_listed(tmp_path_factory, extras, names, below, seed):
    rng = np.random.default_rng(seed)
    table = TABLE.assign(**{name: rng.choice(EXTRAS[name], N) for name in extras})
    table = table.assign(x=table.x.mask(rng.random(N) < 0.05), v=table.v.mask(rng.random(N) < 0.05))
    if {"qualifier", "detect_flag"} & set(extras):  # a non-detect needs its limit
        table["v"] = TABLE.v
    shuffled = table[rng.permutation(table.columns)].rename(columns=dict(zip("xyv", names)))
    (path := tmp_path_factory.mktemp("rows") / "t.csv").write_text(shuffled.to_csv(index=False) + below)
    write_starter(Wishes(path, path.with_suffix(".yaml")))
    study = read_study(load_config(path.with_suffix(".yaml")))

    data, listed = study.process.data, pd.DataFrame(study.ledger.columns)
    used = np.concatenate([source.numbers for source in data.sources])
    left_out = listed.line[listed.fate == "left out"].tolist()
    assert sorted([*used, *left_out]) == [*range(2, N + 2), *([N + 3] if below else [])]
    assert f"{N + bool(below)} read, {len(data)} used" in study.ledger.describe()

    written = table.iloc[used - 2]
    assert np.allclose(data.locations.coordinates[:, :2], written[["x", "y"]])
    is_changed = data.values != written.v
    assert set(used[is_changed]) == set(listed.line[listed.fate == "converted"])
    for factor in np.unique((data.values / written.v)[is_changed].round(9)):
        assert "unit" in extras and f"times {factor:g}." in " ".join(study.sources.notes)
    is_bound = np.zeros(len(data), bool) if data.sides is None else data.sides != 0
    assert set(used[is_bound]) == set(listed.line[listed.fate == "bounded"])


def test_check_fit_and_the_report_account_for_the_rows(project):
    table = TABLE.assign(
        q=["U", "R", *[""] * 28], unit=["ppb", "ppm", "ppb", *["ppm"] * 27], x=TABLE.x.mask(TABLE.index == 3)
    )
    table.loc[[0, 2], "v"] *= 1000
    keys = {"flag": "q", "unit_column": "unit"}
    with pytest.raises(InputError, match="line 5: the coordinate 'x' is missing.*data.drop_unplaced"):
        project.write(table, data=keys).study()
    project.write(table, data=keys | {"drop_unplaced": True}, sampler={"target_ess": 50})
    sentence = "Rows: 30 read, 28 used (1 bounded, 2 converted) and 2 left out."
    assert sentence in project.command("check")[0]
    with pytest.warns(UserWarning):
        project.do("fit", "diagnose")
    assert sentence in (project.output / "report.html").read_text()
    rows = pd.read_csv(project.output / "rows.csv")
    assert rows.line.tolist() == [2, 2, 3, 4, 5]
    assert rows.fate.tolist() == ["bounded", "converted", "left out", "converted", "left out"]
    assert rows.reason.tolist()[2:] == ["'q' is 'R'", "from ppb to ppm, times 0.001", "'x' is missing"]


def test_a_users_own_rows_csv_is_left_alone(project):
    project.write(sampler={"target_ess": 50})
    project.output.mkdir(parents=True)
    (project.output / "rows.csv").write_text("mine")
    with pytest.warns(UserWarning, match="rows.csv is not bkrige's"):
        project.do("fit")
    assert (project.output / "rows.csv").read_text() == "mine"


def test_several_files_keep_their_own_lines_and_marks(tmp_path):
    TABLE[:12].to_csv(tmp_path / "2019.csv", index=False)
    later = TABLE[12:].assign(v=TABLE.v.mask(TABLE.index == 13), note="dry")[["v", "note", "y", "x"]]
    later.rename(columns=str.upper).to_csv(tmp_path / "2023.csv", index=False, sep=";", decimal=",")
    said, _ = bkrige("init", "2019.csv", "2023.csv", "--output", "t.yaml", cwd=tmp_path)
    assert "several years are pooled" in said and "Next:" in said
    study = read_study(load_config(tmp_path / "t.yaml"))
    assert study.process.data.values.tolist() == TABLE.v.drop(13).tolist()
    (entry,) = study.ledger.entries
    assert entry.file.endswith("2023.csv") and entry.lines.tolist() == [3]
    later.drop(columns="x").to_csv(tmp_path / "2023.csv", index=False)
    with pytest.raises(InputError, match="2023.csv has no column 'x'"):
        read_study(load_config(tmp_path / "t.yaml"))
    with pytest.raises(InputError, match="twice"):
        read_study(load_config(tmp_path / "t.yaml", ["data.file=[2019.csv, 2019.csv]"]))


def test_a_catch_is_mapped_and_scored_as_a_density(project, tmp_path):
    swept = np.linspace(0.5, 4, N)
    hauls = TABLE.assign(v=TABLE.v * swept, swept=swept)
    sections = {"sampler": {"target_ess": 50}, "grid": SMALL_GRID}
    keys = {"exposure": "swept", "units": "kg"}
    run = project.write(hauls[:24], data=keys, predict={"points": hauls[24:]}, **sections).do("fit", "predict")
    assert np.allclose(project.study().process.data.values, TABLE.v[:24])
    assert project.study().process.data.units == "kg per unit of swept"
    assert run.scores["rmse"] == pytest.approx(
        np.sqrt(np.mean((run.predictions["mean"] - TABLE.v[24:].to_numpy()) ** 2))
    )
    with pytest.raises(InputError, match="line 2: 'swept' is 0.0, but each value needs an effort"):
        project.write(hauls.assign(swept=swept - 0.5), data=keys).study()


def test_files_whose_units_or_dates_may_differ_are_not_pooled_in_silence(tmp_path):
    def read(*files):
        for name, (unit, day) in zip("ab", files):
            rows = TABLE.assign(day=day).to_csv(index=False, header=False)
            (tmp_path / f"{name}.csv").write_text(f"x,y,v,day\nm,m,{unit},\n{rows}")
        files = [str(tmp_path / f"{name}.csv") for name in "ab"]
        return " ".join(read_study(load_config({"data": {"file": files, "value": "v", "time": "day"}})).sources.notes)

    assert "b.csv: '03/10/2020' in 'day' is read as %d/%m/%Y" in read(("g", "13/03/2020"), ("g", "03/10/2020"))
    with pytest.raises(InputError, match="'v' is in g in .*a.csv, but in kg in"):
        read(("g", "13/03/2020"), ("kg", "14/03/2020"))
