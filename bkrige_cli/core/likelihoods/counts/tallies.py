"""Counts with their efforts, and what each says of the field under a normal prior."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.jit import kernel
from bkrige_cli.core.likelihoods.counts.families import CODES, Family, log_kernel
from bkrige_cli.core.likelihoods.transform import Transform

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(16)
_LOG_WEIGHTS = np.log(_WEIGHTS / _WEIGHTS.sum()) + _NODES**2 / 2  # for an integrand that has its own density
_LEAST_NARROWING = 0.25  # of a variance in one round: nodes that miss the peak would see no width at all
_SETTLED = 0.3  # a shift, in sds, within which the nodes were well placed
_MOST_ROUNDS = 40
_STEP = 1e-3  # for derivatives
LEAST_PRECISION = 1e-3  # of a stand-in; a zero count can have a slope with no curvature


class PseudoData(NamedTuple):
    """Each count's likelihood, approximated as normal in the field."""

    values: Floats  # (n,)
    variances: Floats  # (n,)


class Tilted(NamedTuple):
    """The product of a normal prior and one count's likelihood."""

    log_masses: Floats  # (n,), less the likelihood's constants
    means: Floats  # (n,)
    variances: Floats  # (n,)


@dataclass(frozen=True, eq=False)
class Tallies:
    family: Family
    link: Transform
    pooled_rate: float
    counts: Floats  # (n,)
    efforts: Floats  # (n,): exposures or trials

    def take(self, rows: Ints) -> "Tallies":
        return replace(self, counts=self.counts[rows], efforts=self.efforts[rows])

    def of(self, rates: Floats, efforts: Floats) -> "Tallies":
        """Other counts of the same kind."""
        return replace(self, counts=np.rint(rates * efforts), efforts=efforts)

    @cached_property
    def arrays(self) -> tuple[int, Floats, Floats]:
        """As `log_kernel` takes them."""
        return CODES[self.link.kind], self.counts, self.efforts * self.link.reference

    @property
    def log_constants(self) -> Floats:
        _, counts, efforts = self.arrays
        return self.family.log_constants(counts, efforts)

    @cached_property
    def rough_pseudo_data(self) -> PseudoData:
        """From the slope and curvature of each log likelihood near its own peak."""
        centres = self.link.forward(self.family.steadied(self.counts, self.efforts, self.pooled_rate))
        return PseudoData(*_expanded(*self.arrays, centres))

    def tilted(self, means: Floats, variances: Floats, guess: PseudoData) -> Tilted:
        """For priors with these moments (n,). `guess` only places the quadrature's first nodes."""
        return Tilted(*_tilted(*self.arrays, means, variances, *guess))


@kernel
def _expanded(code: int, counts: Floats, efforts: Floats, centres: Floats) -> Floats:
    found = np.empty((2, len(counts)))
    for i in range(len(counts)):
        below = log_kernel(code, centres[i] - _STEP, counts[i], efforts[i])
        middle = log_kernel(code, centres[i], counts[i], efforts[i])
        above = log_kernel(code, centres[i] + _STEP, counts[i], efforts[i])
        precision = max((2 * middle - below - above) / _STEP**2, LEAST_PRECISION)
        found[0, i] = centres[i] + (above - below) / (2 * _STEP) / precision
        found[1, i] = 1 / precision
    return found


@kernel
def _tilted(
    code: int,
    counts: Floats,
    efforts: Floats,
    means: Floats,
    variances: Floats,
    pseudo_values: Floats,
    pseudo_variances: Floats,
) -> Floats:
    """Gauss-Hermite quadrature, with its nodes moved until they sit on the product's own mean and variance."""
    found = np.empty((3, len(counts)))
    terms = np.empty(len(_NODES))
    for i in range(len(counts)):
        variance = 1 / (1 / variances[i] + 1 / pseudo_variances[i])
        mean = variance * (means[i] / variances[i] + pseudo_values[i] / pseudo_variances[i])
        for _ in range(_MOST_ROUNDS):
            sd = math.sqrt(variance)
            largest = -np.inf
            for j in range(len(_NODES)):
                z = mean + sd * _NODES[j]
                log_prior = -((z - means[i]) ** 2) / (2 * variances[i])
                terms[j] = _LOG_WEIGHTS[j] + log_prior + log_kernel(code, z, counts[i], efforts[i])
                largest = max(largest, terms[j])
            total = first = second = 0.0
            for j in range(len(_NODES)):
                mass = math.exp(terms[j] - largest)
                total += mass
                first += mass * _NODES[j]
                second += mass * _NODES[j] ** 2
            shift = first / total
            narrowing = max(second / total - shift**2, _LEAST_NARROWING)
            found[0, i] = largest + math.log(total * sd / math.sqrt(variances[i]))
            mean += sd * shift
            variance *= narrowing
            if not abs(shift) + abs(narrowing - 1) > 2 * _SETTLED:
                break
        found[1, i] = mean
        found[2, i] = variance
    return found
