"""Matérn, anisotropy, distances and neighbours against SciPy and closed forms."""

import dense
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from projects import synthetic
from scipy import stats
from scipy.spatial.distance import cdist, pdist

from bkrige_cli.covariance.matern import matern, practical_range
from bkrige_cli.geometry.frame import Frame
from bkrige_cli.geometry.grid import Grid
from bkrige_cli.geometry.tree import MaxMinTree
from bkrige_cli.sampler.weights import effective_size, normalise


@given(st.floats(0.01, 50) | st.sampled_from([0.5, 1.5, 2.5]))
def test_matern_against_bessel(smoothness):
    distances = np.append(np.geomspace(1e-4, 200, 700), 0)
    np.testing.assert_allclose(matern(distances, smoothness), dense.matern(distances, smoothness), rtol=0, atol=3e-10)


def test_practical_range_has_correlation_five_percent():
    smoothness = np.array([0.1, 0.5, 1.3, 20])
    found = [dense.matern(np.array(length), k) for length, k in zip(practical_range(smoothness), smoothness)]
    assert found == pytest.approx([0.05] * 4, rel=2e-3)


@pytest.mark.parametrize(("n_axes", "n_coefficients"), [(2, 0), (2, 1), (3, 0)])
def test_charts_hold_independent_scales_and_a_uniform_orientation(project, n_axes, n_coefficients):
    model = {"anisotropy": True, "nugget": 0.1, "smoothness": 0.5}
    priors, sampler = (
        {"scale": {"distribution": "gamma", "shape": 2, "scale": 3}},
        {"method": "joint"} if n_coefficients else {},
    )
    space = project.write(synthetic(10, n_axes), model=model, priors=priors, sampler=sampler).study().model.space
    start, rng = space.diffuse(), np.random.default_rng(0)
    points = start.sample(150_000, rng)
    geometry = slice(n_coefficients, len(space.names) - n_coefficients)
    log_start = stats.multivariate_normal.logpdf(
        points[:, geometry], start.mean[geometry], start.covariances[0][geometry, geometry]
    )
    weights = normalise(space.log_prior(points) - log_start)
    columns = {name: parameter.values for name, parameter in space.parameters(points).items()}
    tolerance = 2.2 / np.sqrt(effective_size(weights))
    assert tolerance < 0.03
    uniforms = [
        stats.gamma.cdf(columns["scale_major"], 2, scale=3) ** n_axes,
        stats.gamma.sf(columns["scale_minor"], 2, scale=3) ** n_axes,
    ]
    if n_axes == 2:
        uniforms.append(columns["angle_deg"] / 180)
    else:  # each component of a uniform direction is uniform
        uniforms += [np.abs(columns[f"{name}_{k}"]) for name in ("major", "minor") for k in "xyz"]
    for values in uniforms:
        assert max(abs(weights @ (values < level) - level) for level in (0.1, 0.3, 0.5, 0.7, 0.9)) < tolerance


@given(st.floats(-180, 180), st.floats(-85, 85))
def test_lonlat_distances_are_chords(longitude, latitude):
    places = np.random.default_rng(0).uniform(-4, 4, (8, 2)) + [longitude, latitude]
    places[:, 0] = (places[:, 0] + 180) % 360 - 180
    lon, lat = np.radians(places).T
    haversine = np.sin((lat[:, None] - lat) / 2) ** 2
    haversine += np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    chords = 2 * 6371.0088 * np.sqrt(haversine[np.triu_indices(8, 1)])
    np.testing.assert_allclose(pdist(Frame.around(places, True).sites(places)), chords, rtol=1e-9)


@given(st.integers(2, 150), st.integers(1, 3))
def test_max_min_ordering_and_earlier_neighbours(n, d):
    tree = MaxMinTree.build(np.pad(np.random.default_rng(n).random((n, d)), ((0, 0), (0, 3 - d))))
    distances, order = cdist(tree.points, tree.points), np.argsort(tree.ranks)
    neighbours = tree.nearest(tree.points, tree.ranks, 5)
    for k in range(1, n):
        gaps = distances[:, order[:k]].min(axis=1)
        assert gaps[order[k]] == pytest.approx(gaps.max())
        nearest = order[:k][np.argsort(distances[order[k], order[:k]])[:5]]
        assert list(neighbours[order[k], : len(nearest)]) == list(nearest)


def test_blocks_that_share_an_edge_split_its_cells():
    grid = Grid((0.1,), (0.1,), (30,))
    parts = [grid.cells_within(np.array([low]), np.array([low + 0.3])) for low in np.arange(0, 3.3, 0.3)]
    assert list(np.concatenate(parts)) == list(range(30))
    assert list(parts[1]) == [2, 3, 4]
