"""Some posterior draws, each with the trend and variance integrated out: what prediction mixes over."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.conditional import Conditional, Given, Joint, TrendEstimate, Within
from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.covariance.matrices import grams
from bkrige_cli.core.data import Locations
from bkrige_cli.core.geometry.support import Support
from bkrige_cli.core.likelihoods.laws import LatentMixture
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.process.effects.omitted import Omitted
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.solvers.protocol import Precision, Solver

LEAST_VARIANCE = 1e-24  # of a prediction

N_CANDIDATES = 2000
N_SWEEPS = 2  # in which each pick is reconsidered
LEAST_VARIANCE_SHARE = 1e-12  # of the widest axis: a narrower one is rounding, which whitening must not magnify
TINY = 1e-300  # keeps identical draws from a division by zero

LARGE = 20_000  # data times structures
COUNT_IF_LARGE = 8
MEDIUM = 300  # data
WORK_IF_MEDIUM = 12_000  # draws times data
FEWEST_IF_MEDIUM = 12
WORK_IF_SMALL = 10**6  # draws times data squared
COUNTS_IF_SMALL = (40, 200)  # least and most
MOST_WITH_BOUNDS = 500


@dataclass(frozen=True, eq=False)
class Ensemble:
    """k draws, in standard units, for n data and p terms of the trend."""

    process: Process
    solver: Solver
    covariances: Covariances
    values: Floats  # (k, n), or (1, n) if all share them: the data, as Gaussian values
    own: Floats  # (k, m): the likelihood's own coordinates
    coefficients: Floats  # (k, p): generalised least squares
    roots: Floats  # (k, p, p): root @ root' = (X' C^-1 X)^-1
    residual_squares: Floats  # (k,)
    effect_variances: Floats  # (k, 2): of the first variable's linear and smooth effects
    weights: Floats  # (k,), summing to one

    @classmethod
    def of(cls, posterior: Posterior, points: Floats) -> "Ensemble":
        """One member for each of the points (k, d) of the sampled vector."""
        sets = posterior.process.parameter_sets(points)
        stand_ins, regression, of_trend = posterior.evaluate(sets)
        return cls(
            process=posterior.process,
            solver=posterior.solver,
            covariances=sets.covariances.with_errors(stand_ins.error_variances),
            values=stand_ins.values,
            own=sets.own,
            coefficients=of_trend.coefficients,
            roots=of_trend.root,
            residual_squares=regression.residual_squares,
            effect_variances=posterior.process.effect_variances(points)[:, 0],
            weights=np.full(len(points), 1 / len(points)),
        )

    def __len__(self) -> int:
        return len(self.covariances)

    def take(self, draws: Ints | slice, weights: Floats) -> "Ensemble":
        return replace(
            self,
            covariances=self.covariances.take(draws),
            values=self.values if len(self.values) == 1 else self.values[draws],
            own=self.own[draws],
            coefficients=self.coefficients[draws],
            roots=self.roots[draws],
            residual_squares=self.residual_squares[draws],
            effect_variances=self.effect_variances[draws],
            weights=weights,
        )

    @property
    def variances(self) -> Floats:
        """(k,): what turns each draw's relative kriging variance into the squared scale of its predictive law."""
        if np.isinf(self.process.degrees_of_freedom):
            return 1 / self.covariances.inverse_variance
        return self.residual_squares / self.process.degrees_of_freedom

    @property
    def transform(self) -> Transform:
        """The way back to the first variable's scale, with each draw's own power if it is estimated."""
        return self.process.likelihood.transforms(self.own)[0]

    def given(self, k: int) -> Given:
        values = self.values[k % len(self.values)]
        trend = TrendEstimate(self.coefficients[k], self.roots[k])
        return Given(self.covariances[k], self.process.measurements.basis, values, trend)

    def law(self, basis: Floats, means: Floats, variances: Floats) -> LatentMixture:
        """From kriging means and relative variances (n, k), at targets whose trend has the columns `basis`."""
        process = self.process
        means = np.ascontiguousarray(process.to_model_scale(basis, means))
        scales = process.residual_sd * np.sqrt(np.maximum(variances * self.variances, LEAST_VARIANCE))
        return LatentMixture(means, scales, np.tile(self.weights, (len(means), 1)), process.degrees_of_freedom)

    def omitted_variances(self, support: Support, locations: Locations, basis: Floats) -> Floats | float:
        """(n, k): what the effects' columns omit at points or sums, whose trend has the columns `basis`."""
        process = self.process
        omitted = process.omitted(locations, basis if support.is_points else process.node_basis(locations))
        if omitted is None:
            return 0.0
        if support.is_points:
            return omitted.variances @ self.effect_variances.T
        sds = np.array([Omitted.sds(omitted.effects, *own) for own in self.effect_variances])
        return support.apply(omitted.columns) ** 2 @ sds.T**2

    def joint(self, k: int, conditional: Conditional, points: Locations, first: int = 0) -> Joint:
        """Draw k's `Conditional.joint`, with what the effects' columns omit."""
        basis = self.process.node_basis(points)
        means, variances, covariance = conditional.joint(self.given(k), basis, first)
        if omitted := self.process.omitted(points, basis):
            root = omitted.columns * Omitted.sds(omitted.effects, *self.effect_variances[k])
            variances += (root**2).sum(axis=1)
            covariance += root @ root[first:].T
        return Joint(means, variances, covariance)

    def within(
        self, conditional: Conditional, points: Locations, basis: Floats, by_size: list[Ints]
    ) -> Iterator[Within]:
        """Each draw's `Conditional.within`, with what the effects' columns omit."""
        omitted = self.process.omitted(points, basis)
        columns = omitted.columns if omitted else np.empty(0)
        for k in range(len(self)):
            found = conditional.within(self.given(k), basis, by_size)
            if omitted:
                root = columns * Omitted.sds(omitted.effects, *self.effect_variances[k])
                for covariances, items in zip(found.covariances, by_size):
                    covariances += grams(root[items])
            yield found

    def precision(self, k: int) -> Precision:
        """Of draw k's C, for its columns [X y]."""
        given = self.given(k)
        return self.solver.precision(
            given.covariance, np.ascontiguousarray(np.column_stack([given.basis, given.values]))
        )


