"""What a predictive law can be asked, and the values that it is scored against."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bkrige_cli.arrays import Floats, Ints


class LatentMixture(NamedTuple):
    """The field at n places on the model's scale: a mixture of k Student t laws, or of normals."""

    means: Floats  # (n, k)
    scales: Floats  # (n, k)
    weights: Floats  # (n, k); each row sums to one
    degrees: float  # of freedom; infinite for normals


@dataclass(frozen=True)
class Observed:
    """Values to score against, by target."""

    values: Floats  # (n,), or (n, parts); NaN where there is none
    sides: Ints  # (n,): -1 for <L, 1 for >L, else 0
    error_sd: Floats | None = None  # (n,): of each measurement's own error
    efforts: Floats | None = None  # (n,): for counts, whose values are the count over this

    def take(self, items: Ints | slice) -> "Observed":
        error_sd = None if self.error_sd is None else self.error_sd[items]
        efforts = None if self.efforts is None else self.efforts[items]
        return Observed(self.values[items], self.sides[items], error_sd, efforts)


class Distribution(Protocol):
    """One law for each target, on the data's own scale."""

    def mean_and_sd(self) -> tuple[Floats, Floats]: ...

    def quantiles(self, levels: Floats) -> Floats:
        """(n, levels)"""

    def cdf(self, values: Floats) -> Floats:
        """(n,): the probability that each target is at or below its own one of `values`."""

    def probability_span(self, values: Floats, sides: Ints) -> tuple[Floats, Floats]:
        """The levels between which each value lies. They differ for a bound, and for a value with a point mass."""

    def sides_of(self, values: Floats, sides: Ints) -> Ints:
        """Which values are only bounds: -1 from above, 1 from below."""

    def log_score(self, values: Floats, sides: Ints) -> Floats:
        """The log density of each value, or the log probability of each bound."""


class MixtureLaw(Distribution, Protocol):
    """A law with one component for each posterior draw."""

    @property
    def weights(self) -> Floats:
        """(n, k)"""

    def log_likelihoods(self, values: Floats, sides: Ints) -> Floats:
        """(n, k): the log density of each value under each component, or the log probability of each bound."""

    def reweighted(self, weights: Floats) -> "MixtureLaw": ...
