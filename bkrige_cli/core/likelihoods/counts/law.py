"""The law of an observed rate: a count over its effort, with both the doubt about the rate and the sampling noise."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.likelihoods.counts.tallies import Tallies
from bkrige_cli.core.likelihoods.predictive import Predictive
from bkrige_cli.core.likelihoods.transform import Transform

_SCORES = np.linspace(-5, 5, 81)  # the rate's law is summed over its quantiles at these normal scores
_MASSES = special.softmax(-(_SCORES**2) / 2)
_ROUNDING = 1e-9  # of a count that is worked back from a rate

# A Fibonacci lattice: each point pairs a level of the rate with a level of the count at that rate.
_N_POINTS = 610
_STRIDE = 377
_RATE_LEVELS = (np.arange(_N_POINTS) + 0.5) / _N_POINTS
_COUNT_LEVELS = _RATE_LEVELS[np.arange(_N_POINTS) * _STRIDE % _N_POINTS]


@dataclass(frozen=True, eq=False)
class CountLaw:
    """A `MixtureLaw` at n targets."""

    rate: Predictive
    kind: Tallies  # for its family and link
    efforts: Floats  # (n,)

    @property
    def weights(self) -> Floats:
        return self.rate.weights

    def reweighted(self, weights: Floats) -> "CountLaw":
        return replace(self, rate=self.rate.reweighted(weights))

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        mean, sd = self.rate.mean_and_sd()
        noise = self.kind.family.unit_variance(mean, mean**2 + sd**2) / self.efforts
        return mean, np.sqrt(sd**2 + np.maximum(noise, 0))

    def quantiles(self, levels: Floats) -> Floats:
        places = np.minimum((levels * _N_POINTS).astype(np.intp), _N_POINTS - 1)
        return self._sample[:, places] / self.efforts[:, None]

    def cdf(self, values: Floats) -> Floats:
        return self._up_to(np.floor(values * self.efforts * (1 + _ROUNDING)))

    def probability_span(self, values: Floats, sides: Ints) -> tuple[Floats, Floats]:
        counts = np.rint(values * self.efforts)
        return self._up_to(counts - 1), self._up_to(counts)

    def sides_of(self, values: Floats, sides: Ints) -> Ints:
        return sides

    def log_likelihoods(self, values: Floats, sides: Ints) -> Floats:
        """The log probability of each count."""
        n, n_draws = self.rate.means.shape
        tallies = self.kind.of(values, self.efforts).take(np.repeat(np.arange(n), n_draws))
        tilted = tallies.tilted(self.rate.means.ravel(), self.rate.scales.ravel() ** 2, tallies.rough_pseudo_data)
        return (tilted.log_masses + tallies.log_constants).reshape(n, n_draws)

    def log_score(self, values: Floats, sides: Ints) -> Floats:
        return special.logsumexp(self.log_likelihoods(values, sides), b=self.weights, axis=1)

    def _up_to(self, counts: Floats) -> Floats:
        return self.kind.family.cdf(counts[:, None], self.efforts[:, None], self._rates) @ _MASSES

    @cached_property
    def _fields(self) -> Floats:
        """(n, scores), on the link's scale."""
        return replace(self.rate, transform=Transform()).quantiles(special.ndtr(_SCORES))

    @cached_property
    def _rates(self) -> Floats:
        return self.rate.transform.inverse(self._fields)

    @cached_property
    def _sample(self) -> Floats:
        """(n, points): sorted counts, which stand evenly for the law."""
        places = np.interp(special.ndtri(_RATE_LEVELS), _SCORES, np.arange(len(_SCORES)))
        below = places.astype(np.intp)
        fields = self._fields[:, below] + places % 1 * np.diff(self._fields)[:, below]
        rates = np.ascontiguousarray(self.rate.transform.inverse(fields))
        return np.sort(self.kind.family.quantiles(_COUNT_LEVELS, self.efforts, rates), axis=1)
