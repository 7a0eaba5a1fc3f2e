"""Some posterior draws, each with the trend and variance integrated out: what prediction mixes over."""

from dataclasses import dataclass, replace

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.covariance.covariance import Covariances
from bkrige_cli.core.fields.representatives import default_count, representatives
from bkrige_cli.core.fields.spread.law import ConstantSpread, Spread
from bkrige_cli.core.likelihoods.transform import Transform
from bkrige_cli.core.process.draws import Draws
from bkrige_cli.core.process.posterior import Posterior
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.regression import Regression
from bkrige_cli.core.solvers.protocol import DenseSolver, Solver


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
    spread: Spread = ConstantSpread()

    @classmethod
    def of(cls, posterior: Posterior, points: Floats) -> "Ensemble":
        """One member for each of the points (k, d) of the sampled vector."""
        sets = posterior.process.parameter_sets(points)
        found = posterior.evaluate(sets)
        regression = Regression.from_grams(found.grams)
        of_trend = Regression.from_grams(posterior.grams_for_trend(sets, found.grams))
        return cls(
            process=posterior.process,
            solver=posterior.solver,
            covariances=sets.covariances.with_errors(found.stand_ins.error_variances),
            values=found.stand_ins.values,
            own=sets.own,
            coefficients=of_trend.coefficients,
            roots=of_trend.root,
            residual_squares=regression.residual_squares,
        )

    @classmethod
    def representing(cls, posterior: Posterior, draws: Draws, count: int | None) -> "Ensemble":
        """A few draws that stand for them all."""
        process = posterior.process
        chosen = representatives(process.space.covariance_coordinates(draws.points), count or default_count(process))
        return cls.of(posterior, draws.points[chosen])

    def with_spread(self, spread: Spread) -> "Ensemble":
        return replace(self, spread=spread)

    def __len__(self) -> int:
        return len(self.covariances)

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

    def columns(self, k: int, local: DenseSolver | None = None) -> Floats:
        """A new array of draw k's [X y], for all the data or for those of a neighbourhood."""
        columns = [self.process.measurements.basis, self.values[k % len(self.values)]]
        if local:
            columns = [local.gather(column) for column in columns]
        return np.ascontiguousarray(np.column_stack(columns))

    def mean_and_leverage(self, k: int, basis: Floats, kriged_columns: Floats) -> tuple[Floats, Floats]:
        """Universal kriging from the simple kriging of [X y], for targets whose trend has the columns `basis`.

        With u = basis - c' C^-1 X, the mean is c' C^-1 y + u beta. The leverage is u @ root, and leverage @ leverage'
        is what the unknown trend adds to the covariance.
        """
        unexplained = basis - kriged_columns[:, :-1]
        return kriged_columns[:, -1] + unexplained @ self.coefficients[k], unexplained @ self.roots[k]
