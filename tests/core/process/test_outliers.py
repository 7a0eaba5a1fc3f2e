import numpy as np
import pytest
from projects import synthetic


def test_a_slipped_decimal_point_spoils_neither_map_nor_parameters(project):
    clean = synthetic(80)
    spoilt = clean.assign(v=clean.v * np.where(clean.index == 10, 10, 1))
    sections = {"model": {"spread": "auto"}, "sampler": {"target_ess": 400}}
    points = {"points": np.round(clean[["x", "y"]] + 1.5 * (clean.index != 10)[:, None], 3)}
    run = project.write(clean, predict=points, **sections).do("fit", "predict")
    before, nugget = run.predictions, run.draws.nugget.median()
    project.write(spoilt, predict=points, **sections).do("fit", force=True)
    run = project.do("predict", "diagnose")
    assert run.predictions.q50[10] == pytest.approx(spoilt.v[10])
    assert (np.abs(run.predictions.q50 - before.q50) / before.sd).drop(10).max() < 1
    assert run.draws.nugget.median() == pytest.approx(nugget, abs=0.1)
    assert "gross outlier(s)" in run.verdict_text and "line 12" in run.verdict_text


@pytest.mark.parametrize("seed", range(5))
def test_rich_samples_of_a_lognormal_field_are_no_outliers(project, seed):
    table = synthetic(300, nugget=0.5, seed=seed).assign(v=lambda t: np.exp(t.v - 10))
    assert not len(project.write(table, model={"spread": "auto"}).study().process.tempered_rows)
