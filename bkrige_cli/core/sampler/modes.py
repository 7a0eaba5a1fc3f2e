"""A first mixture: the target's modes with their curvature, widened."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.sampler.mixture import Mixture
from bkrige_cli.core.sampler.weights import normalise

LogDensity = Callable[[Floats], Floats]  # points (n, d) to heights (n,), which are finite or -inf

DIFFUSE_SHARE = 0.1
LOG_NEGLIGIBLE_MODE = -12.0  # its mass, beside the heaviest mode's
MASS_POWER = 0.5  # flattens the modes' shares
LEAST_VARIANCE = 1e-9  # of a mode, in any direction; the coordinates are logs and logits

SCATTER_PER_DIMENSION = 30  # points, from the best of which to climb
MOST_SCATTERED_CLIMBS = 5
FIRST_WIDTH = 0.1  # of a climb's first stencil, as a share of the diffuse start's

STENCIL_STEP = 0.3  # in standard deviations: wide enough to see through rounding noise in the density
STENCIL_SHRINKAGE = 4  # after it has reached a region of zero density
STEP_LENGTHS = np.array([0.1, 0.4, 1.0, 2.0])  # tried at once, in Newton steps
MAX_STEPS = 25
MOST_FOR_NEWTON = 3  # dimensions; beyond, a Hessian at every step costs more than it saves
SMALL_SQUARED_STEP = 0.02  # in variances, for every two dimensions
SMALL_GAIN = 0.02  # in log density: it ends the approach
NO_GAIN = 1e-3  # in log density: Newton's method does not move for it
LEAST_COSINE = 0.1  # between a step and its change of gradient, for a BFGS update

# Curvatures are in the stencil's coordinates, so one far above 1 means that the stencil was too wide to be trusted.
TRUSTED_CURVATURE = 30
TRUSTED_CURVATURE_IF_STUCK = 4
LEAST_CURVATURE = 0.1  # along an axis, in the approach
DIFFUSE_CURVATURE_SHARE = 0.5  # added to the density's


@dataclass(frozen=True)
class Mode:
    point: Floats  # (d,)
    root: Floats  # (d, d): root @ root.T is the inverse Hessian of minus the log density
    log_height: float

    @property
    def log_mass(self) -> float:
        """Laplace's estimate, up to a constant: the log height plus log det root."""
        return self.log_height + float(np.linalg.slogdet(self.root)[1])

    @property
    def covariance(self) -> Floats:
        """Data with no noise can leave a mode so thin that a mixture's covariance would round to indefinite."""
        return self.root @ self.root.T + LEAST_VARIANCE * np.eye(len(self.point))

    def is_negligible_beside(self, other: "Mode", caution: float = 1) -> bool:
        return self.log_mass < other.log_mass + caution * LOG_NEGLIGIBLE_MODE

    def covers(self, point: Floats) -> bool:
        """Whether the point is within one standard deviation."""
        return bool(np.linalg.norm(np.linalg.solve(self.root, point - self.point)) < 1)


