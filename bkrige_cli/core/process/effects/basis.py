"""The columns that carry the effects.

With weights w_j that sum to one, the linear term has the covariance a sum w_j x_j x_j', and the smooth term b times
`likeness`. The second is carried by Nyström's columns at a few knots, so both are a ridge regression.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Bools, Floats, Ints
from bkrige_cli.core.compute.elementary import exp_negative
from bkrige_cli.core.compute.jit import inlined, kernel
from bkrige_cli.core.data import Data
from bkrige_cli.core.process.effects.encoding import Covariate, informative
from bkrige_cli.core.process.effects.screening import Screening, screen

MOST_KNOTS = 64
ALL_KNOTS_UP_TO = 100  # data: with so few, each may be a knot, and the columns carry the whole kernel
LEAST_UNEXPLAINED = 1e-3  # of the smooth term's variance, at any datum; then there are knots enough
MOST_CANDIDATES = 2000  # data, among which knots are picked
MOST_SCREENED = 6000  # data
PIVOT_DECIMALS = 9  # so that rounding does not break a tie one way here and another way on the next machine
Covariates = dict[str, Floats]

RATE = math.sqrt(3) / 1.2  # for each sd of a covariate's rank
LEVEL_GAP = 2.0  # between two levels of a category, in the same units


@dataclass(frozen=True, eq=False)
class Effects:
    names: tuple[str, ...]  # all that were asked for
    covariates: list[Covariate]  # (p,): those that have a weight
    weights: Floats  # (p,)
    knots: Floats  # (p, m): positions
    whitening: Floats  # (m, m): the smooth term's columns are likeness @ whitening
    centres: Floats  # (m,): their means at the data
    usual_remainder: float = 0.0  # the mean variance that they leave out at the data, which the nugget takes up

    @classmethod
    def of(cls, data: Data, names: tuple[str, ...], rows: Ints | None = None) -> "Effects":
        """`rows` are the data whose values may be looked at, as a fold leaves them.

        The values set the weights and are then fitted, so they count twice. Where they say little, that would make a
        lucky covariate look sure, and so the weights go back towards being equal.
        """
        covariates = informative({name: data.locations.covariates[name] for name in names})
        weights, trust = _screened(data, covariates, np.arange(len(data)) if rows is None else rows)
        weights = trust * weights + (1 - trust) / max(1, len(weights))
        most_knots = len(data) if len(data) <= ALL_KNOTS_UP_TO else MOST_KNOTS
        return cls._weighted(data, names, covariates, weights, most_knots)

    def stored(self) -> dict[str, Any]:
        weights = {covariate.name: weight for covariate, weight in zip(self.covariates, self.weights.tolist())}
        return {"weights": weights, "knots": self.n_smooth}

    @classmethod
    def from_stored(cls, data: Data, names: tuple[str, ...], stored: dict[str, Any] | None) -> "Effects":
        """A fit that stored none trusted the screening wholly."""
        covariates = informative({name: data.locations.covariates[name] for name in names})
        if stored is None:
            return cls._weighted(
                data, names, covariates, _screened(data, covariates, np.arange(len(data))).weights, MOST_KNOTS
            )
        weights = np.array([stored["weights"].get(covariate.name, 0.0) for covariate in covariates])
        return cls._weighted(data, names, covariates, weights, stored["knots"])

    @classmethod
    def _weighted(
        cls, data: Data, names: tuple[str, ...], covariates: list[Covariate], weights: Floats, most_knots: int
    ) -> "Effects":
        weighted = [covariate for covariate, weight in zip(covariates, weights) if weight]
        empty = np.empty((0, 0))
        values = {name: data.locations.covariates[name] for name in names}
        return cls(names, weighted, weights[weights > 0], empty, empty, np.empty(0))._with_knots(values, most_knots)

    def without(self, name: str, values: Covariates) -> "Effects":
        """The other covariates keep their weights. `values` are the data's."""
        is_kept = np.array([covariate.name != name for covariate in self.covariates])
        others = [covariate for covariate in self.covariates if covariate.name != name]
        return replace(self, covariates=others, weights=self.weights[is_kept])._with_knots(
            values, max(MOST_KNOTS, self.n_smooth)
        )

    @property
    def n_linear(self) -> int:
        return sum(covariate.linear(covariate.curve_values[:1]).shape[1] for covariate in self.covariates)

    @property
    def n_smooth(self) -> int:
        return len(self.centres)

    def columns(self, values: Covariates) -> Floats:
        """(n, n_linear + n_smooth)"""
        if not self.covariates:
            return np.empty((len(values[self.names[0]]), 0))
        linear = [np.sqrt(weight) * own.linear(values[own.name]) for own, weight in zip(self.covariates, self.weights)]
        return np.hstack([*linear, self._likeness(self.positions(values), self.knots) @ self.whitening - self.centres])

    def unfamiliar_share(self, values: Covariates) -> Floats:
        """(n,): the share of the weight that rests on gaps, new levels and values beyond the data's range."""
        share = np.zeros(len(values[self.names[0]]))
        for covariate, weight in zip(self.covariates, self.weights):
            share += weight * covariate.is_unfamiliar(values[covariate.name])
        return share

    def positions(self, values: Covariates) -> Floats:
        return np.column_stack([covariate.position(values[covariate.name]) for covariate in self.covariates])

    def _likeness(self, positions: Floats, knots: Floats) -> Floats:
        is_categorical = np.array([covariate.is_categorical for covariate in self.covariates])
        return likeness(positions, np.ascontiguousarray(knots), self.weights, is_categorical)

    def _with_knots(self, values: Covariates, most_knots: int) -> "Effects":
        """Each knot is the datum least like those before it: the pivots of a Cholesky factorisation."""
        if not self.covariates:
            return replace(self, centres=np.empty(0))
        positions = self.positions({name: _thinned(own, MOST_CANDIDATES) for name, own in values.items()})
        unexplained = np.full(len(positions), self._likeness(positions[:1], positions[:1].T)[0, 0])
        factor = np.zeros((len(positions), most_knots))
        pivots: list[int] = []
        while len(pivots) < most_knots and unexplained.max() > LEAST_UNEXPLAINED:
            pivot = int(unexplained.round(PIVOT_DECIMALS).argmax())
            column = self._likeness(positions, positions[[pivot]].T)[:, 0] - factor @ factor[pivot]
            factor[:, len(pivots)] = column / np.sqrt(unexplained[pivot])
            unexplained -= factor[:, len(pivots)] ** 2
            pivots.append(pivot)
        factor = factor[:, : len(pivots)]
        whitening = np.linalg.inv(np.tril(factor[pivots])).T
        return replace(
            self,
            knots=positions[pivots].T,
            whitening=whitening,
            centres=factor.mean(axis=0),
            usual_remainder=float(unexplained.mean()),
        )


