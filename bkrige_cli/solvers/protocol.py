"""What the model and the fields ask of a solver. C is the data's covariance relative to the total variance."""

from dataclasses import dataclass
from typing import Protocol

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.spatial.covariance import Covariance, Covariances
from bkrige_cli.spatial.support import Support

# A conditional variance below this share of the datum's own is mostly rounding error.
SMALLEST_PIVOT = 1e-13
MAX_EXACT_DATA = 10_000
Group = tuple[Ints | None, Ints]  # the data that some targets are kriged from, or None for all; and those targets
SharedGroup = tuple[Ints | None, Ints, Floats]  # with each target's share in it; a target's shares sum to one


@dataclass(frozen=True, eq=False)
class Data:
    support: Support
    columns: Floats  # (n, p + 1): the trend's basis, then the values
    error_variance: Floats  # (n,)

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, rows: Ints) -> "Data":
        return Data(self.support.take(rows), self.columns[rows], self.error_variance[rows])


class Solver(Protocol):
    data: Data

    @property
    def seconds_each(self) -> float:
        """Rough cost of one likelihood on one core."""

    def reduce(self, covariances: Covariances) -> tuple[Floats, Floats]:
        """log det C (k,), NaN where C is numerically singular, and columns' C^-1 columns (k, p + 1, p + 1)."""

    def precision_terms(self, covariance: Covariance) -> tuple[Floats, Floats]:
        """The diagonal of C^-1, and C^-1 columns."""

    def neighbourhoods(self, targets: Support, widening: int) -> list[Group]:
        """`widening` multiplies the number of data in each."""

    def overlapping_neighbourhoods(self, points: Support, widening: int, overlap: float) -> list[SharedGroup]:
        """Neighbourhoods that fade into each other over `overlap` of their width."""
