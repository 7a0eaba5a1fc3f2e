"""Blocks and linear data, z = Hy, against a dense H."""

import dense
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from projects import axis, sites_of, synthetic

from bkrige_cli import InputError
from bkrige_cli.core.covariance import lags
from bkrige_cli.core.covariance import matrices as support_correlation
from bkrige_cli.core.covariance.correlation import correlation_between
from bkrige_cli.core.covariance.covariance import Covariances, Structure
from bkrige_cli.core.covariance.families import MATERN
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.solvers.exact import exact_solver

GRID = {"x": axis(1, 2, 8), "y": axis(0.5, 1, 6)}


CELLS = np.array([(x, y) for y in np.arange(6) + 0.5 for x in np.arange(1.0, 16, 2)])


BLOCKS = pd.DataFrame(
    [(0, 8, 0, 3, 9.0), (8, 16, 0, 3, 11.0), (0, 6, 3, 6, 10.5), (4, 16, 2, 6, 12.0)],
    columns=["x_min", "x_max", "y_min", "y_max", "v"],
)


POINTS = pd.DataFrame({"x": [3, 9.4, 14.2], "y": [1.5, 4.1, 0.7], "v": [8.0, 13.0, 10.0]})


SUMS = pd.DataFrame({"id": ["gradient", "total"], "v": [0.7, 31.0]})


WEIGHTS = pd.DataFrame(
    [("total", 1, 5.5, 1), ("gradient", 5, 2.5, 1), ("total", 15, 5.5, 2), ("gradient", 7, 2.5, -1)],
    columns=["id", "x", "y", "weight"],
)


MIXED = {"blocks": {"file": BLOCKS}, "linear": {"file": SUMS, "weights": WEIGHTS}}


SITES = np.vstack([CELLS, sites_of(POINTS)[1:]])


def at(x, y):
    return (np.array([x, y]) == SITES).all(axis=1) * 1.0


def block_means(blocks):
    inside = [(row[[0, 2]] <= SITES).all(axis=1) & (row[[1, 3]] > SITES).all(axis=1) for row in blocks.to_numpy()]
    inside = np.array(inside) & (np.arange(len(SITES)) < len(CELLS))
    return inside / inside.sum(axis=1, keepdims=True)


H = np.vstack(
    [
        [at(*site) for site in sites_of(POINTS)],
        block_means(BLOCKS),
        at(5, 2.5) - at(7, 2.5),
        at(1, 5.5) + 2 * at(15, 5.5),
    ]
)


VALUES = np.concatenate([POINTS.v, BLOCKS.v, SUMS.v])


def test_covariance_of_mixed_data(project):
    model = project.write(POINTS, data=MIXED, grid=GRID).study().process
    metric = np.eye(3)
    metric[:2, :2] = dense.plane_metric(9, 3, 30)
    expected = H @ (0.8 * dense.correlation(SITES, SITES, metric[:2, :2], 1.2) + 0.2 * np.eye(len(SITES))) @ H.T
    np.testing.assert_allclose(
        np.tril(exact_solver(model.layout).matrix(Covariances.of_one_matern(metric, 1.2, 0.2)[0])),
        np.tril(expected),
        atol=1e-8,
    )


@given(st.lists(st.integers(1, 6), min_size=1, max_size=3), st.integers(0, 99))
def test_sums_through_lags_equal_sums_node_by_node(counts, seed):
    rng, d = np.random.default_rng(seed), len(counts)
    grid = Grid((0.0,) * d, tuple(rng.uniform(0.5, 2, d)), tuple(counts))
    weights = rng.normal(size=(4, grid.n_cells)) * (rng.random((4, grid.n_cells)) < 0.5)
    weights[:, rng.integers(grid.n_cells)] = 1
    cells, sites = np.nonzero(weights)[1], np.pad(grid.centres(np.arange(grid.n_cells)), ((0, 0), (0, 3 - d)))
    starts = np.concatenate([[0], np.cumsum((weights != 0).sum(axis=1))])
    support = Support(sites[cells], cells, starts, weights[weights != 0], grid, cells)
    covariance = Covariances.of_one_matern(rng.normal(size=(3, 3)), 1.5, 0.0)[0].structures[0]
    expected = weights @ dense.correlation(sites, sites, covariance.metric, 1.5) @ weights.T
    within = support_correlation.SumCorrelation(support)(covariance)
    np.testing.assert_allclose(np.tril(within), np.tril(expected), atol=1e-9)
    for convolution_cost in (0, np.inf):  # by convolution, and run by run
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(support_correlation, "TABLE_COST", 0)
            patch.setattr(lags, "CONVOLUTION_COST", convolution_cost)
            between = support_correlation.cross_correlation(support, support, covariance)
        np.testing.assert_allclose(between, expected, atol=1e-9)


