"""What the posterior asks of a likelihood."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.covariance.covariance import Covariances
from bkrige_cli.likelihoods.measurements import Measurements
from bkrige_cli.solvers.protocol import Solver


@dataclass(frozen=True, eq=False)
class Proposals:
    """All that a likelihood needs to know of k sampled points."""

    covariances: Covariances
    powers: Floats  # (k, V): NaN where a variable's transform is fixed
    seeds: Ints | None  # (k, any): for a likelihood that is estimated at random. None asks for a smooth approximation

    def __len__(self) -> int:
        return len(self.covariances)

    def take(self, rows: slice | Ints) -> "Proposals":
        return Proposals(
            self.covariances.take(rows), self.powers[rows], None if self.seeds is None else self.seeds[rows]
        )


class Evaluation(NamedTuple):
    """The likelihood is exp(log_factor) times that of a regression with independent errors and the given Gram
    matrix."""

    log_factors: Floats  # (k,): -log det C / 2, and whatever the measurements add; NaN where C is singular
    grams: Floats  # (k, p + 1, p + 1): [X y]' C^-1 [X y]
    values: Floats  # (k, n), or (1, n) if all share them: the Gaussian values y, in standard units


class Likelihood(Protocol):
    @property
    def measurements(self) -> Measurements: ...

    @property
    def seconds_each(self) -> float:
        """Rough cost beyond the solver's."""

    def evaluate(self, solver: Solver, proposals: Proposals) -> Evaluation: ...

    def values(self, solver: Solver, proposals: Proposals) -> Floats:
        """Those of `evaluate`, for no more work than they need."""

    def take(self, rows: Ints) -> "Likelihood": ...
