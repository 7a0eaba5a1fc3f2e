"""The likelihood of values that are all known, and Gaussian after their transform."""

from dataclasses import dataclass
from functools import cached_property

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.likelihoods.protocol import Evaluation, Proposals
from bkrige_cli.solvers.protocol import Solver


@dataclass(frozen=True, eq=False)
class Gaussian:
    measurements: Measurements

    def evaluate(self, solver: Solver, proposals: Proposals) -> Evaluation:
        log_dets, grams = solver.reduce(proposals.covariances, self._columns)
        return Evaluation(-log_dets / 2, grams, self.values(solver, proposals))

    def values(self, solver: Solver, proposals: Proposals) -> Floats:
        return self.measurements.standard[None]

    def take(self, rows: Ints) -> "Gaussian":
        return Gaussian(self.measurements.take(rows))

    @cached_property
    def _columns(self) -> Floats:
        return self.measurements.columns(self.measurements.standard[None])
