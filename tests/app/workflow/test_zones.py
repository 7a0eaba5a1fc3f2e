import numpy as np
import pyogrio.raw
import pytest
import shapely
from projects import axis, synthetic

GRID = {"x": axis(2, 4, 25), "y": axis(2, 4, 25)}
QUICK = {"sampler": {"target_ess": 100}, "model": {"smoothness": 1.5}}


def layer(path):
    meta, _, shapes, fields = pyogrio.raw.read(path)
    return dict(zip(meta["fields"], fields)), shapely.from_wkb(shapes)


def test_zones_agree_with_the_cells_that_they_hold(project):
    predict = {"zones": [9, 11], "thresholds": [9, 11], "sure": 0.8}
    cells = project.write(synthetic(40), grid=GRID, predict=predict, **QUICK).do("fit", "predict").predictions
    found, shapes = layer(project.output / "zones.gpkg")
    assert np.array_equal(found["lower"], [np.nan, 9, 11], equal_nan=True) and found["area"].sum() == pytest.approx(1e4)
    chances = [1 - cells.p_above_9, cells.p_above_9 - cells.p_above_11, cells.p_above_11]
    for k, shape in enumerate(shapes):
        own = np.digitize(cells.q50, [9, 11]) == k
        assert np.array_equal(shapely.contains_xy(shape, cells.x, cells.y), own)
        assert (found["mean"][k], found["confidence"][k]) == pytest.approx(
            (cells["mean"][own].mean(), chances[k][own].mean())
        )
    found, shapes = layer(project.output / "threshold_zones.gpkg")
    (sure,) = shapes[(found["threshold"] == 9) & (found["side"] == "above")]
    assert np.array_equal(shapely.contains_xy(sure, cells.x, cells.y), cells.p_above_9 > 0.8)


def test_classes_of_equal_area_at_each_depth_need_no_median_column(project):
    predict = {"zones": 4, "quantiles": [0.1]}
    run = project.write(synthetic(40, 3), grid=GRID | {"z": axis(30, 40, 2)}, predict=predict, **QUICK).do(
        "fit", "predict"
    )
    found, _ = layer(project.output / "zones.gpkg")
    _, classes = np.unique(np.nan_to_num(found["lower"]), return_inverse=True)
    assert np.bincount(classes, found["area"]) == pytest.approx([5000] * 4, rel=0.06)
    assert set(found["z"]) == {30, 70} and "q50" not in run.predictions