def _screened(data: Data, covariates: list[Covariate], rows: Ints) -> Screening:
    """The variables share their weights, so each has its say."""
    if len(covariates) < 2:
        return Screening(np.ones(len(covariates)), 1.0)
    support = data.support
    by_variable = []
    for variable in range(len(data.value_names)):
        own = _thinned(rows[support.variable_of[rows] == variable], MOST_SCREENED)
        own_support, nodes = support.take(own), support.nodes_of(own)
        values = data.locations.covariates
        bases = [own_support.apply(covariate.alone(values[covariate.name][nodes])) for covariate in covariates]
        by_variable.append(screen(bases, data.values[own], own_support.centroids(own_support.sites)))
    weights, trusts = zip(*by_variable)
    return Screening(np.mean(weights, axis=0), max(trusts))


def _thinned(values: Floats, most: int) -> Floats:
    """By the golden ratio, which follows no period that the rows may have."""
    if len(values) <= most:
        return values
    return values[np.unique((np.arange(most) * (5**0.5 - 1) / 2 % 1 * len(values)).astype(int))]


@inlined
def _matern(distance: float) -> float:
    """Of smoothness 3 / 2: (1 + l) exp(-l)."""
    return (1 + RATE * distance) * exp_negative(-RATE * distance)


@kernel
def likeness(positions: Floats, knots: Floats, weights: Floats, is_categorical: Bools) -> Floats:
    """(n, m), between positions (n, p) and knots (p, m). With d_j the gap in covariate j, it is

        (matern(sqrt(sum w_j d_j^2)) + sum w_j matern(d_j)) / 2

    The first half lets covariates interact. The second lets each bend by itself, which takes fewer data to learn.
    """
    n_knots = knots.shape[1]
    result = np.zeros((len(positions), n_knots))
    squares = np.empty(n_knots)
    for i in range(len(positions)):
        row = result[i]
        squares[:] = 0.0
        for j in range(len(weights)):
            position, weight, others = positions[i, j], weights[j], knots[j]
            # Two codes differ by one or more, so this turns their gap into LEVEL_GAP.
            stretch, widest = (LEVEL_GAP, LEVEL_GAP) if is_categorical[j] else (1.0, np.inf)
            for k in range(n_knots):
                gap = min(stretch * abs(position - others[k]), widest)
                squares[k] += weight * gap * gap
                row[k] += weight * _matern(gap)
        for k in range(n_knots):
            row[k] = (row[k] + _matern(math.sqrt(squares[k]))) / 2
    return result
