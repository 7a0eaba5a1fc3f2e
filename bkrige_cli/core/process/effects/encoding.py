"""How one covariate's values become numbers, whatever the targets hold."""

from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Bools, Floats

N_CURVE_VALUES = 25
MOST_RANK_KNOTS = 1000
GAP, NEW_LEVEL = -1.0, -2.0  # as the codes of a category
EXTRAPOLATED_SDS = 2.5  # beyond the data's range, the most that a linear effect goes on for
# Beside the straight line, the first few cosines of a covariate's rank, with the sds of their coefficients.
LINE_SD = 0.7
COSINE_SDS = (0.64, 0.64, 0.35, 0.25)


@dataclass(frozen=True, eq=False)
class Numeric:
    """Beyond the data's range only the linear effect goes on, and only for a while. A gap stands at their middle."""

    name: str
    knots: Floats  # (m,): some of the data's distinct values, with both ends
    ranks: Floats  # (m,): theirs, standardised
    mean: float
    sd: float
    is_categorical = False

    @classmethod
    def of(cls, name: str, values: Floats) -> "Numeric | None":
        """None if it does not vary."""
        present = values[np.isfinite(values)]
        distinct, counts = np.unique(present, return_counts=True)
        if len(distinct) < 2:
            return None
        middle_ranks = np.cumsum(counts) - counts / 2 - len(present) / 2
        ranks = middle_ranks / np.sqrt(counts @ middle_ranks**2 / len(present))
        kept = np.unique(np.linspace(0, len(distinct) - 1, MOST_RANK_KNOTS).astype(int))
        return cls(name, distinct[kept], ranks[kept], float(present.mean()), float(present.std()))

    def linear(self, values: Floats) -> Floats:
        """(n, 1)"""
        within = (np.clip(values, self.knots[0], self.knots[-1]) - self.mean) / self.sd
        return (np.nan_to_num(within) + self.excess(values))[:, None]

    def excess(self, values: Floats) -> Floats:
        """(n,): how many sds each lies above the data's range, or below it if negative. It levels off as a tanh."""
        beyond = np.nan_to_num(values - np.clip(values, self.knots[0], self.knots[-1])) / self.sd
        return EXTRAPOLATED_SDS * np.tanh(beyond / EXTRAPOLATED_SDS)

    def position(self, values: Floats) -> Floats:
        """(n,): where each value stands for the smooth term."""
        return np.nan_to_num(np.interp(values, self.knots, self.ranks))

    def alone(self, values: Floats) -> Floats:
        """(n, 5): a small basis for its effect by itself, of about unit variance."""
        shares = (self.position(values) / np.sqrt(3) + 1) / 2  # a uniform's standardised rank ends at sqrt(3)
        cosines = np.cos(np.pi * np.outer(shares, 1 + np.arange(len(COSINE_SDS))))
        return np.hstack([LINE_SD * self.linear(values), cosines * COSINE_SDS])

    def is_unfamiliar(self, values: Floats) -> Bools:
        return ~((values >= self.knots[0]) & (values <= self.knots[-1]))

    @property
    def curve_values(self) -> Floats:
        """Evenly spread in rank."""
        ranks = np.linspace(self.ranks[0], self.ranks[-1], N_CURVE_VALUES)
        return self.knots[np.unique(np.searchsorted(self.ranks, ranks))]


@dataclass(frozen=True, eq=False)
class Categorical:
    """A gap has the average effect. A level that the data lack has a column of its own, and so its prior effect."""

    name: str
    levels: Floats  # (L,): sorted strings
    shares: Floats  # (L,): of the data that have a level
    is_categorical = True

    @classmethod
    def of(cls, name: str, values: Floats) -> "Categorical | None":
        levels, counts = np.unique(values[values != ""], return_counts=True)
        return cls(name, levels, counts / counts.sum()) if len(levels) > 1 else None

    def linear(self, values: Floats) -> Floats:
        """(n, L + 1): centred indicators, and last the mark of a new level."""
        codes = self.position(values)[:, None]
        indicators = (codes == np.arange(len(self.levels))) - self.shares
        return np.hstack([indicators * (codes >= 0), codes == NEW_LEVEL])

    def excess(self, values: Floats) -> Floats:
        return np.zeros(len(values))

    def position(self, values: Floats) -> Floats:
        """(n,): each level's number."""
        places = np.minimum(np.searchsorted(self.levels, values), len(self.levels) - 1)
        return np.select([self.levels[places] == values, values == ""], [places, GAP], NEW_LEVEL)

    def alone(self, values: Floats) -> Floats:
        return self.linear(values)[:, :-1] / np.sqrt(self.shares @ (1 - self.shares))

    def is_unfamiliar(self, values: Floats) -> Bools:
        return self.position(values) < 0

    @property
    def curve_values(self) -> Floats:
        return self.levels


Covariate = Numeric | Categorical


def informative(covariates: dict[str, Floats]) -> list[Covariate]:
    """Without those that are constant, or that put the data in just the order or classes of an earlier one."""
    found: dict[bytes, Covariate] = {}
    for name, values in covariates.items():
        covariate = Categorical.of(name, values) if values.dtype.kind == "U" else Numeric.of(name, values)
        if covariate is not None:
            found.setdefault(_pattern(covariate, values), covariate)
    return list(found.values())


def _pattern(covariate: Covariate, values: Floats) -> bytes:
    _, firsts, classes = np.unique(covariate.position(values), return_index=True, return_inverse=True)
    if covariate.is_categorical or len(firsts) == 2:
        return firsts[classes].tobytes()
    return min(classes.tobytes(), (classes.max() - classes).tobytes())
