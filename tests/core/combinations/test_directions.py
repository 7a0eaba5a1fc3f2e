"""Directions and axes."""

import numpy as np
import pytest
from projects import SMALL_GRID, Project, synthetic_directions

from bkrige_cli import InputError

QUICK = {"sampler": {"target_ess": 100}, "model": {"smoothness": 0.5}, "grid": SMALL_GRID}


def apart(first, second, period=360):
    return (np.asarray(first) - second + period / 2) % period - period / 2


def test_north_is_no_edge_and_the_map_is_that_of_the_realisations(project):
    project.write(
        synthetic_directions(), data={"period": 360}, simulate={"realizations": 800, "regions": "all"}, **QUICK
    )
    run = project.do("fit", "predict", "simulate")
    found, fields = run.predictions, run.simulations.reshape(800, -1)
    assert fields.min() >= 0 and fields.max() < 360 and np.abs(apart(found["mean"], 0)).max() < 90
    assert (found.q05 > found.q95).any()
    resultants = np.exp(1j * np.radians(fields)).mean(axis=0)
    np.testing.assert_allclose(np.abs(resultants), found.resultant, atol=0.04)
    assert np.abs(apart(np.angle(resultants, deg=True), found["mean"])).max() < 6
    is_inside = (fields - found.q05.to_numpy()) % 360 < (found.q95 - found.q05).to_numpy() % 360
    assert is_inside.mean() == pytest.approx(0.9, abs=0.015)
    by_hand = np.angle(np.exp(1j * np.radians(fields)).mean(axis=1), deg=True)
    assert np.abs(apart(run.region_realizations["mean"], by_hand)).max() < 1e-3


def test_an_axis_is_a_halved_direction_whichever_end_is_given_and_wherever_north_is(tmp_path):
    table = synthetic_directions()
    whole = Project(tmp_path / "a").write(table, data={"period": 360}, **QUICK).do("fit", "predict").predictions
    strikes = table.assign(v=(table.v / 2 + 37 + 180 * (np.arange(30) % 2)) % 360)
    halved = Project(tmp_path / "b").write(strikes, data={"period": 180}, **QUICK).do("fit", "predict").predictions
    assert halved["mean"].between(0, 180).all()
    for name in ("mean", "q05", "q95"):
        assert np.abs(apart(halved[name], whole[name] / 2 + 37, 180)).max() < 0.5


def test_points_of_the_compass_are_read_and_a_code_is_refused(project):
    table = synthetic_directions(12).assign(v=["N", "nne", "SW"] * 4)
    assert list(project.write(table, data={"period": 360}).study().combination.data.values[:3]) == [0, 22.5, 225]
    for bad, message in (("calm", "line 3.*no point of the compass"), (999, "line 3.*data.missing")):
        values = ["N", bad, "E"] * 4 if bad == "calm" else [10, bad, 30] + [5, 6, 7] * 3
        with pytest.raises(InputError, match=message.replace("line 3", "lines? 3")):
            project.write(table.assign(v=values), data={"period": 360}).study()


def test_deviations_along_the_circle_get_the_variance_of_a_wrapped_normal(project):
    directions = project.write(synthetic_directions(), data={"period": 360}).study().combination
    centre, sds = 0.9 * np.exp(0.6j), np.array([0.2, 0.35])
    answers = [{"mean": np.array([mean]), "sd": np.array([sd])} for mean, sd in zip((centre.real, centre.imag), sds)]
    along = np.array([-np.sin(0.6), np.cos(0.6)])
    one_sd_along = [centre.real, centre.imag] + along * np.linalg.norm(along * sds)
    found = directions.realiser({}, lambda: answers)(one_sd_along[:, None])
    turned = np.radians(apart(found.item(), directions.origin)) - 0.6
    assert (0.9 * np.tan(turned)) ** 2 == pytest.approx(sds @ sds * (1 - sds @ sds / 2))
