"""Barriers and values along lines against dense algebra, with anisotropy, errors and a trend all at once."""

from functools import cache

import dense
import numpy as np
import pytest
import shapely
from scipy.linalg import block_diag

from bkrige_cli.core.compute.executor import ALONE
from bkrige_cli.core.conditional import Conditional, TiledCells
from bkrige_cli.core.covariance.tiles import BentTiling
from bkrige_cli.core.data import Data, Locations
from bkrige_cli.core.fields.bands import TABLE_SIDE, Bands, Span
from bkrige_cli.core.fields.ensemble import Ensemble
from bkrige_cli.core.fields.leave_one_out import standard_errors
from bkrige_cli.core.fields.unconditional import UnconditionalField
from bkrige_cli.core.fields.waves import LagRange
from bkrige_cli.core.geometry.barriers.embedding import Embedding
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.model import Model, TransformSpec, Variable
from bkrige_cli.core.process.building import build_process
from bkrige_cli.core.process.posterior import Posterior, Setup
from bkrige_cli.core.targets import Targets

FAULT, POND = shapely.LineString([(45, -30), (55, 70)]), shapely.Point(80, 75).buffer(18)
N_POINTS, N_ON_LINES, N_LEADING = 36, 9, 2
N_COUNTED = N_POINTS + N_LEADING
RIVER = np.column_stack([np.linspace(5, 90, N_ON_LINES), np.linspace(30, 20, N_ON_LINES)])
PLACES = np.vstack([np.random.default_rng(1).uniform(0, 100, (N_POINTS, 2)), RIVER])
VALUES = 5 + np.sin(PLACES[:, 1] / 30) + (PLACES[:, 0] > 50) + np.random.default_rng(2).normal(0, 0.1, len(PLACES))
NUGGETS = np.diag([1] * N_POINTS + [0.05] * N_ON_LINES)
GRID = Grid((0.3, 0.2), (1.2, 1.5), (83, 66))
MODEL = Model(trend="linear", anisotropy=True)


@cache
def embedding():
    return Embedding.around(np.array([FAULT, POND.boundary]), PLACES, lambda plan: plan, lonlat=False)


def posterior_of(n_neighbours=None, model=MODEL, **more):
    data = Data.points(PLACES, VALUES, barriers=embedding(), n_on_lines=N_ON_LINES, n_leading=N_LEADING, **more)
    process = build_process(data, model).with_solver(n_neighbours)
    return Posterior.of(process, Setup.at(process, None), ALONE)


def points_of(process, count):
    diffuse = process.space.diffuse()
    return diffuse.mean + 0.3 * np.random.default_rng(3).standard_normal((count, len(diffuse.mean))) * np.diag(
        diffuse.root
    )


def signal(process, point, first, second):
    """From the parameters as a user reads them, and from shapely's word on which places lie in the pond."""
    own = {name: found.values[0] for name, found in process.space.parameters(point[None]).items()}
    metric = dense.plane_metric(own["scale_major"], own["scale_minor"], own["angle_deg"])
    weight = own["barrier_weight"] / np.sqrt(own["scale_major"] * own["scale_minor"])
    a, b = (np.hstack([places @ metric.T, weight * embedding().at(places)[:, 1:]]) for places in (first, second))
    are_joined = shapely.contains_xy(POND, *first.T)[:, None] == shapely.contains_xy(POND, *second.T)
    return (1 - own["nugget"]) * are_joined * dense.correlation(a, b, 1.0, own["smoothness"]), own["nugget"]


def given_the_lines(process, point, columns):
    """The points' covariance and columns, less what the lines explain; and then the leading samples' own."""
    among, nugget = signal(process, point, PLACES, PLACES)
    among += nugget * NUGGETS
    weights = np.linalg.solve(among[N_POINTS:, N_POINTS:], among[N_POINTS:, :N_POINTS]).T
    rest = columns[:N_POINTS] - weights @ columns[N_POINTS:]
    leading = slice(N_POINTS, N_COUNTED)
    both = np.vstack([rest, columns[leading]])
    of_points = among[:N_POINTS, :N_POINTS] - weights @ among[N_POINTS:, :N_POINTS]
    return block_diag(of_points, among[leading, leading]), both[:, :-1], both[:, -1]


