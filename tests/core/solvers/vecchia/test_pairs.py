import numpy as np
import pandas as pd
import pytest
from projects import synthetic

from bkrige_cli.core.solvers.vecchia import pairs

STATIONS = pd.concat([synthetic(20).assign(day=day, v=lambda own, day=day: own.v + day % 3) for day in range(15)])


@pytest.mark.parametrize(
    ("table", "data"),
    [
        (synthetic(300), {}),
        (STATIONS, {"time": "day"}),
        (STATIONS.assign(z=lambda own: own.x % 7), {"time": "day"}),
        (synthetic(150).assign(w=lambda own: own.v.where(own.x > 20) ** 2), {"secondary": [{"value": "w"}]}),
    ],
)
def test_shared_pairs_change_no_likelihood(project, monkeypatch, table, data):
    study = project.write(table, data=data, model={"solver": "vecchia", "neighbours": 25}).study()
    model = study.process
    covariances = model.covariances(
        model.space.rough_guess() + np.random.default_rng(0).normal(0, 0.3, (3, len(model.space.names)))
    )
    columns = np.random.default_rng(1).normal(size=(1, len(model), 2))
    shared = study.process.solver_choice.build(model.layout)
    monkeypatch.setattr(pairs, "MOST_ENTRIES", 0)
    plain = study.process.solver_choice.build(model.layout)
    assert len(shared._pairs.ends) and not len(plain._pairs.ends)
    for own, expected in zip(shared.reduce(covariances, columns), plain.reduce(covariances, columns)):
        assert own == pytest.approx(expected, rel=1e-8)


@pytest.mark.long
def test_narrow_numbers_change_no_likelihood(project, monkeypatch):
    process = project.write(STATIONS, data={"time": "day"}, model={"solver": "vecchia"}).study().process
    wide = process.solver_choice.build(process.layout)
    monkeypatch.setattr(pairs, "MOST_CACHED_ENTRIES", 0)
    narrow = process.solver_choice.build(process.layout)
    assert narrow._pairs.numbers.itemsize < wide._pairs.numbers.itemsize
    arguments = process.covariances(process.space.rough_guess()[None]), STATIONS[["v"]].to_numpy()[None]
    for own, expected in zip(narrow.reduce(*arguments), wide.reduce(*arguments)):
        assert np.array_equal(own, expected)
