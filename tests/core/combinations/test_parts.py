"""Parts of a whole, and the classes of soil texture."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from projects import SMALL_GRID, synthetic_parts

from bkrige_cli import InputError
from bkrige_cli.core.combinations.texture import TEXTURES, texture_codes

PARTS = ["sand", "silt", "clay"]
QUICK = {"sampler": {"target_ess": 100}, "model": {"smoothness": 0.5}}


def test_all_sums_to_the_total_and_the_map_is_that_of_the_realisations(project):
    table = synthetic_parts()
    table[PARTS] *= 10
    points = pd.concat([table[["x", "y"]][:2], pd.DataFrame({"x": [20, 55, 90], "y": [80, 45, 5]})])
    simulate = {"points": points, "realizations": 1500}
    project.write(table, data={"value": PARTS, "total": 1000}, predict={"points": points}, simulate=simulate, **QUICK)
    run = project.do("fit", "predict", "simulate")
    fields = np.array([run.to_xarray()[f"value_{name}"] for name in PARTS])
    np.testing.assert_allclose(fields.sum(axis=0), 1000, rtol=1e-6)
    np.testing.assert_allclose(run.predictions[[f"mean_{name}" for name in PARTS]].sum(axis=1), 1000)
    np.testing.assert_allclose(fields[:, 0, :2].T, table[PARTS][:2], rtol=1e-4)
    assert fields.min() > 0
    for name, own in zip(PARTS, fields[:, :, 2:]):
        for column, level in (("q05", 0.05), ("q50", 0.5), ("q95", 0.95)):
            below = np.mean(own < run.predictions[f"{column}_{name}"].to_numpy()[2:], axis=0)
            assert below == pytest.approx(level, abs=4.5 * np.sqrt(level * (1 - level) / 1000))
    shares = [np.mean(texture_codes(fields[:, :, 2:]) == code, axis=0) for code in TEXTURES.codes]
    np.testing.assert_allclose(run.predictions[[f"p_{name}" for name in TEXTURES.names]][2:].T, shares, atol=0.06)


@pytest.mark.parametrize(
    ("sand", "clay", "name"),
    [
        *[(92, 3, "sand"), (82, 6, "loamy_sand"), (65, 10, "sandy_loam"), (50, 5, "sandy_loam"), (41, 18, "loam")],
        *[(20, 15, "silt_loam"), (7, 6, "silt"), (60, 27, "sandy_clay_loam"), (32, 34, "clay_loam")],
        *[
            (10, 34, "silty_clay_loam"),
            (52, 42, "sandy_clay"),
            (7, 47, "silty_clay"),
            (20, 60, "clay"),
            (45, 40, "clay"),
        ],
    ],
)
def test_places_on_the_texture_triangle(sand, clay, name):
    assert TEXTURES.named(texture_codes(np.array([[sand], [100 - sand - clay], [clay]]) / 7))[0] == name


@given(st.lists(st.floats(0.01, 100), min_size=3, max_size=3))
def test_a_texture_keeps_within_its_classes_bounds(amounts):
    sand, silt, clay = 100 * np.array(amounts) / sum(amounts)
    name = TEXTURES.named(texture_codes(np.array(amounts)[:, None]))[0]
    assert ("clay" in name or clay < 27.001) and ("clay" not in name or clay > 19.999)
    assert ("sand" not in name or sand > 42.999) and ("silt" not in name or silt > 39.999)


def test_zeros_rounding_and_a_rest_are_told(project):
    table = synthetic_parts()
    table.loc[0, PARTS] = [60, 40, 0]
    table.loc[1, PARTS] = [33, 33, 33]
    study = project.write(table, data={"value": PARTS}).study()
    values, notes = study.combination.values, " ".join(study.sources.notes)
    assert values[1] == pytest.approx(100 / 3) and values[0, 0] / values[0, 1] == pytest.approx(1.5)
    assert values[0, 2] == pytest.approx(0.65 * table.clay[1:].min(), rel=0.1)
    assert "1 zero(s) of 'clay'" in notes and "1 row(s) rescaled" in notes
    run = project.write(synthetic_parts(), data={"value": PARTS[:2]}, grid=SMALL_GRID, **QUICK).do("fit", "predict")
    assert "texture" not in run.predictions
    np.testing.assert_allclose(run.predictions[["mean_sand", "mean_silt", "mean_rest"]].sum(axis=1), 100)


@pytest.mark.parametrize(("row", "message"), [([50, 40, 30], "line 4.*sum to 120"), ([60, 45, -5], "line 4.*negative")])
def test_a_bad_row_is_named(project, row, message):
    table = synthetic_parts()
    table.loc[2, PARTS] = row
    with pytest.raises(InputError, match=message):
        project.write(table, data={"value": PARTS}).study()
