"""Each finding of misfit, on synthetic data that have that fault. `make calibrate` measures the false alarms."""

import re

import dense
import numpy as np
import pandas as pd
import pytest
import shapely
from gis_files import write_geojson
from projects import SMALL_GRID, Project, axis, sites_of, synthetic

from bkrige_cli.core.parameters.blocks import Kind, Parameter
from bkrige_cli.report.diagnostics.summary import two_modes


def cautions(project, table, *steps, **sections):
    run = project.write(table, **{"sampler": {"target_ess": 400}} | sections).do("fit", *steps, "diagnose")
    return "\n".join(line for line in run.verdict_text.splitlines() if line.startswith("- Caution"))


def test_skewed_data_without_a_transform(project):
    found = cautions(project, synthetic(150).assign(v=lambda t: np.exp(t.v / 2)))
    assert all(words in found for words in ("5% quantile below zero", "wrong shape", "errors grow with the prediction"))


@pytest.mark.parametrize("seed", range(4))
def test_pure_noise(project, seed):
    assert "may be pure noise" in cautions(project, synthetic(40 * (seed + 1), nugget=1.0, seed=seed))


def test_a_variogram_that_the_model_cannot_give(project):
    table = synthetic(200, nugget=1.0).assign(v=lambda t: 0.1 * t.v + np.sin(t.x / 3))
    assert "rarely give this empirical variogram" in cautions(project, table, model={"smoothness": 0.5, "scale": 200})


def test_a_log_that_stretches_the_tail_too_far(project):
    table = synthetic(120, nugget=0.3).assign(v=lambda t: np.maximum(t.v - t.v.quantile(0.15), 1e-4))
    assert "back-transformed mean" in cautions(project, table, data={"transform": "log"})


def test_held_out_data_that_contradict_the_fit(project):
    table = synthetic(120)
    assert "Held-out scores contradict" in cautions(
        project, table[:60], "predict", predict={"points": table[60:].assign(v=lambda t: t.v + 5)}
    )


def test_sampling_that_follows_the_values(project):
    table = synthetic(1200, metric=8.0, smoothness=1.5, nugget=0.02)
    chosen = (np.arange(1200) < 70) | (table.v > table.v.quantile(0.85))
    assert "denser where values are high" in cautions(project, table[chosen], model={"smoothness": 1.5})


def test_a_map_that_is_mostly_extrapolation_and_its_remedy(project):
    grid = {"x": axis(-100, 10, 30), "y": axis(0, 10, 10)}
    assert "of the map is extrapolation" in cautions(project, synthetic(60), grid=grid)
    assert "extrapolation" not in cautions(project, synthetic(60), grid=grid | {"boundary": "hull"})


def test_anisotropy_that_the_model_lacks(project):
    assert "strong anisotropy" in cautions(
        project, synthetic(120, metric=dense.plane_metric(50, 8, 60), smoothness=1.5, nugget=0.02)
    )


def test_a_second_scale_that_the_model_lacks(project):
    rng = np.random.default_rng(0)
    table = synthetic(
        sites=np.repeat(rng.uniform(0, 100, (40, 2)), 6, axis=0) + rng.normal(0, 0.7, (240, 2)),
        metric=20.0,
        smoothness=2.5,
        nugget=0,
    )
    table["v"] += 0.5 * synthetic(sites=sites_of(table), metric=0.3, smoothness=2.5, nugget=0.001, seed=1).v
    assert "second scale" in cautions(project, table)


def test_strings_are_named_by_crossval(project):
    collars = np.random.default_rng(0).uniform(0, 100, (8, 2))
    table = synthetic(sites=np.column_stack([np.repeat(collars, 8, axis=0), np.tile(np.arange(8.0), 8)]))
    with pytest.warns(UserWarning, match="come in strings.*crossval.group"):
        project.write(table, sampler={"target_ess": 100}).do("fit", "crossval")


def test_two_modes_are_found_and_one_skewed_mode_is_not():
    rng = np.random.default_rng(0)
    found = two_modes(Parameter(Kind.SCALE, np.exp(rng.normal(np.where(rng.random(2000) < 0.3, 0, 4), 0.6))))
    assert found.lower_share == pytest.approx(0.3, abs=0.04) and np.log(found.peaks) == pytest.approx([0, 4], abs=0.3)
    assert not any(two_modes(Parameter(Kind.NUGGET, np.repeat(rng.beta(1, b, 500), 2))) for b in (1, 2, 5, 50))


def test_a_boundary_that_is_set_is_not_asked_for(project):
    far = {"x": axis(5, 40, 20), "y": axis(5, 40, 20)}
    assert "Set grid.boundary" in project.write(grid=far).do("fit", "diagnose").verdict_text
    boundary = write_geojson(project.folder / "area.geojson", [shapely.box(0, 0, 800, 800)])
    text = project.write(grid=far | {"boundary": boundary}).do("diagnose").verdict_text
    assert "extrapolation" in text and "grid.boundary" not in text


def test_a_map_of_polluted_days_is_compared_with_those_days(project):
    rng = np.random.default_rng(0)
    days = [synthetic(8).assign(t=day, v=np.exp(2 * np.sin(day / 4) + rng.normal(0, 0.1, 8))) for day in range(24)]
    grid = SMALL_GRID | {"t": axis(6, 1, 2)}
    project.write(pd.concat(days), data={"time": "t", "transform": "log"}, grid=grid, sampler={"target_ess": 100})
    run = project.do("fit", "predict", "diagnose")
    assert run.predictions["mean"].mean() > 2 * pd.concat(days).v.mean() and "back-transformed" not in run.verdict_text


def rough_in_the_east():
    return synthetic(300, metric=15.0).assign(v=lambda t: (t.v - 10) * np.exp((t.x - 60) / 30))


def with_an_outlier():
    return synthetic(80).assign(v=lambda t: t.v + 30 * (t.index == 5))


@pytest.mark.parametrize(
    ("table", "model", "fault"),
    [
        (lambda: synthetic(150).assign(v=lambda t: np.exp(t.v / 2)), {}, "5% quantile below zero"),
        (lambda: synthetic(150).assign(v=lambda t: np.exp(t.v / 2)), {}, "errors grow with the prediction"),
        (rough_in_the_east, {}, "intervals are uneven"),
        (rough_in_the_east, {}, "wrong shape"),
        (with_an_outlier, {}, "possible outlier"),
        (
            lambda: synthetic(200, nugget=1.0).assign(v=lambda t: 0.1 * t.v + np.sin(t.x / 3)),
            {"scale": 200},
            "variogram",
        ),
        (lambda: synthetic(120, metric=dense.plane_metric(50, 8, 60), smoothness=1.5, nugget=0.02), {}, "strong aniso"),
    ],
)
def test_following_a_remedy_clears_its_caution(project, table, model, fault):
    sections = {"data": {}, "model": {"smoothness": 0.5} | model}
    (line,) = (line for line in cautions(project, table(), **sections).splitlines() if fault in line)
    section, key, value = re.search(r"Set (\w+)\.(\w+): (\w+)\.$", line).groups()
    sections[section][key] = value
    after = cautions(Project(project.folder / "after"), table(), **sections)
    assert fault not in after and f"{section}.{key}" not in after
