"""Against dense algebra, with weights, errors, cell sizes and latitudes all unequal at once."""

import dense
import numpy as np
import pandas as pd
import pyogrio.raw
import pyproj
import pytest
import shapely
from projects import axis, sites_of, synthetic
from scipy import special, stats

from bkrige_cli.core.compute.executor import ThreadExecutor
from bkrige_cli.core.fields.spread.law import Rescaling
from bkrige_cli.core.fields.spread.realizations import LocalRealizations
from bkrige_cli.core.process.posterior import Posterior

SCALE_KM = 1500.0
NUGGET = 0.15
FIXED = {"scale": SCALE_KM, "smoothness": 0.5, "nugget": NUGGET}
WIDTH, HEIGHT = 5, 7
GRID = {"x": axis(2, WIDTH, 8), "y": axis(24, HEIGHT, 8)}  # a cell's area falls threefold from south to north


def survey(n, seed=0):
    """From 20 to 76 degrees north; calm in the west, and rough in the east."""
    rng = np.random.default_rng(seed)
    table = synthetic(n, metric=20.0, seed=seed)
    return table.assign(
        v=20 + (table.v - 10) * np.exp((table.x - 60) / 35),
        x=table.x * 0.4,
        y=20 + table.y * 0.56,
        error=rng.uniform(0.3, 1.5, n),
        a=rng.gamma(2, size=n),
        b=rng.normal(size=n),
        soil=rng.choice(["clay", "loam", "sand"], n, p=[0.2, 0.3, 0.5]),
    )


def covariance(first, second):
    is_same = (first[:, None] == second).all(axis=2)
    return (1 - NUGGET) * dense.correlation(dense.on_globe(first), dense.on_globe(second), SCALE_KM, 0.5) + (
        NUGGET * is_same
    )


def test_zones_weigh_each_cell_by_its_area(project):
    table = survey(40).assign(v=lambda own: own.v + own.y / 4)
    sections = {"data": {"lonlat": True, "error_sd": "error"}, "model": FIXED, "sampler": {"target_ess": 100}}
    project.write(table, grid=GRID, predict={"zones": [31], "thresholds": [31]}, **sections)
    cells = project.do("fit", "predict").predictions
    meta, _, shapes, fields = pyogrio.raw.read(project.output / "zones.gpkg")
    zones = pd.DataFrame(dict(zip(meta["fields"], fields)))
    areas = dense.cell_areas(cells.y.to_numpy(), WIDTH, HEIGHT)
    sphere = pyproj.Geod(a=dense.EARTH_RADIUS_KM, f=0)
    assert len(zones) == 2 and zones.area.sum() == pytest.approx(areas.sum(), rel=1e-4)
    for k, shape in enumerate(shapely.from_wkb(shapes)):
        outline = shapely.orient_polygons(shapely.segmentize(shape, 0.1))
        assert zones.area[k] == pytest.approx(sphere.geometry_area_perimeter(outline)[0], rel=0.005)
        own = (cells.q50 > 31) == k
        chances = cells.p_above_31 if k else 1 - cells.p_above_31
        assert zones["mean"][k] == pytest.approx(np.average(cells["mean"][own], weights=areas[own]))
        assert zones.confidence[k] == pytest.approx(np.average(chances[own], weights=areas[own]))


def test_next_sites_weigh_area_and_local_variance_and_allow_for_the_error(project):
    table = survey(50)
    sections = {"data": {"lonlat": True, "error_sd": "error"}, "model": FIXED | {"spread": "local"}, "grid": GRID}
    run = project.write(table, design={"sites": 6}, **sections).do("fit", "predict", "design")
    cells = sites_of(run.predictions)
    weights = dense.cell_areas(cells[:, 1], WIDTH, HEIGHT) * run.predictions.local_spread.to_numpy() ** 2
    variances = np.quantile(run.draws.variance, (np.arange(12) + 0.5) / 12)

    def criterion(added):
        sites = np.vstack([sites_of(table), *added])
        errors = np.append(table.error**2, [np.median(table.error**2)] * len(added))
        parts = covariance(sites, sites), covariance(sites, cells), covariance(cells, cells)
        total = 0.0
        for variance in variances:
            own, cross, among = (variance * part for part in parts)
            ones = np.ones((len(sites), 1)), np.ones((len(cells), 1))
            _, left, _ = dense.universal_kriging(own + np.diag(errors), ones[0], errors, cross, among, ones[1])
            total += weights @ np.diag(left)
        return total

    chosen = list(sites_of(run.next_sites))
    gains = [1 - criterion(chosen[: k + 1]) / criterion([]) for k in range(len(chosen))]
    assert (1 - run.next_sites.remaining).tolist() == pytest.approx(gains, rel=0.01)
    assert gains[0] == pytest.approx(1 - min(criterion([cell]) for cell in cells) / criterion([]), rel=0.01)


