from projects import axis, synthetic

from bkrige_cli.core.fields import prediction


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
