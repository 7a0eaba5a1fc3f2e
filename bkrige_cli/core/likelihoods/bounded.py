"""The likelihood of data among which some are only bounds: non-detects, and zeros under a Box-Cox transform.

It is the density of all the values, integrated over those that are bounded. An unbiased estimate of that integral
keeps importance sampling exact, and each estimate comes with one set of completed values. Its random numbers are
seeded by the sampled point itself, so a draw's completed values can be made again and need not be stored.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.likelihoods.gaussian import Gaussian
from bkrige_cli.core.likelihoods.protocol import (
    Evaluation,
    Likelihood,
    Measurements,
    ParameterSets,
    StandIns,
    penalised,
)
from bkrige_cli.core.parameters.blocks import Scalar
from bkrige_cli.core.solvers.protocol import BlockPrecision, Solver

# Of expectation propagation. They are fixed, so that the approximation is a smooth function of the parameters.
N_SWEEPS = 6
WARM_SWEEPS = 1
SMOOTH_WARM_SWEEPS = 2
FEWEST_WARM_STARTED = 60  # bounds; with fewer, sweeps cost little and the parameters range widely

BOUNDS_PER_PARTICLE = 4  # a particle's weight varies more, the more bounds it must satisfy
FEWEST_PARTICLES = 4
MOST_PARTICLES = 64


def of_values(measurements: Measurements, powers: tuple[Scalar, ...], suffixes: tuple[str, ...]) -> Likelihood:
    """The likelihood of these measurements: `Bounded` if any is only a bound, else `Gaussian`."""
    if measurements.sides.any():
        return Bounded(measurements, powers, suffixes)
    return Gaussian(measurements, powers, suffixes)


@dataclass(frozen=True, eq=False)
class Bounded(Gaussian):
    """The variance must be among the sampled parameters."""

    warm_start: Floats | None = None  # (2, bounds): the factors that propagation starts from

    def evaluate(self, solver: Solver, sets: ParameterSets) -> Evaluation:
        found, _ = self._evaluate(solver, sets)
        return found

    def warm_started(self, solver: Solver, sets: ParameterSets) -> Likelihood:
        if len(self._rows) < FEWEST_WARM_STARTED:
            return self
        _, factors = replace(self, warm_start=None)._evaluate(solver, sets)
        return replace(self, warm_start=factors if np.isfinite(factors).all() else None)

    def _evaluate(self, solver: Solver, sets: ParameterSets) -> tuple[Evaluation, Floats]:
        """With the last set's factors."""
        measurements = self.measurements
        powers = self._powers(sets.own)
        size = measurements.basis.shape[1] + 1
        log_factors = measurements.log_jacobians(powers)
        grams = np.zeros((len(sets), size, size))
        values = np.array(np.broadcast_to(measurements.standard_at(powers), (len(sets), len(measurements))))
        factors = np.zeros((2, len(self._rows)))
        for k in range(len(sets)):
            covariance = sets.covariances[k]
            columns = measurements.columns(values[k : k + 1])[0]
            at_limits = solver.block_precision(covariance, columns, self._rows)
            penalised(at_limits.gram, sets.penalties[k])
            seed = None if sets.seeds is None else sets.seeds[k]
            factors[:] = 0.0 if self.warm_start is None else self.warm_start
            log_factor, grams[k], shifts = self._complete(at_limits, covariance.inverse_variance, seed, factors)
            log_factors[k] += log_factor
            values[k, self._rows] += shifts
        return Evaluation(log_factors, grams, StandIns(values, sets.covariances.error_variances)), factors

    def stand_ins(self, solver: Solver, sets: ParameterSets) -> StandIns:
        return self.evaluate(solver, sets).stand_ins

    def take(self, rows: Ints) -> Likelihood:
        return of_values(self.measurements.take(rows), self.blocks, self.suffixes)

    @cached_property
    def _rows(self) -> Ints:
        """The data that are only bounds."""
        return np.flatnonzero(self.measurements.sides)

    def _n_sweeps(self, seed: Ints | None) -> int:
        if self.warm_start is None:
            return N_SWEEPS
        return SMOOTH_WARM_SWEEPS if seed is None else WARM_SWEEPS

    def _complete(
        self, found: BlockPrecision, inverse_variance: float, seed: Ints | None, factors: Floats
    ) -> tuple[float, Floats, Floats]:
        """The log factor, the Gram matrix of the completed values, and their shifts d from their limits.

        With the trend integrated out, the residual squares are those at the limits plus d' P d + 2 d' h, where P and
        h are the bounded rows' parts of C^-1 and C^-1 y, less what the trend explains.
        """
        from bkrige_cli.core.likelihoods.orthant import (
            orthant_integral,  # which loads more of SciPy than other fits need
        )

        gram = found.gram.copy()
        cross = found.solved
        sides = self.measurements.sides[self._rows]
        if not np.isfinite(found.log_det + gram.sum()):
            return np.nan, gram, np.zeros(len(sides))
        try:
            explained = np.linalg.solve(gram[:-1, :-1], cross[:, :-1].T)
        except np.linalg.LinAlgError:
            return np.nan, gram, np.zeros(len(sides))
        precision = found.among - cross[:, :-1] @ explained
        slope = cross[:, -1] - gram[-1, :-1] @ explained

        # Signs are flipped so that every bound reads: depth >= 0.
        flipped_precision = np.outer(inverse_variance * sides, sides) * precision
        flipped_slope = inverse_variance * sides * slope
        uniforms = _uniforms(len(sides), seed)
        # Factors are kept for depths in each bound's own sd given all other data, in which they vary least.
        units = np.array([np.diag(flipped_precision), np.sqrt(np.abs(np.diag(flipped_precision)))])
        factors *= units
        log_integral, depths = orthant_integral(
            flipped_precision, flipped_slope, uniforms, factors, self._n_sweeps(seed)
        )
        factors /= units
        shifts = sides * depths

        gram[-1] += shifts @ cross
        gram[:, -1] += shifts @ cross
        gram[-1, -1] += shifts @ found.among @ shifts
        # The posterior will charge the completed values' residual squares, which the integral already holds.
        added_squares = shifts @ (precision @ shifts + 2 * slope)
        return log_integral + inverse_variance * added_squares / 2 - found.log_det / 2, gram, shifts


def _uniforms(n_bounds: int, seed: Ints | None) -> Floats:
    """(bounds + 1, particles), in (0, 1]. Without a seed there are no particles."""
    if seed is None:
        return np.empty((n_bounds + 1, 0))
    n_particles = np.clip(n_bounds // BOUNDS_PER_PARTICLE, FEWEST_PARTICLES, MOST_PARTICLES)
    return 1 - np.random.default_rng(seed).random((n_bounds + 1, n_particles))
