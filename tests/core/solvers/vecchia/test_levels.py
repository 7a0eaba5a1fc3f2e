"""With stations' levels exact, Vecchia knows the trend no better than dense algebra does."""

import numpy as np
import pandas as pd
import pytest
from projects import synthetic

from bkrige_cli.core.process.solver_choice import SolverChoice
from bkrige_cli.core.solvers.metrics import Guide, neighbour_metric


def records(project, n_days, **data):
    table = pd.concat([synthetic(8).assign(t=day) for day in [*range(n_days), 0]])
    table = table.assign(**dict(zip("vw", np.random.default_rng(0).normal(size=(2, len(table))))))
    model = project.write(table, data={"time": "t"} | data, model={"trend": "linear"}).study().process
    point = model.space.diffuse().mean
    point[model.space.names.index("log_scale_1")] = np.log(10)
    return model, model.covariances(point[None]), model.measurements.columns(model.measurements.standard[None])


def vecchia(model, covariances, n_neighbours, has_levels=True):
    guide = Guide(neighbour_metric(covariances[0]), covariances[0], has_levels)
    return SolverChoice(n_neighbours).build(model.layout, guide).for_trend()


@pytest.mark.parametrize("data", [{}, {"secondary": [{"value": "w"}]}])
def test_with_every_neighbour_it_is_exact(project, data):
    model, covariances, columns = records(project, 5, **data)
    solvers = vecchia(model, covariances, len(model) - 1), SolverChoice(None).build(model.layout)
    rows = np.array([0, 3, 17, 40])
    for found, exact in zip(*(solver.reduce(covariances, columns) for solver in solvers)):
        np.testing.assert_allclose(found, exact, atol=1e-7)
    for found, exact in zip(*(solver.block_precision(covariances[0], columns[0], rows) for solver in solvers)):
        np.testing.assert_allclose(found, exact, atol=1e-7)


def test_long_records_leave_the_trend_as_uncertain_as_it_is(project):
    model, covariances, columns = records(project, 150)

    def sds(solver):
        return np.sqrt(np.diag(np.linalg.inv(solver.reduce(covariances, columns).grams[0, :-1, :-1])))

    exact = sds(SolverChoice(None).build(model.layout))
    np.testing.assert_allclose(sds(vecchia(model, covariances, 15)), exact, rtol=0.05)
    assert (sds(vecchia(model, covariances, 15, has_levels=False)) < 0.9 * exact).any()
