"""A cheap stand-in for the target, interpolated from its values so far. It shapes proposals, and never weighs a point.

Weights say little while most are nearly zero, but every value of the log density says something of its shape.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.compute.elementary import exp_negative
from bkrige_cli.core.compute.executor import spans
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.compute.lapack import cholesky, invert_lower
from bkrige_cli.core.sampler.weights import evened, normalise, thin

KNOTS_PER_DIMENSION = 90
MOST_KNOTS = 900
DEEPEST = 40.0  # in log density below the highest; a lower point counts as this low
HEADROOM = 2.0  # above the highest log density seen, which keeps the root smooth there
LEAST_ROOT = 1.1  # so that the surrogate rises under one above that
EFFECTIVE_PER_DIMENSION = 10  # points, for the covariance that sets its distances
ROWS_AT_ONCE = 128


class Kernel(NamedTuple):
    length: float  # of the kernel, in sds, times the root of the dimension
    noise: float  # of the root, as a variance, near the top


KERNELS = (Kernel(2.5, 2e-4), Kernel(4.5, 2e-5), Kernel(4.5, 3e-3))  # the last for a noisy target


@dataclass(frozen=True)
class Surrogate:
    """log density = top - r^2, where r is a normal's sqrt(HEADROOM + z'z / 2) plus a kriged residual.

    In r, a wall is no steeper than a slope. Far from the knots the surrogate falls as that normal does.
    """

    centre: Floats  # (d,)
    whitening: Floats  # (d, d): z = (point - centre) @ whitening
    top: float
    knots: Floats  # (m, d), as z
    length: float
    coefficients: Floats  # (m,)
    error: float  # in log density: the weighted root mean square, when each knot is left out

    @classmethod
    def through(cls, points: Floats, log_target: Floats, log_weights: Floats, rng: np.random.Generator) -> "Surrogate":
        """With the kernel that best predicts a knot from the others."""
        d = points.shape[1]
        weights = evened(log_weights, EFFECTIVE_PER_DIMENSION * d)
        centre = weights @ points
        offsets = points - centre
        whitening = np.linalg.inv(np.linalg.cholesky((offsets.T * weights) @ offsets)).T

        depths = np.minimum(log_target.max() - log_target, DEEPEST)
        # Heavy points mark where the proposals were thin, and light ones where the target ends.
        merits = np.log(np.sqrt(weights / weights.max()) + 1 / (2 + depths) ** 2)
        kept, _ = thin(merits, min(MOST_KNOTS, KNOTS_PER_DIMENSION * d), rng)
        knots = offsets[kept] @ whitening
        roots = np.sqrt(HEADROOM + depths[kept])
        shares = normalise(np.log(weights[kept] + 1e-300))

        fits = []
        for length, noise in KERNELS:
            factor = _kernel(knots, knots, length)
            factor.flat[:: len(knots) + 1] += noise * (roots / 2) ** 4
            if not cholesky(factor):
                continue
            factor = np.tril(factor)
            invert_lower(factor)
            coefficients = factor.T @ (factor @ (roots - _normal_root(knots)))
            misses = 2 * roots * coefficients / np.einsum("ij,ij->j", factor, factor)
            error = float(np.sqrt(shares @ misses**2))
            fits.append(cls(centre, whitening, log_target.max() + HEADROOM, knots, length, coefficients, error))
        if not fits:
            raise np.linalg.LinAlgError
        return min(fits, key=lambda fit: fit.error)

    def log_density(self, points: Floats) -> Floats:
        white = (points - self.centre) @ self.whitening
        parts = [
            _kernel(white[span], self.knots, self.length) @ self.coefficients
            for span in spans(len(white), ROWS_AT_ONCE)
        ]
        return self.top - np.maximum(_normal_root(white) + np.concatenate(parts), LEAST_ROOT) ** 2


def _normal_root(white: Floats) -> Floats:
    return np.sqrt(HEADROOM + np.einsum("ij,ij->i", white, white) / 2)


def _kernel(first: Floats, second: Floats, length: float) -> Floats:
    """Matérn's with smoothness 5/2: (1 + s + s^2 / 3) exp(-s), where s^2 = 5 |first - second|^2 / (length^2 d)."""
    unit = np.sqrt(5 / first.shape[1]) / length
    first, second = unit * first, unit * second
    squares = first @ (-2 * second.T)
    squares += np.einsum("ij,ij->i", first, first)[:, None]
    squares += np.einsum("ij,ij->i", second, second)
    _to_matern(squares.reshape(-1))
    return squares


@kernel
def _to_matern(squares: Floats) -> None:
    for i in range(len(squares)):
        distance = math.sqrt(abs(squares[i]))
        squares[i] = (1 + distance * (1 + distance / 3)) * exp_negative(-distance)
