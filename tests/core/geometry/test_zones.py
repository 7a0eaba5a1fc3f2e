import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree

from bkrige_cli.core.geometry import sampled_ground
from bkrige_cli.core.geometry.grid import Grid
from bkrige_cli.core.geometry.sampled_ground import within_hull, within_sampled_ground
from bkrige_cli.core.geometry.zones import Ground

GRID = Grid((500_005.0, 4_000_005.0), (10.0, 10.0), (24, 18))
XS, YS = np.meshgrid(GRID.axis(0), GRID.axis(1))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.sampled_from([0.0, 600.0]), st.booleans(), st.booleans())
def test_zones_are_valid_and_tile_the_ground(seed, least_area, has_boundary, has_ties):
    rng = np.random.default_rng(seed)
    values = rng.integers(-2, 3, GRID.shape) / 2 if has_ties else rng.normal(size=GRID.shape)
    boundary = shapely.Point(500_120, 4_000_090).buffer(100) if has_boundary else None
    is_mapped = shapely.contains_xy(boundary, XS, YS) if has_boundary else np.ones(GRID.shape, bool)
    is_mapped[8:10, 10:13] = False
    ground = Ground.of(GRID, is_mapped, boundary)
    zones = list(ground.classes(np.where(is_mapped, values, np.nan), [-0.5, 0.5], least_area).values())
    assert shapely.is_valid(zones).all() and set(shapely.get_type_id(zones)) <= {3, 6}
    assert shapely.area(zones).sum() == pytest.approx(ground.shape.area, rel=1e-6)
    assert shapely.union_all(zones).symmetric_difference(ground.shape).area < 1e-6 * ground.shape.area
    assert shapely.area(shapely.get_parts(zones)).min() >= least_area


def test_a_cone_has_a_round_zone():
    values = np.hypot(XS - 500_120, YS - 4_000_090)
    inner, outer = Ground.of(GRID, np.ones(GRID.shape, bool)).classes(values, [60]).values()
    assert inner.area == pytest.approx(np.pi * 60**2, rel=0.01) and inner.length < 1.01 * 2 * np.pi * 60
    assert inner.area + outer.area == pytest.approx(240 * 180)


def test_the_sampled_ground_leaves_out_a_bay_but_not_a_gap():
    grid = Grid((0.0, 0.0), (1.0, 1.0), (101, 101))
    points = np.random.default_rng(0).uniform(0, 100, (500, 2))
    in_bay = (points[:, 0] > 55) & (abs(points[:, 1] - 50) < 20)
    points = points[~in_bay & (np.hypot(*(points - [28, 50]).T) > 12)]
    inside = within_sampled_ground(grid, points)
    assert within_hull(grid, points)[50, 85] and not inside[50, 85] and inside[50, 28]
    assert inside[tuple(np.rint(points[:, ::-1]).astype(int).T)].all()


def test_only_very_many_sites_are_thinned_and_none_is_left_far_from_the_rest():
    points = np.random.default_rng(0).normal(size=(30_000, 2))
    assert len(sampled_ground._thinned(points[:3000])) == 3000
    thinned = sampled_ground._thinned(points)
    assert len(thinned) < 10_000 and KDTree(thinned).query(points)[0].max() < 0.1


def test_the_ground_is_a_plane_among_the_collars_and_level_with_the_nearest_beyond_them():
    def plane(places):
        return 300 + (places - [500_000, 4_000_000]) @ [0.1, -0.25]

    plan = np.array([(0, 0), (100, 0), (0, 80), (110, 90), (40, 30.0)]) + [500_000, 4_000_000]
    among, beyond = plan[4] + [(10, 5), (-20, 30)], plan[[1, 2]] + [(30, -10), (-5, 40)]
    found = sampled_ground.ground_through(np.column_stack([plan, plane(plan)]), np.vstack([among, beyond]))
    np.testing.assert_allclose(found, np.r_[plane(among), plane(plan[[1, 2]])])
