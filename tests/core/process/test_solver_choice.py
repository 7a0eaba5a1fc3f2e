from dataclasses import replace

import numpy as np
import pytest
from projects import SMALL_GRID

from bkrige_cli import InputError
from bkrige_cli.core.data import Data
from bkrige_cli.core.model import Model
from bkrige_cli.core.process import solver_choice
from bkrige_cli.core.process.solver_choice import choose_solver


def chosen(n, solver, n_sums=0):
    data = replace(Data.points(np.zeros((n, 2)), np.zeros(n)), n_points=n - n_sums)
    return choose_solver(data, Model(solver=solver), n_structures=1).name


def test_auto_chooses_by_cost_and_refuses_with_reasons():
    assert [chosen(500, "auto"), chosen(1500, "auto"), chosen(1500, "auto", n_sums=1)] == ["exact", "vecchia", "exact"]
    with pytest.raises(InputError, match="cannot serve blocks"):
        chosen(50, "vecchia", n_sums=1)
    with pytest.raises(InputError, match="GB.*vecchia"):
        chosen(50_000, "exact")


def test_a_stored_fit_keeps_its_solver_when_the_automatic_choice_is_retuned(project, monkeypatch):
    expected = project.write(grid=SMALL_GRID, sampler={"target_ess": 100}).do("fit", "predict").predictions
    monkeypatch.setattr(solver_choice, "MOST_FOR_AUTO_EXACT", 10)
    assert project.study().process.solver_choice.name == "vecchia"
    assert project.do("fit", "predict").predictions.equals(expected)
    with pytest.raises(InputError, match="model.solver was"):
        project.do("fit", overrides={"model.solver": "vecchia"})
