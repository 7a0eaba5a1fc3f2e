"""Geometric anisotropy: coordinates on the real line for d scales and an orientation.

Each chart maps coordinates (n, k) to ellipsoids. A prior of independent levels and a uniform orientation has, in the
coordinates, the density prod p(level_i) times the chart's Jacobian, up to a constant.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats

# The spreads of a diffuse start, in the coordinates that are not levels.
_LOGIT_ANGLE_SD = 1.8  # that of the logit of a uniform
_ELLIPSE_SD = 0.9
_ELLIPSOID_SD = 0.55

_TINY = 1e-300  # keeps a sphere, which has no shape, from dividing zero by zero


class Ellipsoids(NamedTuple):
    levels: Floats  # (n, d): the scales before their link function
    axes: Floats  # (n, d, d): one unit vector a row
    log_jacobian: Floats  # (n,)


class Chart(NamedTuple):
    """One way to write an ellipsoid as coordinates on the real line."""

    names: tuple[str, ...]  # of the coordinates
    sds: tuple[float | None, ...]  # of a diffuse start about zero; None for a level, whose prior decides
    unfold: Callable[[Floats], Ellipsoids]


def _sphere(coordinates: Floats) -> Ellipsoids:
    return Ellipsoids(coordinates, np.ones((len(coordinates), 1, 1)), np.zeros(len(coordinates)))


def _plane_axes(angle: Floats) -> Floats:
    cosine, sine = np.cos(angle), np.sin(angle)
    return np.stack([np.column_stack([cosine, sine]), np.column_stack([-sine, cosine])], axis=1)


def _published_ellipse(coordinates: Floats) -> Ellipsoids:
    """The paper's: the logit of an angle in (0, pi / 2), and the levels along it and across it."""
    logit = coordinates[:, 0]
    log_share = -np.logaddexp(0, -logit)  # of a right angle
    angle = np.pi / 2 * np.exp(log_share)
    log_jacobian = 2 * log_share - logit  # log(share (1 - share))
    return Ellipsoids(coordinates[:, 1:], _plane_axes(angle), log_jacobian)


def _seamless_ellipse(coordinates: Floats) -> Ellipsoids:
    """The mean level, and sqrt(gap between levels) (cos 2 angle, sin 2 angle). The Jacobian is constant."""
    mean, u, v = coordinates.T
    gap = u * u + v * v
    levels = np.column_stack([mean + gap / 2, mean - gap / 2])
    return Ellipsoids(levels, _plane_axes(np.arctan2(v, u) / 2), np.zeros(len(mean)))


def _seamless_ellipsoid(coordinates: Floats) -> Ellipsoids:
    """The mean level, and a traceless symmetric matrix whose eigenvectors are the axes.

    Write its eigenvalues as size * sqrt(2/3) cos(shape - 2 pi k / 3), with shape in [0, pi / 3]. Volume in matrix
    space is size^4 sin(3 shape) d size d shape, while the levels have size d size d shape. Taking the eigenvalues
    as levels would make the density infinite wherever two are equal; the two warps below make the Jacobian constant.
    """
    values, vectors = np.linalg.eigh(_traceless_matrices(coordinates[:, 1:]))
    size = np.linalg.norm(values, axis=1)
    cos_three_shapes = 3 * np.sqrt(6) * values.prod(axis=1) / np.maximum(size**3, _TINY)

    warped_size = size**2.5
    warped_shape = np.pi / 6 * (1 - np.clip(cos_three_shapes, -1, 1))
    phases = warped_shape[:, None] - 2 * np.pi / 3 * np.arange(3)
    levels = coordinates[:, :1] + warped_size[:, None] * np.sqrt(2 / 3) * np.cos(phases)
    axes = vectors.transpose(0, 2, 1)[:, ::-1]  # as rows, that of the largest eigenvalue first
    return Ellipsoids(levels, axes, np.zeros(len(size)))


def _traceless_matrices(components: Floats) -> Floats:
    """Symmetric matrices (n, 3, 3) of zero trace, from their components (n, 5) in an orthonormal basis."""
    a, b, xy, xz, yz = components.T / np.sqrt(2)
    b = b / np.sqrt(3)
    return np.array([[b + a, xy, xz], [xy, b - a, yz], [xz, yz, -2 * b]]).transpose(2, 0, 1)


ISOTROPIC = Chart(names=("log_scale",), sds=(None,), unfold=_sphere)
PUBLISHED_2D = Chart(
    names=("logit_angle", "log_scale_1", "log_scale_2"),
    sds=(_LOGIT_ANGLE_SD, None, None),
    unfold=_published_ellipse,
)
SEAMLESS_2D = Chart(
    names=("log_scale", "anisotropy_cos", "anisotropy_sin"),
    sds=(None, _ELLIPSE_SD, _ELLIPSE_SD),
    unfold=_seamless_ellipse,
)
SEAMLESS_3D = Chart(
    names=("log_scale", "anisotropy_1", "anisotropy_2", "anisotropy_3", "anisotropy_4", "anisotropy_5"),
    sds=(None,) + (_ELLIPSOID_SD,) * 5,
    unfold=_seamless_ellipsoid,
)


def metric(scales: Floats, axes: Floats, n_columns: int) -> Floats:
    """Matrices (n, n_columns, n_columns) that turn a lag into a scaled lag, from scales (n, d) and axes (n, d, d).

    Each is diag(1 / scales) A', whose square is the B of Zhang (2011), equation 4. Axes beyond those given get the
    geometric mean scale.
    """
    d = scales.shape[1]
    inverse_mean_scale = np.exp(-np.log(scales).mean(axis=1))
    result = np.eye(n_columns) * inverse_mean_scale[:, None, None]
    result[:, :d, :d] = axes / scales[:, :, None]
    return result


def angle_degrees(axis: Floats) -> Floats:
    """Direction of 2-D axes (n, 2), counter-clockwise from +x, in [0, 180)."""
    return np.degrees(np.arctan2(axis[:, 1], axis[:, 0])) % 180 % 180  # a tiny negative angle first rounds to 180


def mean_axis(axes: Floats) -> Floats:
    """The principal direction of unit vectors (n, d) whose sign has no meaning; its largest component is positive."""
    _, vectors = np.linalg.eigh(axes.T @ axes)
    axis = vectors[:, -1]
    return axis * np.sign(axis[np.abs(axis).argmax()])


def aligned_with(axes: Floats, direction: Floats) -> Floats:
    """Axes (n, d), each reversed if it points away from the direction."""
    signs = np.where(axes @ direction < 0, -1, 1)
    return axes * signs[:, None]


def azimuths_and_dips(axes: Floats) -> tuple[Floats, Floats]:
    """Of axes (n, 3) with y north and z up: degrees clockwise from north, and below the horizontal.

    Each axis is taken at the end that is nearer to their mean's lower end, and azimuths are continuous about the
    mean's.
    """
    mean = mean_axis(axes)
    if mean[2] > 0:
        mean = -mean
    x, y, z = aligned_with(axes, mean).T
    centre = np.degrees(np.arctan2(mean[0], mean[1])) % 360
    azimuths = np.degrees(np.arctan2(x, y))
    continuous_azimuths = centre + (azimuths - centre + 180) % 360 - 180
    dips = np.degrees(np.arcsin(np.clip(-z, -1, 1)))
    return continuous_azimuths, dips