def columns_of(values):
    return np.column_stack([np.ones(len(PLACES)), PLACES, values])


@pytest.mark.parametrize("n_neighbours", [None, len(PLACES) - 1])
def test_the_likelihood_is_that_of_the_leading_samples_and_of_the_points_given_the_lines(n_neighbours):
    model = Model((Variable(TransformSpec("boxcox", power="estimate")),), trend="linear", anisotropy=True)
    posterior = posterior_of(n_neighbours, model)
    process = posterior.process
    points = points_of(process, 5)
    expected = [
        dense.log_marginal(*given_the_lines(process, point, columns_of((VALUES**power - 1) / power)))
        + (power - 1) * np.log(VALUES[:N_COUNTED]).sum()
        - 3 * (power - 1) * np.log(process.transform.reference)  # the trend's prior is flat in standard units
        for point, power in zip(points, process.space.parameters(points)["power"].values)
    ]
    found = posterior(points)[0] - process.space.log_prior(points)
    assert np.ptp(found) > 1
    np.testing.assert_allclose(np.diff(found), np.diff(expected), atol=1e-4)


def test_bounds_are_taken_given_the_lines_by_both_solvers():
    sides = -1 * (np.arange(len(PLACES)) % 12 == 1) * (np.arange(len(PLACES)) < N_POINTS)
    exact, vecchia = (posterior_of(own, sides=sides) for own in (None, len(PLACES) - 1))
    points = points_of(exact.process, 3)
    np.testing.assert_allclose(exact(points)[0], vecchia(points)[0], atol=1e-5)


@pytest.mark.parametrize("n_neighbours", [None, len(PLACES) - 1])
def test_a_point_is_left_out_while_the_lines_stay(n_neighbours):
    posterior = posterior_of(n_neighbours)
    (point,) = points_of(posterior.process, 1)
    among, basis, values = given_the_lines(posterior.process, point, columns_of(VALUES))
    rest = np.delete(np.arange(N_COUNTED), 7)
    mean, variance = dense.universal_kriging(
        among[np.ix_(rest, rest)], basis[rest], values[rest], among[rest, 7:8], among[7:8, 7], basis[7:8]
    )[:2]
    squares = dense.regression(among[np.ix_(rest, rest)], basis[rest], values[rest])[2]
    found = standard_errors(Ensemble.of(posterior, point[None]), ALONE.executor)[:, 0]
    assert found[7] == pytest.approx(((values[7] - mean) / np.sqrt(variance * squares / (N_COUNTED - 4)))[0], rel=1e-4)
    assert np.isnan(found[N_POINTS:]).all()


def test_tiles_krige_among_barriers_as_dense_algebra_does():
    posterior = posterior_of()
    process = posterior.process
    (point,) = points_of(process, 1)
    given = Ensemble.of(posterior, point[None]).given(0)
    cells = np.flatnonzero(np.random.default_rng(0).random(GRID.n_cells) < 0.8)
    targets = Targets.at(process, Locations.points(GRID.centres(cells), {}), True, GRID, cells)
    among, nugget = signal(process, point, PLACES, PLACES)
    cross, _ = signal(process, point, PLACES, GRID.centres(cells))
    weights = np.linalg.solve(among + nugget * NUGGETS, cross)
    sds = np.sqrt(1 - (weights * cross).sum(axis=0))

    tiled = TiledCells(BentTiling(GRID, process.data.frame, 16, given.covariance), cells)
    conditional = Conditional.at(posterior.solver, targets.support, True, tiled=tiled)
    np.testing.assert_allclose(np.sqrt(conditional.simple_variances(given.covariance)), sds, rtol=0.005)
    residuals = dense.draw(among + nugget * NUGGETS, np.random.default_rng(0))
    fields = np.zeros((1, 1, len(cells)))
    conditional.add_kriging(fields, given.covariance, residuals[:, None], np.array([0]))
    assert 1e-7 < np.abs((fields[0, 0] - residuals @ weights) / sds).max() < 0.04


