import numpy as np
import pytest
from projects import axis, synthetic

from bkrige_cli.core.fields import prediction
from bkrige_cli.core.fields.skeleton import Skeleton


def test_a_skeleton_gives_the_quantiles_of_all_the_draws(project, monkeypatch):
    table, found, among = synthetic(60).assign(v=lambda t: t.v**2), [], prediction.Skeleton.among
    transform = {"type": "boxcox", "power": "estimate"}
    project.write(
        table, data={"transform": transform}, grid={"x": axis(-20, 2, 70), "y": axis(-20, 2, 70)}, predict={"draws": 60}
    )
    whole = project.do("fit", "predict").predictions
    monkeypatch.setattr(prediction, "SKELETON_TARGETS", 1000)
    monkeypatch.setattr(
        prediction.Skeleton, "among", lambda *moments, is_test: found.append(among(*moments, is_test)) or found[0]
    )
    quick = project.do("predict").predictions
    assert (
        len(found[0].draws) < 40
        and ((quick - whole)[["mean", "sd", "q05", "q95"]].abs().T / whole["sd"]).max(axis=None) < 0.02
    )


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_a_skeleton_is_judged_in_standard_deviations(unit):
    rng = np.random.default_rng(0)
    means, variances = rng.normal(size=(400, 3)) @ rng.normal(size=(3, 24)), np.full((400, 24), unit**2)
    found = [
        Skeleton.among(unit * (means + noise * rng.normal(size=means.shape)), variances, np.arange(400) % 2 == 0)
        for noise in (1e-4, 0.2)
    ]
    assert len(found[0].draws) < 10 and found[1] is None
