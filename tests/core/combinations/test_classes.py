"""Classes: their probabilities, realisations, areas, scores and files."""

import json
import subprocess

import netCDF4
import numpy as np
import pandas as pd
import pytest
from projects import SMALL_GRID, Project, axis, sites_of, synthetic_classes

from bkrige_cli import InputError
from bkrige_cli.core.combinations.tree import forks, grown_tree
from bkrige_cli.core.data import Data

CLASSES = {"likelihood": "categorical"}
QUICK = {"sampler": {"target_ess": 50}, "model": {"smoothness": 0.5}}
NAMES = ["basalt", "granite", "shale"]
COLUMNS = [f"p_{name}" for name in NAMES]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return (
        Project(tmp_path_factory.mktemp("classes"))
        .write(
            synthetic_classes(),
            data=CLASSES | {"crs": "EPSG:28992"},
            grid={"x": axis(2.5, 5, 20), "y": axis(5, 10, 10)},
            predict={"zones": True, "formats": ["csv", "geotiff"]},
            simulate={"realizations": 300, "regions": "all"},
            **QUICK,
        )
        .do("fit", "predict", "simulate", "crossval")
    )


def test_the_class_the_entropy_the_realisations_and_the_areas_follow_from_the_probabilities(run):
    probabilities = run.predictions[COLUMNS].to_numpy()
    np.testing.assert_allclose(probabilities.sum(axis=1), 1)
    assert list(run.predictions["class"]) == [NAMES[k] for k in probabilities.argmax(axis=1)]
    np.testing.assert_allclose(run.predictions.entropy, -(probabilities * np.log(probabilities)).sum(axis=1))
    assert np.sqrt(np.mean((run.simulation_summary[COLUMNS].to_numpy() - probabilities) ** 2)) < 0.04  # chance: 0.025
    for code, name in enumerate(NAMES, 1):
        assert list(run.region_realizations[f"area_{name}"]) == list(50 * (run.simulations == code).sum(axis=(1, 2)))


def test_scores_by_hand(run):
    left_out, scores = run.crossval, run.crossval_scores
    truth = pd.get_dummies(left_out.observed)[NAMES].to_numpy(float)
    probabilities = left_out[COLUMNS].to_numpy()
    assert scores["brier"] == pytest.approx(((probabilities - truth) ** 2).sum(axis=1).mean())
    assert scores["log_score"] == pytest.approx(np.log((probabilities * truth).sum(axis=1)).mean())
    assert scores["accuracy"] == pytest.approx(np.mean(left_out.observed == left_out["class"]))
    assert scores["confusion"] == pd.crosstab(left_out["class"], left_out.observed).to_dict()
    assert 0.2 < scores["brier"] < 1 - (truth.mean(axis=0) ** 2).sum()  # it has skill, and has not seen the answer


def test_files_carry_the_names_and_zones_cover_the_map(run):
    import geopandas

    with netCDF4.Dataset(run.path / "simulations.nc") as file:
        assert file["value"].flag_meanings.split() == NAMES and list(file["value"].flag_values) == [1, 2, 3]
    info = subprocess.run(["gdalinfo", "-json", run.path / "predictions_class.tif"], capture_output=True, check=True)
    (band,) = json.loads(info.stdout)["bands"]
    assert band["categories"][1:] == NAMES and len(set(map(tuple, band["colorTable"]["entries"][1:4]))) == 3
    zones = geopandas.read_file(run.path / "zones.gpkg")
    assert zones.is_valid.all() and zones.geometry.area.sum() == pytest.approx(zones.union_all().area) == 10_000
    cells = geopandas.GeoDataFrame(
        geometry=geopandas.points_from_xy(run.predictions.x, run.predictions.y), crs=zones.crs
    )
    assert list(cells.sjoin(zones).sort_index()["class"]) == list(run.predictions["class"])


@pytest.mark.parametrize("solver", [{}, {"solver": "vecchia", "neighbours": 6}])
def test_realisations_honour_every_datum_even_of_classes_with_one_or_two(project, solver):
    table = synthetic_classes(30, 3, names=(4, 7)).assign(wet=np.arange(30.0) % 7)
    table.loc[[3, 11, 20], "v"] = [12, 15, 15]
    model = {"smoothness": 0.5, "effects": ["wet"]} | solver
    points = {"points": table.drop(columns="v"), "realizations": 20}
    run = project.write(table, data=CLASSES, simulate=points, **QUICK | {"model": model}).do("fit", "simulate")
    assert (run.simulations == table.v.to_numpy()).all()


def test_classes_that_lie_among_each_other_part_last():
    table = synthetic_classes(80)
    labels = np.where(table.x < 50, np.array(["a", "c"])[np.arange(80) % 2], np.array(["b", "d"])[np.arange(80) % 2])
    root, *_ = forks(grown_tree(Data.points(sites_of(table), np.arange(80.0)), labels))
    assert sorted(map(sorted, root)) == [["a", "c"], ["b", "d"]]


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (["clay", "sand"] * 19 + ["Clay", "sand"], "line 40.*'Clay' in 'v' differs from 'clay' only by case"),
        (["red clay", "sand"] * 19 + ["sand", "red  clay"], "line 41.*only by case or spaces"),
        ([f"c{k}" for k in range(40)], "40 classes, past the limit of 30"),
        (["clay"] * 40, "every row's 'v' is clay"),
    ],
)
def test_bad_labels_are_named(project, labels, message):
    with pytest.raises(InputError, match=message):
        project.write(synthetic_classes().assign(v=labels), data=CLASSES).study()


def test_two_classes_at_one_site_are_told_and_both_kept(project):
    table = synthetic_classes(24, names=("a", "b"))
    twice = pd.concat([table, table[:1].assign(v="a" if table.v[0] == "b" else "b")])
    project.write(twice, data=CLASSES, grid=SMALL_GRID, **QUICK)
    out, errors = project.command("fit")
    assert "lines 2, 26" in errors and "25 data" in out + errors
    assert np.isfinite(project.do("simulate").simulations).all()


@pytest.mark.long
def test_labels_stay_text_in_every_file(project):
    names = ("=1+1", "../<b>up</b>", "tuff, $\\x$ é")
    formats = ["csv", "netcdf", "geotiff", "ascii", "geopackage"]
    grid = {"x": axis(5, 10, 10), "y": axis(5, 10, 10)}
    sections = {"predict": {"formats": formats, "zones": True}, "simulate": {"regions": "all", "realizations": 4}}
    project.write(synthetic_classes(names=names), data=CLASSES, grid=grid, **sections, **QUICK)
    run = project.do("fit", "predict", "simulate", "crossval", "diagnose", plots=True)
    assert set(run.predictions["class"]) == set(names) and ",=1" not in (run.path / "predictions.csv").read_text()
    assert (
        "<b>up" not in (run.path / "report.html").read_text() and len(list(run.path.glob("predictions_p_*.asc"))) == 3
    )


def test_the_brier_score_without_a_map_is_that_of_the_other_datas_shares(project):
    table = synthetic_classes()
    classes = project.write(table, data=CLASSES).study().combination
    truth = pd.get_dummies(table.v)[NAMES].to_numpy(float)
    of_others = (truth.sum(axis=0) - truth) / (len(truth) - 1)
    np.testing.assert_allclose(classes.shares, truth.mean(axis=0))
    assert classes.brier_without_a_map == pytest.approx(((of_others - truth) ** 2).sum(axis=1).mean())
