"""The likelihood of values that are all known, and Gaussian after their transform."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.likelihoods.protocol import Evaluation, Proposals
from bkrige_cli.solvers.protocol import Solver


@dataclass(frozen=True, eq=False)
class Gaussian:
    measurements: Measurements

    seconds_each = 0.0

    def evaluate(self, solver: Solver, proposals: Proposals) -> Evaluation:
        values, is_fixed = self.values(solver, proposals), np.isnan(proposals.powers).all()
        columns = self._columns if is_fixed else self.measurements.columns(values)
        log_dets, grams = solver.reduce(proposals.covariances, columns)
        return Evaluation(self.measurements.log_jacobians(proposals.powers) - log_dets / 2, grams, values)

    def values(self, solver: Solver, proposals: Proposals) -> Floats:
        return self.measurements.standard_at(proposals.powers)

    def take(self, rows: Ints) -> "Gaussian":
        return Gaussian(self.measurements.take(rows))

    @cached_property
    def _columns(self) -> Floats:
        """Under fixed transforms."""
        return self.measurements.columns(self.measurements.standard[None])
