"""Each ends with a right answer, or a verdict that says why not."""

import re

import dense
import numpy as np
import pytest
from projects import assert_same_law, sites_of, synthetic

from bkrige_cli.core.compute.executor import ALONE
from bkrige_cli.core.inference import start


def fitted(project, table, **sections):
    return project.write(table, **sections).do("fit", "diagnose")


def assert_right(run, table, smoothness):
    design = np.ones((len(table), 1))
    scales, nuggets, mass = dense.scale_nugget_posterior(sites_of(table), design, table.v.to_numpy(), smoothness)
    assert_same_law(run.draws["scale"], scales, mass.sum(axis=1), 1000)
    assert_same_law(run.draws["nugget"], nuggets, mass.sum(axis=0), 1000)


def test_pure_noise(project):
    table = synthetic(80, nugget=1.0)
    run = fitted(project, table, model={"smoothness": 0.5})
    assert_right(run, table, 0.5)
    assert "little spatial correlation" in run.verdict_text


def test_five_points(project):
    run = fitted(project, table := synthetic(5), model={"smoothness": 1.5})
    assert_right(run, table, 1.5)
    assert run.verdict == "caution" and "rest largely on the priors" in run.verdict_text


def test_clustered_sites(project):
    rng = np.random.default_rng(0)
    table = synthetic(sites=np.repeat(rng.uniform(0, 100, (6, 2)), 10, axis=0) + rng.normal(0, 0.05, (60, 2)))
    assert_right(fitted(project, table, model={"smoothness": 0.5}), table, 0.5)


def test_sites_on_a_line(project):
    table = synthetic(sites=np.outer(np.linspace(0, 100, 40), [1, 0.5]))
    run = fitted(project, table, model={"anisotropy": True})
    assert run.verdict == "caution" and "lie on a line" in run.verdict_text


def test_a_gross_outlier(project):
    table = synthetic(60)
    table.loc[10, "v"] = 500
    run = fitted(project, table)
    assert run.verdict == "caution" and re.search(r"outlier.*data.csv, lines? 12\b", run.verdict_text)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_noise_free_smooth_surface_and_the_remedy(project):
    table = synthetic(160).assign(v=lambda t: np.sin(t.x / 30) + (t.y / 70) ** 2)
    run = fitted(project, table[:80], predict={"points": table[80:]}, sampler={"target_ess": 500})
    assert run.verdict == "bad" and "fix model.nugget at 1e-8" in run.verdict_text
    project.write(table[:80], model={"nugget": 1e-8}, predict={"points": table[80:]}, output="mended")
    run = project.do("fit", "predict")
    assert run.scores["rmse"] < 0.002 and run.scores["coverage_95"] > 0.9


def test_two_nested_scales(project):
    table = synthetic(500, metric=40.0, smoothness=2.5, nugget=0)
    table["v"] += 0.4 * synthetic(sites=sites_of(table), metric=2.0, smoothness=1.5, nugget=0, seed=1).v
    project.write(table[:200], predict={"points": table[200:]}, sampler={"target_ess": 500})
    assert project.do("fit", "predict").scores["coverage_90"] == pytest.approx(0.9, abs=0.07)


def test_an_anisotropy_ratio_of_thirty(project):
    table = synthetic(150, metric=dense.plane_metric(60, 2, 179), smoothness=1.5, nugget=0.01)
    run = fitted(project, table, model={"anisotropy": True, "smoothness": 1.5})
    low, high = (run.draws["scale_major"] / run.draws["scale_minor"]).quantile([0.005, 0.995])
    angle = run.summary.set_index("parameter").loc["angle_deg"]
    assert run.status == "converged" and low < 30 < high
    assert abs((angle["mean"] - 179 + 90) % 180 - 90) < 3 * angle["sd"] < 3


def test_a_pilot_has_more_neighbours_for_each_zone_and_variable(project):
    table = synthetic(60).assign(day=np.arange(60) % 5, w=synthetic(60, seed=1).v)
    kinds = [{}, {"secondary": [{"value": "w"}]}, {"time": "day"}]
    pilots = [start.with_pilot_solver(project.write(table, data=data).study().process) for data in kinds]
    plain, two_variables, two_zones = (pilot.solver_choice.n_neighbours for pilot in pilots)
    assert plain < two_variables < two_zones


def test_with_many_data_the_first_mixture_is_adapted_on_a_cheaper_solver(project, monkeypatch):
    adapted, solvers = start._adapted, []

    def watched(mixture, search, seed):
        solvers.append(type(search.posterior.solver).__name__)
        return adapted(mixture, search, seed)

    monkeypatch.setattr(start, "_adapted", watched)
    project.write(synthetic(420), model={"smoothness": 0.5, "solver": "exact"}, sampler={"target_ess": 20}).do("fit")
    assert solvers == ["VecchiaSolver"]


def test_with_few_data_the_first_mixture_keeps_the_diffuse_starts_tails(project):
    process = project.write(synthetic(40), model={"smoothness": 0.5}).study().process
    diffuse = process.space.diffuse()
    far = diffuse.mean + 4 * np.vstack([diffuse.root.T, -diffuse.root.T])
    mixture = start.find_start(process, 1, ALONE).mixture
    assert (mixture.log_density(far) > diffuse.log_density(far) + np.log(0.05)).all()