@pytest.mark.parametrize("method", ["collapsed", "joint"])
def test_every_realisation_reproduces_every_datum(project, method):
    sampler = {"method": method, "target_ess": 300}
    run = project.write(POINTS, data=MIXED, grid=GRID, sampler=sampler, model={"smoothness": 1.5}).do("fit", "simulate")
    on_grid = [0, *range(3, len(H))]
    found = run.simulations.reshape(100, -1) @ H[on_grid, : len(CELLS)].T
    np.testing.assert_allclose(found, np.tile(VALUES[on_grid], (100, 1)), atol=1e-7)


def test_predicted_block_means_against_dense(project):
    wanted = pd.DataFrame([(2, 12, 1, 5), (0, 8, 0, 3)], columns=BLOCKS.columns[:4])
    model = {"scale": 5, "nugget": 0.2, "smoothness": 1.5, "trend": "linear"}
    project.write(POINTS, data=MIXED, grid=GRID, model=model, predict={"blocks": {"file": wanted}})
    found, means = project.do("fit", "predict").predictions, block_means(wanted)
    field = 0.8 * dense.correlation(SITES, SITES, 5.0, 1.5) + 0.2 * np.eye(len(SITES))
    design = np.column_stack([np.ones(len(SITES)), SITES])
    mean, spread, squares = dense.universal_kriging(
        H @ field @ H.T, H @ design, VALUES, H @ field @ means.T, means @ field @ means.T, means @ design
    )
    np.testing.assert_allclose(found["mean"], mean, rtol=1e-8)
    np.testing.assert_allclose(found["sd"], np.sqrt(np.abs(np.diag(spread)) * squares / (len(H) - 5)), atol=1e-5)


def test_too_large_a_summary_of_blocks_is_refused(project, monkeypatch):
    monkeypatch.setattr("bkrige_cli.limits.MAX_SUMMARY_VALUES", 5 * len(BLOCKS) - 1)
    project.write(POINTS, data=MIXED, grid=GRID, predict={"blocks": {"file": BLOCKS}})
    with pytest.raises(InputError, match="predict: the summary would hold"):
        project.do("predict")


def test_blocks_of_one_cell_give_the_posterior_of_points(project):
    points = synthetic(sites=CELLS[::3], metric=4.0)
    blocks = pd.DataFrame({"x_min": points.x - 1, "x_max": points.x + 1, "y_min": points.y - 0.5})
    blocks = blocks.assign(y_max=points.y + 0.5, v=points.v)
    expected = project.write(points, grid=GRID).do("fit").draws
    project.write(points, data={"file": None, "blocks": {"file": blocks}}, grid=GRID, output="blocks")
    np.testing.assert_allclose(project.do("fit").draws, expected, rtol=1e-4)


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        ((0, 16, 0, 3, 10.0), r"line 6 is redundant: .* lines 2, 3"),
        ((1.2, 1.8, 0, 3, 10.0), "line 6: an empty block"),
    ],
)
def test_bad_blocks_are_named(project, extra, message):
    blocks = pd.DataFrame([*BLOCKS.to_numpy(), extra], columns=BLOCKS.columns)
    with pytest.raises(InputError, match=message):
        project.write(POINTS, data={"blocks": {"file": blocks}}, grid=GRID).study()


def test_a_transform_with_blocks_is_refused(project):
    with pytest.raises(InputError, match="a mean of logs is not the log of a mean"):
        project.write(POINTS, data=MIXED | {"transform": "log"}, grid=GRID).study()


def uneven_sums(rng, n_items, most_nodes, n_terms):
    """A support whose nodes share nugget terms, and its H."""
    starts = np.append(0, np.cumsum(rng.integers(1, most_nodes + 1, n_items)))
    n = starts[-1]
    support = Support(rng.uniform(0, 9, (n, 3)), rng.integers(n_terms, size=n), starts, rng.normal(size=n))
    return support, (support.owners == np.arange(n_items)[:, None]) * support.weights


@given(st.integers(0, 10**6), st.integers(1, 40))
def test_shared_nugget_terms_are_weighted_on_both_sides(seed, n_terms):
    rng = np.random.default_rng(seed)
    (first, of_first), (second, of_second) = uneven_sums(rng, 4, 5, n_terms), uneven_sums(rng, 3, 2, n_terms)
    rows, columns, values = first.nugget_overlap(second)
    found = np.zeros((4, 3))
    found[rows, columns] = values
    assert found == pytest.approx(of_first @ (first.nugget_ids[:, None] == second.nugget_ids) @ of_second.T)


def test_long_sums_meet_few_targets_as_they_meet_many():
    rng = np.random.default_rng(0)
    sums, weights = uneven_sums(rng, 7, 1500, 1)
    targets = Support.points(rng.uniform(0, 9, (60, 3)), np.full(60, -1))
    structure = Structure(MATERN, np.eye(3) / 2.5, 1.3, np.ones((1, 1)))
    at_few = correlation_between(sums, targets.take(np.arange(5)), structure)
    expected = weights @ dense.correlation(sums.sites, targets.sites[:5], 2.5, 1.3)
    assert at_few == pytest.approx(expected, abs=1e-7)
    assert np.array_equal(at_few, correlation_between(sums, targets, structure)[:, :5])