def find_modes(
    log_density: LogDensity,
    diffuse: Mixture,
    guess: Floats,
    rng: np.random.Generator,
    most_climbs: int = MOST_SCATTERED_CLIMBS,
    slack: float = 1.0,
    known: Sequence[Mode] = (),
) -> list[Mode]:
    """Climb from a guess, and from the best few of a scatter of points. Distinct modes are returned, heaviest first."""
    n_dimensions = len(diffuse.mean)
    scatter = np.vstack([guess, diffuse.mean, diffuse.sample(SCATTER_PER_DIMENSION * n_dimensions, rng)])
    heights = log_density(scatter)
    n_climbs = min(most_climbs, 2 + n_dimensions // 2)
    highest_first = 1 + np.argsort(-heights[1:], kind="stable")  # row 0 is the guess
    modes = list(known)
    for index in [0, *highest_first[:n_climbs]]:
        if not np.isfinite(heights[index]):
            continue
        foot = Mode(scatter[index], FIRST_WIDTH * diffuse.root, heights[index])
        mode = climb(log_density, foot, diffuse, modes, slack)
        if mode is not None:
            modes.append(mode)
    return sorted(modes, key=lambda mode: -mode.log_mass)


def climb(log_density: LogDensity, guess: Mode, diffuse: Mixture, known: list[Mode], slack: float = 1.0) -> Mode | None:
    """Newton's method on finite differences; None if it runs into a known mode.

    SciPy's optimisers ask for one point at a time. Here each stencil is one batch, which uses every core. `slack`
    multiplies the gains in log density that are too small to go on for.
    """
    if len(guess.point) > MOST_FOR_NEWTON:
        guess = _approach(log_density, guess, diffuse, known, slack)
    point = guess.point
    root = guess.root
    height = guess.log_height
    small_squared_step = slack * SMALL_SQUARED_STEP * max(1, len(point) / 2)
    for _ in range(MAX_STEPS):
        if any(mode.covers(point) for mode in known):
            return None
        derivatives = _derivatives(log_density, point, root)
        if derivatives is None:
            root = root / STENCIL_SHRINKAGE
            continue
        height, gradient, hessian = derivatives
        rescaling, largest_curvature = _rescaling(-hessian, root, diffuse)
        root = root @ rescaling
        newton = rescaling.T @ gradient  # the curvature is now the identity, so the step is the gradient
        if newton @ newton < small_squared_step and largest_curvature < TRUSTED_CURVATURE:
            break
        best, best_height = _search_line(log_density, point, root @ newton, diffuse)
        if best_height > height + NO_GAIN:
            point, height = best, best_height
        elif largest_curvature < TRUSTED_CURVATURE_IF_STUCK:
            break
    return Mode(point, root, float(height))


def _approach(log_density: LogDensity, guess: Mode, diffuse: Mixture, known: list[Mode], slack: float) -> Mode:
    """Quasi-Newton steps of 2 d + 5 evaluations, where a Hessian takes d^2.

    Central differences give the gradient and the Hessian's diagonal. The rest comes from the BFGS update.
    """
    point = guess.point
    root = guess.root
    height = guess.log_height
    d = len(point)
    last: tuple[Floats, Floats] | None = None  # the point, and its gradient in the target's own coordinates
    for _ in range(MAX_STEPS + 2 * d):
        if any(mode.covers(point) for mode in known):
            break
        values = log_density(point + STENCIL_STEP * np.vstack([np.zeros(d), root.T, -root.T]))
        if not np.isfinite(values).all():
            root = root / STENCIL_SHRINKAGE
            continue
        height = values[0]
        up, down = np.split(values[1:] - height, 2)
        gradient = (up - down) / (2 * STENCIL_STEP)
        diagonal = np.maximum(np.abs(up + down) / STENCIL_STEP**2, LEAST_CURVATURE)

        if last is None:
            curvature = np.eye(d)
        else:
            last_point, last_gradient = last
            curvature = _bfgs_update(np.linalg.solve(root, point - last_point), root.T @ last_gradient - gradient)
        last = point, np.linalg.solve(root.T, gradient)
        to_diagonal = np.sqrt(diagonal / np.diag(curvature))
        rescaling, largest_curvature = _rescaling(curvature * np.outer(to_diagonal, to_diagonal), root, diffuse)
        root = root @ rescaling
        newton = rescaling.T @ gradient

        best, best_height = _search_line(log_density, point, root @ newton, diffuse)
        gain = best_height - height
        if gain > 0:
            point, height = best, best_height
        if gain < slack * SMALL_GAIN and largest_curvature < TRUSTED_CURVATURE:
            break
    return Mode(point, root, float(height))


def _bfgs_update(step: Floats, change: Floats) -> Floats:
    """I + y y' / s'y - s s' / s's, after a step s over which the gradient fell by y; or I, if s'y is too small."""
    curvature = np.eye(len(step))
    if step @ change > LEAST_COSINE * np.linalg.norm(step) * np.linalg.norm(change):
        curvature += np.outer(change, change) / (step @ change) - np.outer(step, step) / (step @ step)
    return curvature


def _rescaling(curvature: Floats, root: Floats, diffuse: Mixture) -> tuple[Floats, float]:
    """What makes the curvature the identity, and its largest eigenvalue.

    Where the density is flat or convex, the diffuse start bounds the width.
    """
    relative = np.linalg.solve(diffuse.root, root)
    curvatures, axes = np.linalg.eigh(curvature)
    positive = (axes * np.abs(curvatures)) @ axes.T
    curvatures, axes = np.linalg.eigh(positive + DIFFUSE_CURVATURE_SHARE * relative.T @ relative)
    curvatures = np.maximum(curvatures, np.finfo(float).eps * curvatures.max())  # rounding can leave one below zero
    # The symmetric root does not turn with the rounding, as eigenvectors do where two curvatures are alike.
    return (axes / np.sqrt(curvatures)) @ axes.T, float(curvatures.max())


def _search_line(log_density: LogDensity, point: Floats, step: Floats, diffuse: Mixture) -> tuple[Floats, float]:
    """The best of a few multiples of the step, and its height. A step is first cut to one sd of the diffuse start."""
    length = float(np.linalg.norm(np.linalg.solve(diffuse.root, step)))
    trials = point + STEP_LENGTHS[:, None] * step / max(1.0, length)
    heights = log_density(trials)
    return trials[heights.argmax()], float(heights.max())


def _derivatives(log_density: LogDensity, point: Floats, root: Floats) -> tuple[float, Floats, Floats] | None:
    """Value, gradient and Hessian in the coordinates u of point + root @ u, by central differences.

    None if the stencil reaches a region of zero density.
    """
    d = len(point)
    first, second = np.triu_indices(d, 1)
    unit = np.eye(d)
    pairs = unit[first] + unit[second]
    stencil = STENCIL_STEP * np.vstack([np.zeros(d), unit, -unit, pairs, -pairs])
    values = log_density(point + stencil @ root.T)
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
    return modes, normalise(MASS_POWER * np.array([mode.log_mass for mode in modes]))


def starting_mixture(
    modes: list[Mode], diffuse: Mixture, widening: float, diffuse_share: float = DIFFUSE_SHARE
) -> Mixture:
    """Widened normals at the modes, with a share of the diffuse start to find what the climbs missed."""
    if not modes:
        return diffuse
    modes, weights = mode_shares(modes)
    means = np.array([mode.point for mode in modes])
    covariances = np.array([widening**2 * mode.covariance for mode in modes])
    if not diffuse_share:
        return Mixture(weights, means, covariances)
    return Mixture(
        np.concatenate([(1 - diffuse_share) * weights, diffuse_share * diffuse.weights]),
        np.concatenate([means, diffuse.means]),
        np.concatenate([covariances, diffuse.covariances]),
    )
