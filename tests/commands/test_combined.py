"""Classes, parts, directions and domains, each with every command and with the other features."""

import json
import shutil
from contextlib import closing

import numpy as np
import pandas as pd
import pytest
from loopback import Cluster
from matplotlib.figure import Figure
from projects import COMBINED, SMALL_GRID, Project, axis, bkrige, contents, wait_until

import bkrige_cli

QUICK = {"sampler": {"target_ess": 150}, "simulate": {"realizations": 5}}
FEW = {"model": {"smoothness": 0.5}}
MAPPED = {"classes": "entropy", "parts": "q95_clay", "directions": "resultant", "domains": "q95"}
each_kind = pytest.mark.parametrize("kind", COMBINED)


def written(project, kind, table=None, data=None, **sections):
    make, keys = COMBINED[kind]
    sections = QUICK | FEW | {"grid": SMALL_GRID} | sections
    return project.write(make() if table is None else table, data=keys | (data or {}), **sections)


def assert_same_results(first, second):
    assert first.draws.equals(second.draws) and first.predictions.equals(second.predictions)
    assert first.simulation_summary.equals(second.simulation_summary)


@each_kind
@pytest.mark.long
def test_every_command_shards_and_workers(project, kind):
    written(project, kind, simulate={"realizations": 5, "regions": "all"}, design={"sites": 3})
    project.command("check")
    whole = project.do("fit", "predict", "simulate", output=project.folder / "whole", workers=3)
    project.do("fit", "predict")
    for shard in ("1/2", "0/2"):
        project.command("simulate", "--shard", shard)
    project.command("merge")
    run = project.do("crossval", "design", "diagnose", plots=True)
    assert_same_results(run, whole)
    assert run.region_summary.equals(whole.region_summary) and run.to_xarray().equals(whole.to_xarray())
    assert len(run.next_sites) == 3 and run.next_sites.remaining.is_monotonic_decreasing
    assert run.verdict in ("good", "caution") and len(run.crossval) == len(COMBINED[kind][0]())
    assert all(run.plot(what, Figure().add_subplot()).images for what in (MAPPED[kind], 0))
    assert run.plot(ax=Figure().add_subplot()).images and "converged" in run._repr_html_()

    rival = written(Project(project.folder / "rival"), kind, model={"smoothness": 2.5})
    rival.do("fit")
    assert project.do("crossval", compare=rival.config).crossval_scores["comparison"]
    before = contents(run.path)
    assert project.do("fit") and contents(run.path) == before
    assert project.do("fit", overrides={"sampler.target_ess": 600}).ess >= 600
    with pytest.raises(bkrige_cli.InputError, match="model.trend was"):
        project.do("predict", overrides={"model.trend": "linear"})
    assert "beta_x" in "".join(project.do("fit", overrides={"model.trend": "linear"}, force=True).draws)


def in_time(make):
    table = make(48)
    grid = SMALL_GRID | {"day": axis("2020-01-01", 1, 2)}
    return table.assign(day=[f"2020-01-0{1 + k % 4}" for k in range(48)]), {"data": {"time": "day"}, "grid": grid}


def with_effects(make):
    table = make(48).assign(wet=np.arange(48.0) % 7, soil=["peat", "till", "loess"] * 16)
    points = {"points": table[["x", "y", "wet", "soil"]][:9].assign(x=lambda own: own.x + 3)}
    model = {"effects": ["wet", "soil"], "smoothness": 0.5, "solver": "vecchia", "neighbours": 8}
    return table, {"model": model, "grid": None, "predict": points, "simulate": points | {"realizations": 5}}


def on_the_globe(make):
    table = make(48)
    grid = {"x": axis(178, 1, 5), "y": axis(10, 1, 4)}
    return table.assign(x=(table.x / 25 + 358) % 360 - 180, y=table.y / 25 + 10), {
        "data": {"lonlat": True},
        "grid": grid,
    }


FEATURES = {
    "transect": lambda make: (make(48, 1), {"grid": {"x": axis(0, 10, 11)}}),
    "depth": lambda make: (make(48, 3), {"grid": SMALL_GRID | {"z": axis(20, 50, 2)}}),
    "time": in_time,
    "effects": with_effects,
    "globe": on_the_globe,
}


