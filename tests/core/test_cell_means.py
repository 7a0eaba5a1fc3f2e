"""Means over cells, against dense block kriging on far finer points."""

import dense
import numpy as np
import pandas as pd
import pytest
from projects import COMBINED, axis, sites_of, synthetic
from scipy import stats

from bkrige_cli.core.geometry.grid import Grid, LayeredGrid
from bkrige_cli.core.geometry.subcells import Subcells

SCALE, NUGGET = 17.0, 0.3
FIXED = {"model": {"smoothness": 0.5, "scale": SCALE, "nugget": NUGGET}, "sampler": {"target_ess": 2000}}


def signal_in_cells(table, centres, sides, n_along):
    """For each cell: the posterior mean and covariance of the signal on a fine lattice, over the variance; and that."""
    sites, ones = sites_of(table), np.ones((len(table), 1))
    among = (1 - NUGGET) * dense.correlation(sites, sites, SCALE, 0.5) + NUGGET * np.eye(len(sites))
    system = np.block([[among, ones], [ones.T, 0]])
    values = np.append(table.v, 0)
    offsets = ((np.indices([n_along] * len(sides)).reshape(len(sides), -1).T + 0.5) / n_along - 0.5) * sides
    laws = []
    for nodes in centres[:, None] + offsets:
        crosses = np.vstack([(1 - NUGGET) * dense.correlation(sites, nodes, SCALE, 0.5), np.ones(len(nodes))])
        weights = np.linalg.solve(system, crosses)
        laws.append(
            (values @ weights, (1 - NUGGET) * dense.correlation(nodes, nodes, SCALE, 0.5) - crosses.T @ weights)
        )
    return laws, values @ np.linalg.solve(system, values) / (len(sites) - 3)


@pytest.mark.parametrize(("d", "n_along"), [(1, 60), (2, 16), (3, 7)])
def test_a_cells_mean_has_the_law_of_block_kriging(project, d, n_along):
    table = synthetic(12 * d, d)
    sides = np.array([14.0, 20, 9])[:d]
    grid = {name: axis(30, side, 2) for name, side in zip("xyz", sides)}
    run = project.write(
        table, grid=grid, predict={"support": "cell", "draws": 1200}, simulate={"waves": 256}, **FIXED
    ).do("fit", "predict")
    laws, variance = signal_in_cells(table, sites_of(run.predictions), sides, n_along)
    sds = np.array([np.sqrt(variance * covariance.mean()) for _, covariance in laws])
    assert np.abs((run.predictions["mean"] - [means.mean() for means, _ in laws]) / sds).max() < 0.08
    assert run.predictions.sd.to_numpy() == pytest.approx(sds, rel=0.1)
    assert np.mean(run.predictions.sd / sds) == pytest.approx(1, abs=0.06)


def test_under_a_log_the_nugget_raises_a_cells_mean_but_hardly_its_spread(project):
    logs = synthetic(60).assign(v=lambda own: (own.v - 10) / 2.5)
    grid = {"x": axis(30, 14, 3), "y": axis(30, 20, 2)}
    simulate = {"support": "cell", "realizations": 1500, "waves": 256}
    run = project.write(
        logs.assign(v=np.exp(logs.v)), data={"transform": "log"}, grid=grid, simulate=simulate, **FIXED
    ).do("fit", "simulate")
    laws, _ = signal_in_cells(logs, sites_of(run.simulation_summary), np.array([14, 20]), 12)
    rng, variances = np.random.default_rng(0), run.draws.variance.to_numpy()[:, None]
    for (means, covariance), found in zip(laws, run.simulations.reshape(1500, -1).T):
        signal = means + np.sqrt(variances) * rng.multivariate_normal(0 * means, covariance, len(variances))
        assert stats.ks_2samp(found, np.exp(signal + NUGGET * variances / 2).mean(axis=1)).statistic < 0.07


def test_subcells_lie_about_their_cells_centre_and_layers_and_times_are_not_cut():
    layered = LayeredGrid((1.0, 5.0, 15.0, 0.0), (2.0, 3.0, 50.0, 7.0), (4, 3, 2, 2), False, (0.0, 30.0, 100.0))
    for grid, n_axes, size in ((layered, 3, 9), (Grid((1.0, 5.0, 2.0), (2.0, 3.0, 0.5), (4, 3, 2)), 3, 8)):
        subcells, cells = Subcells.of(grid, n_axes), np.array([0, 7, grid.n_cells - 1])
        nodes = subcells.grid.centres(subcells.within(cells)).reshape(3, size, -1)
        np.testing.assert_allclose(nodes.mean(axis=1), grid.centres(cells))
        assert (grid.locate(nodes.reshape(3 * size, -1), 0.5).reshape(3, size) == cells[:, None]).all()
        assert len(np.unique(nodes[0], axis=0)) == size


@pytest.mark.long
@pytest.mark.parametrize("case", ["parts", "domains", "globe", "local", "counts", "vecchia"])
def test_cells_keep_the_total_of_points_and_vary_less(project, case):
    make, data = COMBINED.get(case, (synthetic, {}))
    table, grid = make(60), {"x": axis(5, 10, 10), "y": axis(5, 10, 10)}
    model = {"smoothness": 0.5}
    if case == "globe":
        table, data = table.assign(x=table.x / 50, y=60 + table.y / 100), {"lonlat": True}
        grid = {"x": axis(0.1, 0.2, 10), "y": axis(60.05, 0.1, 10)}
    elif case == "local":
        table, data, model = (
            table.assign(v=np.exp(table.v * table.x / 300)),
            {"transform": "log"},
            model | {"spread": "local"},
        )
    elif case == "counts":
        table, data = table.assign(v=np.exp(table.v / 4).round()), {"likelihood": "poisson"}
    elif case == "vecchia":
        model |= {"solver": "vecchia", "neighbours": 10, "effects": ["wet"]}
        cells = pd.DataFrame(np.indices((10, 10)).reshape(2, -1).T * 10 + 5, columns=["x", "y"])
        table, grid = table.assign(wet=np.sin(table.x / 9)), {"cells": cells.assign(wet=np.sin(cells.x / 9))}
    project.write(table, data=data, model=model, grid=grid, simulate={"realizations": 200}, sampler={"target_ess": 200})
    points = project.do("fit", "simulate").simulation_summary
    run = project.do(
        "simulate", "predict", overrides={"simulate.support": "cell", "predict.support": "cell", "predict.draws": 50}
    )
    mean, sd = (name + "_clay" * (case == "parts") for name in ("mean", "sd"))
    for found in (run.simulation_summary, run.predictions):
        assert found[mean].mean() == pytest.approx(points[mean].mean(), rel=0.03)
        assert np.corrcoef(found[mean], points[mean])[0, 1] > 0.95
        assert 0.4 < np.median(found[sd] / points[sd]) < 0.95
    if case == "parts":
        np.testing.assert_allclose(run.simulations.sum(axis=1), 100)
    if case == "domains":
        assert set(np.unique(run.to_xarray()["domain"])) == {1, 2}
