"""A first mixture: the target's modes with their curvature, widened."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.sampler.mixture import Mixture
from bkrige_cli.sampler.weights import normalise

LogDensity = Callable[[Floats], Floats]

DIFFUSE_SHARE = 0.1
STENCIL_STEP = 0.3  # in standard deviations: wide enough to see through rounding noise in the density
STEP_LENGTHS = np.array([0.1, 0.4, 1.0, 2.0])
MAX_STEPS = 25
LOG_NEGLIGIBLE_MODE = -12.0


@dataclass(frozen=True)
class Mode:
    point: Floats
    root: Floats  # root @ root.T is the inverse Hessian
    log_height: float

    @property
    def log_mass(self) -> float:
        return self.log_height + float(np.linalg.slogdet(self.root)[1])

    def covers(self, point: Floats) -> bool:
        return bool(np.linalg.norm(np.linalg.solve(self.root, point - self.point)) < 1)


def find_modes(log_density: LogDensity, diffuse: Mixture, rng: np.random.Generator) -> list[Mode]:
    """Climb from the best few of a scatter of points. Distinct modes are returned, heaviest first."""
    n_dimensions = len(diffuse.mean)
    scatter = np.vstack([diffuse.mean, diffuse.sample(30 * n_dimensions, rng)])
    heights = log_density(scatter)
    modes: list[Mode] = []
    for index in np.argsort(-heights, kind="stable")[: 3 + n_dimensions // 2]:
        if np.isfinite(heights[index]):
            mode = climb(log_density, Mode(scatter[index], 0.1 * diffuse.root, heights[index]), diffuse, modes)
            if mode is not None:
                modes.append(mode)
    return sorted(modes, key=lambda mode: -mode.log_mass)


def climb(log_density: LogDensity, guess: Mode, diffuse: Mixture, known: list[Mode]) -> Mode | None:
    """Newton's method on finite differences; None if it runs into a known mode.

    SciPy's optimisers ask for one point at a time. Here each stencil is one batch, which uses every core.
    """
    point, root, height = guess.point, guess.root, guess.log_height
    for _ in range(MAX_STEPS):
        if any(mode.covers(point) for mode in known):
            return None
        derivatives = _derivatives(log_density, point, root)
        if derivatives is None:
            root = root / 4  # the stencil reached a region of zero density
            continue
        height, gradient, hessian = derivatives
        # Where the density is flat or convex, the diffuse start bounds the width.
        relative = np.linalg.solve(diffuse.root, root)
        curvatures, axes = np.linalg.eigh(-hessian)
        curvatures, axes = np.linalg.eigh((axes * np.abs(curvatures)) @ axes.T + 0.5 * relative.T @ relative)
        rescaling = axes / np.sqrt(curvatures)
        root, newton = root @ rescaling, rescaling.T @ gradient
        if newton @ newton < 0.02 and curvatures.max() < 30:
            break
        step = root @ newton
        step /= max(1.0, float(np.linalg.norm(np.linalg.solve(diffuse.root, step))))
        trials = point + STEP_LENGTHS[:, None] * step
        heights = log_density(trials)
        if heights.max() > height + 1e-3:
            point, height = trials[heights.argmax()], heights.max()
        elif curvatures.max() < 4:
            break
    return Mode(point, root, float(height))


def _derivatives(log_density: LogDensity, point: Floats, root: Floats) -> tuple[float, Floats, Floats] | None:
    """Value, gradient and Hessian in the coordinates u of point + root @ u."""
    d = len(point)
    first, second = np.triu_indices(d, 1)
    unit = np.eye(d)
    pairs = unit[first] + unit[second]
    values = log_density(point + STENCIL_STEP * np.vstack([np.zeros(d), unit, -unit, pairs, -pairs]) @ root.T)
    if not np.isfinite(values).all():
        return None
    up, down, pair_up, pair_down = np.split(values[1:] - values[0], [d, 2 * d, 2 * d + len(first)])
    bends = up + down
    hessian = np.diag(bends)
    hessian[first, second] = hessian[second, first] = (pair_up + pair_down - bends[first] - bends[second]) / 2
    return values[0], (up - down) / (2 * STENCIL_STEP), hessian / STENCIL_STEP**2


def starting_mixture(modes: list[Mode], diffuse: Mixture | None, widening: float) -> Mixture:
    """Widened normals at the modes, with a share of the diffuse start to find what the climbs missed."""
    if not modes:
        assert diffuse is not None
        return diffuse
    modes = [mode for mode in modes if mode.log_mass > modes[0].log_mass + LOG_NEGLIGIBLE_MODE]
    # A Laplace estimate of a mode's mass is rough, so the shares are flattened.
    weights = normalise(0.5 * np.array([mode.log_mass for mode in modes]))
    means = np.array([mode.point for mode in modes])
    covariances = np.array([widening**2 * mode.root @ mode.root.T for mode in modes])
    if diffuse is None:
        return Mixture(weights, means, covariances)
    return Mixture(
        np.concatenate([(1 - DIFFUSE_SHARE) * weights, DIFFUSE_SHARE * diffuse.weights]),
        np.concatenate([means, diffuse.means]),
        np.concatenate([covariances, diffuse.covariances]),
    )
