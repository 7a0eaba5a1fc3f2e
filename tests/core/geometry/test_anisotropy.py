"""Matérn, anisotropy, distances and neighbours against SciPy and closed forms."""

import numpy as np
import pytest
from projects import synthetic
from scipy import stats

from bkrige_cli.core.geometry.anisotropy import _seamless_ellipsoid, aligned_with
from bkrige_cli.core.sampler.weights import effective_size, normalise


@pytest.mark.parametrize(("n_axes", "n_coefficients"), [(2, 0), (2, 1), (3, 0)])
def test_charts_hold_independent_scales_and_a_uniform_orientation(project, n_axes, n_coefficients):
    model = {"anisotropy": True, "nugget": 0.1, "smoothness": 0.5}
    priors, sampler = (
        {"scale": {"distribution": "gamma", "shape": 2, "scale": 3}},
        {"method": "joint"} if n_coefficients else {},
    )
    space = project.write(synthetic(10, n_axes), model=model, priors=priors, sampler=sampler).study().process.space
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


def test_the_seamless_chart_keeps_the_longest_axis_first():
    levels = _seamless_ellipsoid(np.random.default_rng(0).normal(size=(200, 6))).levels
    assert (np.diff(levels, axis=1) <= 1e-12).all()


def test_axes_are_turned_towards_a_direction():
    axes = np.array([[0.6, 0.8], [-0.8, 0.6]])
    np.testing.assert_array_equal(aligned_with(axes, np.array([1.0, 0.0])), [[0.6, 0.8], [0.8, -0.6]])
