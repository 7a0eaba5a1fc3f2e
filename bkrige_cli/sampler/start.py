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
MOST_FOR_NEWTON = 3  # dimensions; beyond, a Hessian at every step costs more than it saves


@dataclass(frozen=True)
class Mode:
    point: Floats
    root: Floats  # root @ root.T is the inverse Hessian
    log_height: float

    @property
    def log_mass(self) -> float:
        return self.log_height + float(np.linalg.slogdet(self.root)[1])

    def is_negligible_beside(self, other: "Mode", caution: float = 1) -> bool:
        return self.log_mass < other.log_mass + caution * LOG_NEGLIGIBLE_MODE

    def covers(self, point: Floats) -> bool:
        return bool(np.linalg.norm(np.linalg.solve(self.root, point - self.point)) < 1)


def find_modes(log_density: LogDensity, diffuse: Mixture, guess: Floats, rng: np.random.Generator) -> list[Mode]:
    """Climb from a guess, and from the best few of a scatter of points. Distinct modes are returned, heaviest first."""
    n_dimensions = len(diffuse.mean)
    scatter = np.vstack([guess, diffuse.mean, diffuse.sample(30 * n_dimensions, rng)])
    heights = log_density(scatter)
    modes: list[Mode] = []
    for index in [0, *(1 + np.argsort(-heights[1:], kind="stable")[: min(5, 2 + n_dimensions // 2)])]:
        if np.isfinite(heights[index]):
            mode = climb(log_density, Mode(scatter[index], 0.1 * diffuse.root, heights[index]), diffuse, modes)
            if mode is not None:
                modes.append(mode)
    return sorted(modes, key=lambda mode: -mode.log_mass)


def climb(log_density: LogDensity, guess: Mode, diffuse: Mixture, known: list[Mode]) -> Mode | None:
    """Newton's method on finite differences; None if it runs into a known mode.

    SciPy's optimisers ask for one point at a time. Here each stencil is one batch, which uses every core.
    """
    if len(guess.point) > MOST_FOR_NEWTON:
        guess = _approach(log_density, guess, diffuse, known)
    point, root, height = guess.point, guess.root, guess.log_height
    for _ in range(MAX_STEPS):
        if any(mode.covers(point) for mode in known):
            return None
        derivatives = _derivatives(log_density, point, root)
        if derivatives is None:
            root = root / 4  # the stencil reached a region of zero density
            continue
        height, gradient, hessian = derivatives
        rescaling, largest_curvature = _rescaling(-hessian, root, diffuse)
        root, newton = root @ rescaling, rescaling.T @ gradient
        if newton @ newton < 0.02 * max(1, len(point) / 2) and largest_curvature < 30:
            break
        best, best_height = _search_line(log_density, point, root @ newton, diffuse)
        if best_height > height + 1e-3:
            point, height = best, best_height
        elif largest_curvature < 4:
            break
    return Mode(point, root, float(height))


def _approach(log_density: LogDensity, guess: Mode, diffuse: Mixture, known: list[Mode]) -> Mode:
    """Quasi-Newton steps of 2 d + 5 evaluations, where a Hessian takes d^2.

    Central differences give the gradient and the Hessian's diagonal. The rest comes from the BFGS update.
    """
    point, root, height, d = guess.point, guess.root, guess.log_height, len(guess.point)
    last: tuple[Floats, Floats] | None = None  # point and gradient
    for _ in range(MAX_STEPS + 2 * d):
        if any(mode.covers(point) for mode in known):
            break
        values = log_density(point + STENCIL_STEP * np.vstack([np.zeros(d), root.T, -root.T]))
        if not np.isfinite(values).all():
            root = root / 4
            continue
        height, (up, down) = values[0], np.split(values[1:] - values[0], 2)
        gradient, curvature = (up - down) / (2 * STENCIL_STEP), np.eye(d)
        if last is not None:
            step, change = np.linalg.solve(root, point - last[0]), root.T @ last[1] - gradient
            if step @ change > 0.1 * np.linalg.norm(step) * np.linalg.norm(change):
                curvature += np.outer(change, change) / (step @ change) - np.outer(step, step) / (step @ step)
        last = point, np.linalg.solve(root.T, gradient)
        factors = np.sqrt(np.maximum(np.abs(up + down) / STENCIL_STEP**2, 0.1) / np.diag(curvature))
        rescaling, largest_curvature = _rescaling(curvature * np.outer(factors, factors), root, diffuse)
        root, newton = root @ rescaling, rescaling.T @ gradient
        best, best_height = _search_line(log_density, point, root @ newton, diffuse)
        gain = best_height - height
        if gain > 0:
            point, height = best, best_height
        if gain < 0.02 and largest_curvature < 30:
            break
    return Mode(point, root, float(height))


def _rescaling(curvature: Floats, root: Floats, diffuse: Mixture) -> tuple[Floats, float]:
    """What makes the curvature the identity, and its largest eigenvalue.

    Where the density is flat or convex, the diffuse start bounds the width.
    """
    relative = np.linalg.solve(diffuse.root, root)
    curvatures, axes = np.linalg.eigh(curvature)
    curvatures, axes = np.linalg.eigh((axes * np.abs(curvatures)) @ axes.T + 0.5 * relative.T @ relative)
    # The symmetric root does not turn with the rounding, as eigenvectors do where two curvatures are alike.
    return (axes / np.sqrt(curvatures)) @ axes.T, float(curvatures.max())


def _search_line(log_density: LogDensity, point: Floats, step: Floats, diffuse: Mixture) -> tuple[Floats, float]:
    trials = point + STEP_LENGTHS[:, None] * step / max(1.0, float(np.linalg.norm(np.linalg.solve(diffuse.root, step))))
    heights = log_density(trials)
    return trials[heights.argmax()], float(heights.max())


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


def mode_shares(modes: list[Mode]) -> tuple[list[Mode], Floats]:
    """Those that matter. A Laplace estimate of a mode's mass is rough, so their shares are flattened."""
    modes = [mode for mode in modes if not mode.is_negligible_beside(modes[0])]
    return modes, normalise(0.5 * np.array([mode.log_mass for mode in modes]))


def starting_mixture(modes: list[Mode], diffuse: Mixture, widening: float) -> Mixture:
    """Widened normals at the modes, with a share of the diffuse start to find what the climbs missed."""
    if not modes:
        return diffuse
    modes, weights = mode_shares(modes)
    return Mixture(
        np.concatenate([(1 - DIFFUSE_SHARE) * weights, DIFFUSE_SHARE * diffuse.weights]),
        np.concatenate([[mode.point for mode in modes], diffuse.means]),
        np.concatenate([[widening**2 * mode.root @ mode.root.T for mode in modes], diffuse.covariances]),
    )
