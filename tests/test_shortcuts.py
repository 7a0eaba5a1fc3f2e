"""What makes large jobs fast must not change their answers."""

import numpy as np
import pandas as pd
import pytest
from projects import axis, synthetic

from bkrige_cli.fields import prediction, simulation
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.profiles import profiled_mixture
from bkrige_cli.sampler.start import find_modes
from bkrige_cli.sampler.weights import effective_size, normalise


def test_anchors_give_the_quantiles_of_all_the_draws(project, monkeypatch):
    table, found, among = synthetic(60).assign(v=lambda t: t.v**2), [], prediction.Anchors.among
    transform = {"type": "boxcox", "power": "estimate"}
    project.write(
        table, data={"transform": transform}, grid={"x": axis(-20, 2, 70), "y": axis(-20, 2, 70)}, predict={"draws": 60}
    )
    whole = project.do("fit", "predict").predictions
    monkeypatch.setattr(prediction, "ANCHORED_TARGETS", 1000)
    monkeypatch.setattr(prediction.Anchors, "among", lambda *arguments: found.append(among(*arguments)) or found[0])
    quick = project.do("predict").predictions
    assert (
        len(found[0].draws) < 40
        and ((quick - whole)[["mean", "sd", "q05", "q95"]].abs().T / whole["sd"]).max(axis=None) < 0.02
    )


@pytest.fixture
def many(project):
    table = synthetic(2500, metric=10.0)
    table = table[np.hypot(table.x - 50, table.y - 50) > 14]
    return project.write(
        table,
        model={"smoothness": 0.5, "neighbours": 10},
        sampler={"target_ess": 100},
        grid={"x": axis(0, 5, 21), "y": axis(0, 5, 21)},
    )


def test_shared_weights_give_nearly_each_draws_own_field_whatever_the_shards(many, monkeypatch):
    options = {"overrides": {"simulate.realizations": 30}}
    shared = many.do("fit", "simulate", **options).simulations
    for step in (("simulate", "--shard", "0/2"), ("simulate", "--shard", "1/2"), ("merge",)):
        many.command(*step, "--set=simulate.realizations=30")
    assert np.array_equal(many.do("fit").simulations, shared)
    monkeypatch.setattr(simulation, "suits_every_draw", lambda *_: False)
    own = many.do("simulate", **options).simulations
    assert 0 < np.mean((shared - own) ** 2) / own.var(axis=0).mean() < 0.01


def test_predictions_have_no_steps_between_neighbourhoods(many, monkeypatch):
    options = {
        "overrides": {"predict.points": pd.DataFrame({"x": np.linspace(40, 60, 4001), "y": 51.0}), "predict.draws": 1}
    }
    faded = np.abs(np.diff(many.do("fit", "predict", **options).predictions["mean"], 2)).max()
    monkeypatch.setattr(prediction, "OVERLAP", 0.0)
    assert 20 * faded < np.abs(np.diff(many.do("predict", **options).predictions["mean"], 2)).max()


def test_a_profiled_start_follows_skewness():
    def log_gammas(points):
        return (np.array([1, 2, 30, 30, 30]) * points - np.exp(points)).sum(axis=1)

    rng, diffuse = np.random.default_rng(0), Mixture.normal(np.zeros(5), 9 * np.eye(5))
    (mode,) = find_modes(log_gammas, diffuse, np.zeros(5), rng)
    np.testing.assert_allclose(np.exp(mode.point), [1, 2, 30, 30, 30], rtol=0.15)
    points = (mixture := profiled_mixture(log_gammas, [mode], diffuse, rng)).sample(4000, rng)
    assert effective_size(normalise(log_gammas(points) - mixture.log_density(points))) > 0.75 * 4000