def default_count(process: Process) -> int:
    """More data leave less to the parameters' uncertainty, and make each draw dearer.

    Each draw has one completion of any bounds, so as those grow to a fifth of the data, it takes up to four times as
    many.
    """
    n_data = len(process)
    if n_data * len(process.space.structures) > LARGE:
        count = COUNT_IF_LARGE // 2 if process.layout.zonal_axes else COUNT_IF_LARGE  # their neighbourhoods are larger
    elif n_data > MEDIUM:
        count = max(FEWEST_IF_MEDIUM, WORK_IF_MEDIUM // n_data)
    else:
        count = int(np.clip(WORK_IF_SMALL // n_data**2, *COUNTS_IF_SMALL))
    factor_for_bounds = 1 + 3 * min(1, 5 * process.n_bounds / n_data)
    return min(MOST_WITH_BOUNDS, int(count * factor_for_bounds))


def representatives(points: Floats, count: int) -> Ints:
    """Greedily pick the rows whose distribution is nearest, in energy distance, to that of all rows."""
    if not points.shape[1]:
        return np.zeros(1, np.int64)
    if 2 * count > min(N_CANDIDATES, len(points)):
        return np.arange(min(count, len(points)))  # draws are in random order
    distances = _whitened_distances(points[:N_CANDIDATES] - points.mean(axis=0))
    attraction = distances.mean(axis=1)
    repulsion = np.zeros(len(distances))
    chosen: list[int] = []
    for k in range(count):
        chosen.append(int((attraction - repulsion / (k + 1)).argmin()))
        repulsion += distances[chosen[-1]]
    for _ in range(N_SWEEPS):  # early picks crowd the centre until each is reconsidered
        for k in range(count):
            repulsion -= distances[chosen[k]]
            chosen[k] = int((attraction - repulsion / count).argmin())
            repulsion += distances[chosen[k]]
    return np.array(chosen)


def _whitened_distances(offsets: Floats) -> Floats:
    """(k, k): between the rows of `offsets` (k, d), with every direction given the same spread."""
    variances, axes = np.linalg.eigh(offsets.T @ offsets)
    least_variance = LEAST_VARIANCE_SHARE * variances.max() + TINY
    white = offsets @ axes / np.sqrt(np.maximum(variances, least_variance))
    squares = (white**2).sum(axis=1)
    distances = white @ (-2 * white.T)  # in place from here, as new memory would cost more than the sums
    distances += squares[:, None]
    distances += squares
    return np.sqrt(np.maximum(distances, 0, out=distances), out=distances)