@each_kind
@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.long
def test_with_other_features(project, kind, feature):
    table, sections = FEATURES[feature](COMBINED[kind][0])
    run = written(project, kind, table, **sections).do("fit", "predict", "simulate", "crossval", "diagnose", plots=True)
    for found in (run.predictions, run.simulation_summary, run.crossval):
        assert np.isfinite(found[MAPPED[kind]]).all() and found[MAPPED[kind]].std() > 0
    assert len(run.predictions) == len(run.simulation_summary) and run.verdict != "bad"


@each_kind
def test_held_out_targets_are_scored(project, kind):
    table = COMBINED[kind][0](48)
    run = written(project, kind, table[:40], predict={"points": table[40:]}).do("fit", "predict")
    found, truth = run.predictions, table[40:].reset_index()
    score, by_row = {
        "classes": lambda: ("log_score", np.log([found[f"p_{name}"][row] for row, name in enumerate(truth.v)])),
        "parts": lambda: ("mae_clay", abs(found.mean_clay - truth.clay)),
        "directions": lambda: ("mae", abs((found["mean"] - truth.v + 180) % 360 - 180)),
        "domains": lambda: ("mae", abs(found["mean"] - truth.v)),
    }[kind]()
    assert run.scores["n"] == 8 and run.scores[score] == pytest.approx(by_row.mean())


@pytest.mark.long
def test_a_killed_fit_goes_on_and_a_cluster_gives_the_same(project):
    written(project, "domains", sampler={"target_ess": 3000}, model={"anisotropy": "auto"})
    whole = project.do("fit", "predict", "simulate", output=project.folder / "whole")
    process = project.start("fit")
    wait_until(lambda: list(project.output.glob("state/fields/*/checkpoints/iteration_001.npz")))
    process.kill()
    process.communicate()
    assert json.loads((project.output / "run.json").read_text())["status"] != "converged"
    assert_same_results(project.do("fit", "predict", "simulate"), whole)
    shutil.rmtree(project.output)
    with closing(Cluster(project.folder)) as cluster:
        cluster.add_worker()
        assert_same_results(project.do("fit", "predict", "simulate", scheduler=str(cluster.file)), whole)


def test_the_verdict_names_the_field_at_fault(project):
    written(project, "parts", sampler={"max_iterations": 1, "target_ess": 5000})
    assert "In the field ratio_1" in project.command("fit", code=3)[1]
    run = project.do("diagnose")
    assert run.verdict == "bad" and "log-ratio 1" in run.verdict_text.lower()


@pytest.mark.long
def test_each_survey_of_classes(project):
    table = pd.concat([COMBINED["classes"][0](seed=k).assign(survey=name) for k, name in enumerate("ab")])
    written(project, "classes", table).command("run", "--each", "survey")
    first, second = (bkrige_cli.open_run(project.output / name).simulation_summary for name in "ab")
    assert (first["class"] != second["class"]).any()


@pytest.mark.parametrize(
    ("kind", "setting", "reason"),
    [
        ("classes", "predict.thresholds=[1]", "no order"),
        ("classes", "model.spread=local", "variance of one"),
        ("classes", "data.period=360", "Keep one"),
        ("parts", "data.transform=log", "made for them"),
        ("parts", "predict.zones=3", "no one order"),
        ("directions", "data.error_sd=2", "no scale"),
        ("domains", "data.likelihood=poisson", "use model.effects"),
        ("domains", "model.effects=[rock]", "another column"),
    ],
)
def test_check_refuses_a_pair_and_says_why(project, kind, setting, reason):
    assert reason in written(project, kind).command("check", "--set", setting, code=2)[1]


@pytest.mark.parametrize(
    ("kind", "flags", "said"),
    [
        ("classes", [], "likelihood: categorical"),
        ("parts", ["--value", "sand"], "--value sand,silt,clay"),
        ("parts", ["--value", "sand,silt,clay"], "value: [sand, silt, clay]"),
        ("directions", [], "--period 360"),
        ("domains", ["--value", "v", "--domain", "rock"], "domain: rock"),
    ],
)
@pytest.mark.long
def test_init_takes_or_suggests_the_kind(tmp_path, kind, flags, said):
    table = COMBINED[kind][0]()
    table.rename(columns={"v": "wind_direction"} if kind == "directions" else {}).to_csv(
        tmp_path / "a.csv", index=False
    )
    told = "".join(bkrige("init", "a.csv", *flags, cwd=tmp_path))
    assert said in told + (tmp_path / "a.yaml").read_text()
    bkrige("check", "a.yaml", cwd=tmp_path)
