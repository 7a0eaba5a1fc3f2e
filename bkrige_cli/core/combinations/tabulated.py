"""Laws that are known by a table of quantiles: joint draws of independent ones, and their mixture."""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.compute.jit import inlined, kernel
from bkrige_cli.core.fields.summaries import Columns, Statistics, exceedance_name, quantile_name

N_JOINT_DRAWS = 512
N_BISECTIONS = 40
_SQUARE_FREE = (2, 3, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41, 43, 47, 53, 59, 61, 67, 71, 73, 79, 83, 89, 97, 101)


@dataclass(frozen=True)
class QuantileTable:
    """Quantiles at evenly spaced normal scores, between which they are taken as linear."""

    widest: float
    n_scores: int

    @property
    def scores(self) -> Floats:
        return np.linspace(-self.widest, self.widest, self.n_scores)

    @property
    def statistics(self) -> Statistics:
        return Statistics(tuple(special.ndtr(self.scores).tolist()))

    def of(self, answers: list[Columns]) -> Floats:
        """(laws, targets, scores), from columns that hold `statistics`."""
        names = list(map(quantile_name, self.statistics.quantiles))
        return np.array([np.column_stack([answer[name] for name in names]) for answer in answers])

    def joint_draws(self, answers: list[Columns]) -> Floats:
        """(laws, targets, draws). They are the same quasi-random ones at every target, so that maps are smooth."""
        places = np.interp(_lattice(len(answers)), self.scores, np.arange(self.n_scores))
        below = np.minimum(places.astype(np.intp), self.n_scores - 2)
        return np.array(
            [
                table[:, own] + fractions * np.diff(table)[:, own]
                for table, own, fractions in zip(self.of(answers), below, places - below)
            ]
        )


OF_NEARLY_NORMAL = QuantileTable(3.2, 9)
OF_SKEWED = QuantileTable(4.0, 41)


@cache
def _lattice(n_laws: int) -> Floats:
    """(laws, draws): a Latin hypercube of normal scores, in the orders of Kronecker's sequences."""
    steps = np.array([1 / N_JOINT_DRAWS, (5**0.5 - 1) / 2, *np.sqrt(_SQUARE_FREE)])[:n_laws]
    ranks = (steps[:, None] * (np.arange(N_JOINT_DRAWS) + 0.5) % 1).argsort(axis=1).argsort(axis=1)
    return special.ndtri((ranks + 0.5) / N_JOINT_DRAWS)


@dataclass(frozen=True)
class Mixed:
    """A `Distribution`: at each target, a mixture of tabulated laws. One of weight zero may be NaN."""

    weights: Floats  # (laws, targets)
    answers: list[Columns]  # by law: with OF_SKEWED's statistics, and its scores if it is to be scored

    def expected(self, by_law: list[Floats]) -> Floats:
        return np.where(self.weights > 0, self.weights * np.array(by_law), 0).sum(axis=0)

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        """By the law of total variance."""
        mean = self.expected([own["mean"] for own in self.answers])
        return mean, np.sqrt(self.expected([own["sd"] ** 2 + (own["mean"] - mean) ** 2 for own in self.answers]))

    def quantiles(self, levels: Floats) -> Floats:
        return _quantiles(levels, np.ascontiguousarray(self.weights), OF_SKEWED.of(self.answers), OF_SKEWED.scores)

    def cdf(self, values: Floats) -> Floats:
        """Each must be a threshold that the laws were asked for."""
        return 1 - self.expected([own[exceedance_name(values[0])] for own in self.answers])

    def probability_span(self, values: Floats, sides: Ints) -> tuple[Floats, Floats]:
        level = self.expected([own["pit"] for own in self.answers])
        return level, level

    def sides_of(self, values: Floats, sides: Ints) -> Ints:
        return sides

    def log_score(self, values: Floats, sides: Ints) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.expected([np.exp(own["log_score"]) for own in self.answers]))


@inlined
def _cdf(value: float, weights: Floats, tables: Floats, target: int, scores: Floats) -> float:
    total = 0.0
    for law in range(len(tables)):
        row = tables[law, target]
        if not weights[law, target] > 0 or value < row[0]:
            continue
        k = 0
        while k < len(row) - 1 and row[k + 1] <= value:
            k += 1
        if k == len(row) - 1:
            total += weights[law, target]
        else:
            score = scores[k] + (scores[k + 1] - scores[k]) * (value - row[k]) / (row[k + 1] - row[k])
            total += weights[law, target] * math.erfc(-score / math.sqrt(2)) / 2
    return total


@kernel
def _quantiles(levels: Floats, weights: Floats, tables: Floats, scores: Floats) -> Floats:
    """By bisection, between the laws' own quantiles at the scores on either side of each level."""
    found = np.empty((tables.shape[1], len(levels)))
    for j in range(len(levels)):
        k = 0
        while k < len(scores) - 2 and math.erfc(-scores[k + 1] / math.sqrt(2)) / 2 <= levels[j]:
            k += 1
        for target in range(len(found)):
            low, high = np.inf, -np.inf
            for law in range(len(tables)):
                if weights[law, target] > 0:
                    low, high = min(low, tables[law, target, k]), max(high, tables[law, target, k + 1])
            if _cdf(low, weights, tables, target, scores) >= levels[j]:  # as at a point mass
                high = low
            for _ in range(N_BISECTIONS if high > low else 0):
                middle = (low + high) / 2
                if _cdf(middle, weights, tables, target, scores) < levels[j]:
                    low = middle
                else:
                    high = middle
            found[target, j] = high
    return found
