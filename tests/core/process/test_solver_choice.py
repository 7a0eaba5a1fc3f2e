import pytest
from projects import SMALL_GRID

from bkrige_cli import InputError
from bkrige_cli.core.solvers import choice as solver_choice
from bkrige_cli.core.solvers.choice import choose_solver


def test_auto_chooses_by_cost_and_refuses_with_reasons():
    assert [choose_solver(n, False, "auto", None).name for n in (500, 1500)] == ["exact", "vecchia"]
    assert choose_solver(1500, True, "auto", None).name == "exact"
    with pytest.raises(InputError, match="cannot serve blocks"):
        choose_solver(50, True, "vecchia", None)
    with pytest.raises(InputError, match="GB.*vecchia"):
        choose_solver(50_000, False, "exact", None)


def test_a_stored_fit_keeps_its_solver_when_the_automatic_choice_is_retuned(project, monkeypatch):
    expected = project.write(grid=SMALL_GRID, sampler={"target_ess": 100}).do("fit", "predict").predictions
    monkeypatch.setattr(solver_choice, "MOST_FOR_AUTO_EXACT", 10)
    assert project.study().solver_choice.name == "vecchia"
    assert project.do("fit", "predict").predictions.equals(expected)
    with pytest.raises(InputError, match="model.solver was"):
        project.do("fit", overrides={"model.solver": "vecchia"})
