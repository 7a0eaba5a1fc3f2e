import numpy as np
import pandas as pd
import pytest
from projects import Project, synthetic

TABLE = synthetic(40)
NOISE = np.random.default_rng(0).normal(size=(3, 80))


def warnings(tmp_path, table, **sections):
    return " ".join(Project(tmp_path).write(table, **sections).study().pooling_warnings())


@pytest.mark.parametrize(
    ("table", "key"),
    [
        (pd.concat([TABLE.assign(foo="a"), TABLE.assign(foo="b", v=TABLE.v + 0.1)]), "data.where: {foo: a}"),
        (pd.concat([TABLE.assign(foo=31), TABLE.assign(foo=77, v=TABLE.v + 0.1)]), "--each foo"),
        (pd.concat([TABLE.assign(foo="0-20"), TABLE.assign(foo="20-40", v=TABLE.v + 0.1)]), "data.coordinates"),
        (TABLE.assign(foo=[2004, 2014] * 20, v=TABLE.v + [0, 30] * 20), "data.time"),
        (TABLE.assign(foo=["mg/L"] + ["ug/L"] * 39), "data.unit_column: foo"),
        (TABLE.assign(foo=[10] * 4 + [1] * 36, v=[0.5] * 4 + TABLE.v[4:].tolist()), "say in data.flags"),
        (TABLE.assign(foo=["<", "<"] + [""] * 38), "data.flag: foo"),
    ],
)
def test_a_column_is_named_with_its_key_whatever_it_is_called(tmp_path, table, key):
    assert key in warnings(tmp_path, table)


def test_true_replicates_and_idle_columns_draw_no_word(tmp_path):
    table = pd.concat([TABLE, TABLE]).assign(
        v=10 + NOISE[0],
        ph=NOISE[1].round(1),
        soil=np.where(NOISE[2] > 0, "clay", "sand"),
        tube=range(80),
        rep=[1] * 40 + [2] * 40,
    )
    assert warnings(tmp_path, table) == ""


def test_no_advice_leaves_one_site_or_groups_by_the_value_itself(tmp_path):
    wells = pd.concat([TABLE[:8].assign(well=list("ABCDEFGH"), v=10 * np.arange(8) + noise) for noise in NOISE[0, :9]])
    catch = np.maximum(TABLE.v - TABLE.v.median(), 0)
    hauls = TABLE.assign(v=catch, density=catch / 7, present=(catch > 0) * 1)
    assert warnings(tmp_path, wells) == warnings(tmp_path, hauls) == ""


def test_subsamples_are_replicates_unless_they_differ(tmp_path):
    table = pd.concat([TABLE.assign(part=label, v=TABLE.v + noise[:40]) for label, noise in zip("abc", NOISE)])
    assert warnings(tmp_path, table) == ""
    assert "tells apart" in warnings(tmp_path, table.assign(v=table.v + 2 * (table.part == "c")))


@pytest.mark.parametrize(
    ("times", "is_told"),
    [([2018, 2021], True), (["03/05/2018", "30/04/2019"], True), (["2018-12-20", "2019-01-10"], False)],
)
def test_years_are_never_pooled_in_silence(tmp_path, times, is_told):
    assert ("several years" in warnings(tmp_path, TABLE.assign(when=times * 20))) == is_told


def test_directions_are_known_by_their_numbers_too(tmp_path):
    assert "wraps at 360" in warnings(tmp_path, TABLE.assign(v=(15 * NOISE[0, :40]) % 360))
    assert warnings(tmp_path, TABLE.assign(v=np.linspace(1, 355, 40))) == ""