@pytest.mark.parametrize("solver", [{}, {"solver": "vecchia", "neighbours": 39}])
def test_the_likelihood_of_several_effects(project, monkeypatch, solver):
    monkeypatch.setattr("bkrige_cli.core.process.effects.basis.LEAST_UNEXPLAINED", 1e-9)
    table = survey(40).assign(v=lambda own: own.v + 3 * own.a + 2 * np.abs(own.b) + 4 * (own.soil == "clay"))
    names = ["a", "b", "soil"]
    study = project.write(table, data={"lonlat": True}, model=FIXED | {"effects": names} | solver).study()
    weights = study.process.trend.effects.weights
    assert len(set(weights.round(2))) == 3 and weights.sum() == pytest.approx(1)
    columns = [table[name].to_numpy() for name in names]
    terms = dense.weighted_effect_covariances(columns, columns, columns, weights)
    spatial = covariance(sites_of(table), sites_of(table))
    points = np.random.default_rng(0).normal(0, 2, (5, 2))
    expected = [
        dense.log_marginal(spatial + np.tensordot(np.exp(point), terms, 1), np.ones((40, 1)), table.v.to_numpy())
        for point in points
    ]
    posterior = Posterior(study.process, study.process.solver_choice.build(study.process.layout), ThreadExecutor())
    found = posterior(points)[0] - study.process.space.log_prior(points)
    assert np.ptp(found - expected) < 1e-6 < np.ptp(found)


def test_a_count_that_is_left_out_has_the_law_that_plain_monte_carlo_gives(project):
    table = survey(6).assign(v=[1, 5, 2, 0, 7, 3], n=[4, 9, 3, 5, 12, 8])
    data = {"lonlat": True, "likelihood": "binomial", "trials": "n"}
    found = project.write(table, data=data, model=FIXED).do("fit", "crossval").crossval
    normals = stats.qmc.MultivariateNormalQMC(np.zeros(8), seed=0).random(2**18)
    sds = -np.log(special.ndtr(normals[:, :1]))
    fields = sds * (normals[:, 2:] @ np.linalg.cholesky(covariance(sites_of(table), sites_of(table))).T)
    rates = special.expit(special.logit(table.v.sum() / table.n.sum()) + 2.5 * normals[:, 1:2] + fields)
    log_masses = stats.binom.logpmf(table.v, table.n, rates)
    for k, trials in enumerate(table.n):
        weights = special.softmax(np.delete(log_masses, k, axis=1).sum(axis=1))
        mean, square = weights @ rates[:, k], weights @ rates[:, k] ** 2
        sd = np.sqrt(square - mean**2 + (mean - square) / trials)
        assert (found["mean"][k], found.sd[k]) == pytest.approx((mean, sd), rel=0.03)
        assert found.log_score[k] == pytest.approx(np.log(weights @ np.exp(log_masses[:, k])), abs=0.05)


def test_a_local_spread_widens_the_kriging_error_and_not_the_scatter_of_the_means():
    centres, scales, scatter, factors = np.array([[3.0, -1, 8], [0.5, 2, 1.3], [0.2, 1.5, 4], [1.7, 0.4, 2.5]])
    lines = (np.array([own, 0 * own]) for own in (centres, np.log(scales)))
    local = LocalRealizations(*lines, scatter, Rescaling(factors).quantile_mapping(np.inf, np.inf))
    found = local(centres + 1.3 * scales * np.sqrt(1 + scatter), slice(None), 0.0)
    assert found == pytest.approx(centres + 1.3 * scales * np.sqrt(factors**2 + scatter))
