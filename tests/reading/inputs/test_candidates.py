import numpy as np
import pytest
from projects import SMALL_GRID, synthetic


@pytest.mark.parametrize("cap", [1, 100])
def test_auto_keeps_a_share_within_its_bounds(project, cap):
    table = synthetic(60).assign(v=lambda t: cap * np.clip(0.5 + (t.v - t.v.mean()) / 5, 0, 1))
    assert table.v.min() == 0 and table.v.max() == cap
    sections = {"model": {"spread": "local", "smoothness": 0.5}, "sampler": {"target_ess": 200}, "grid": SMALL_GRID}
    project.write(table, data={"transform": "auto"}, predict={"thresholds": [cap]}, **sections)
    run = project.do("fit", "predict", "simulate", "crossval")
    assert run.simulations.min() == 0 and run.simulations.max() == cap
    assert run.predictions.q95.max() == cap and not run.predictions[f"p_above_{cap}"].any()
    assert run.crossval.pit.between(0, 1, "neither").all() and np.isfinite(run.crossval.log_score).all()


@pytest.mark.parametrize(("name", "cap"), [("v", None), ("clay_pct", 100), ("sand (%)", 100)])
def test_values_that_stop_well_short_need_a_name_to_be_capped(project, name, cap):
    project.write(synthetic().rename(columns={"v": name}), data={"value": name, "transform": "auto"})
    assert project.study().process.choice.transforms[0].cap == cap
