import numpy as np
import pytest
from projects import sites_of, synthetic

from bkrige_cli.core.process.suspects import _copies, _near_duplicates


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


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
def test_near_duplicates_are_those_that_disagree_in_any_unit(unit):
    table = synthetic(50)
    sites = np.vstack([sites_of(table), sites_of(table)[:2] + 0.01])
    values = np.append(table.v, table.v[:2] + [0.05, 4])
    assert _near_duplicates(sites, unit * values, 0.5).tolist() == [1, 51]


@pytest.mark.parametrize(("decimals", "n_copied", "is_told"), [(6, 2, True), (0, 2, False), (0, 18, True)])
def test_copied_rows_are_told_unless_rounding_explains_them(decimals, n_copied, is_told):
    table = synthetic(20)
    values = table.v.round(decimals).to_numpy()
    again = np.where(np.arange(20) < n_copied, values, values + 1)
    found = _copies(np.tile(sites_of(table), (2, 1)), np.append(values, again))
    assert found.tolist() == list(range(20, 20 + n_copied * is_told))