@pytest.mark.parametrize("smoothness", [0.25, 3.0])
def test_turning_bands_have_the_covariance_along_a_fault_across_it_and_between_parts(smoothness):
    process = posterior_of(model=Model(anisotropy=True, smoothness=smoothness)).process
    (point,) = points_of(process, 1)
    probes = np.array([(47, 20), (47, 20.3), (47, 35), (53, 20), (20, 80), (61.5, 75), (62.5, 75), (75, 80.0)])
    places = np.vstack([probes, np.random.default_rng(0).uniform(0, 100, (1000, 2))])
    field = UnconditionalField(process.data, Targets.at(process, Locations.points(places, {}), False), 512)
    covariance = process.covariances(point[None])[0]
    n_fields, rng = 500, np.random.default_rng(0)
    drawn = np.array([field.draw(covariance, rng).values[0, : len(probes)] for _ in range(n_fields)])

    expected, _ = signal(process, point, probes, probes)
    first, second = np.triu_indices(len(probes), 1)
    semivariances = np.mean((drawn[:, first] - drawn[:, second]) ** 2, axis=0) / 2
    assert not field.is_exact
    np.testing.assert_allclose(
        semivariances, expected[0, 0] - expected[first, second], rtol=4.5 * np.sqrt(2 / n_fields)
    )


def test_the_weight_is_learnt():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 100, (90, 2))
    barriers = Embedding.around(np.array([FAULT]), places, lambda plan: plan, lonlat=False)
    smooth = dense.draw(dense.correlation(places, places, 25.0, 1.5) + 1e-3 * np.eye(90), rng)
    bearings = np.arctan2(*((places - FAULT.coords[1]) @ [[100, 10], [-10, 100]]).T)  # which jump at the fault
    model = Model(target_ess=200)
    plain, thrown = (
        model.fit(Data.points(places, values, barriers=barriers), seed=1).parameters["barrier_weight"]
        for values in (smooth, smooth + bearings)
    )
    assert np.quantile(plain, 0.9) < 0.2 < np.quantile(thrown, 0.1)


def test_the_bands_tables_give_the_sum_of_their_waves():
    process = posterior_of(model=Model(anisotropy=True, smoothness=3.0)).process
    (structure,) = process.covariances(points_of(process, 1))[0].structures
    sites = process.data.frame.sites(np.random.default_rng(0).uniform([5, 0], [60, 55], (200, 2)))
    box = np.array([sites.min(axis=0), sites.max(axis=0)])
    drawn = Bands.among(Span(process.data.frame, box), structure, LagRange(80, 1), 512, np.random.default_rng(1))
    turns = (sites - box.mean(axis=0)) @ drawn.frequencies + drawn.phases + drawn.turns * (TABLE_SIDE**2 // 2 - 1)
    (part,) = set(process.data.barriers.parts(sites[:, process.data.frame.n_plain_columns]))
    signs = np.resize(drawn.signs[part], len(drawn.phases))
    np.testing.assert_allclose(drawn.at(sites), np.cos(2 * np.pi * turns) @ (signs * drawn.amplitudes), atol=1e-3)


def test_sums_over_a_grids_cells_do_not_share_equal_lags_across_a_barrier():
    cells = Locations.points(GRID.centres(np.arange(5)), {})
    assert Data.points(PLACES, VALUES).target_support(cells, GRID).grid is GRID
    assert Data.points(PLACES, VALUES, barriers=embedding()).target_support(cells, GRID).grid is None
