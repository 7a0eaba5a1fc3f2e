"""The summary columns that predictions and simulations share."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.likelihoods.laws import Distribution

Columns = dict[str, Floats]
SUMMARY_VALUES = 1_000_000  # of realisations, summarised in one task


@dataclass(frozen=True)
class Sample:
    """The Distribution that some realisations make."""

    values: Floats  # (n_targets, n_realizations), each row sorted

    def mean_and_sd(self) -> tuple[Floats, Floats]:
        middle = self.values[:, self.values.shape[1] // 2]
        with np.errstate(invalid="ignore", over="ignore"):
            offsets = self.values - middle[:, None]  # exactly zero on a datum
            return middle + offsets.mean(axis=1), offsets.std(axis=1, ddof=int(self.values.shape[1] > 1))

    def quantiles(self, levels: Floats) -> Floats:
        positions = levels * (self.values.shape[1] - 1)
        below = self.values[:, np.floor(positions).astype(int)]
        above = self.values[:, np.ceil(positions).astype(int)]
        with np.errstate(invalid="ignore"):
            return np.where(below == above, below, below + positions % 1 * (above - below))

    def cdf(self, values: Floats) -> Floats:
        return (self.values <= values[:, None]).mean(axis=1)

    def probability_span(self, values: Floats, sides: Ints) -> tuple[Floats, Floats]:
        below = self.cdf(values)
        return np.where(sides < 0, 0.0, below), np.where(sides > 0, 1.0, below)

    def sides_of(self, values: Floats, sides: Ints) -> Ints:
        return sides

    def log_score(self, values: Floats, sides: Ints) -> Floats:
        return np.full(len(values), np.nan)


def quantile_name(level: float) -> str:
    """q05 for 0.05, q02_5 for 0.025."""
    whole, _, fraction = f"{100 * level:.6f}".rstrip("0").partition(".")
    return f"q{whole:0>2}" + (f"_{fraction}" if fraction else "")


def exceedance_name(threshold: float) -> str:
    return f"p_above_{threshold:.12g}"


@dataclass(frozen=True)
class Statistics:
    """What is reported beside the mean and sd: quantiles, and the probability of exceeding each threshold."""

    quantiles: tuple[float, ...] = (0.05, 0.5, 0.95)
    thresholds: tuple[float, ...] = ()

    def of(self, distribution: Distribution) -> Columns:
        mean, sd = distribution.mean_and_sd()
        columns = {"mean": mean, "sd": sd}
        quantiles = distribution.quantiles(np.array(self.quantiles))
        for level, values in zip(self.quantiles, quantiles.T):
            columns[quantile_name(level)] = values
        for threshold in self.thresholds:
            columns[exceedance_name(threshold)] = 1 - distribution.cdf(np.full(len(mean), threshold))
        return columns


def assemble(n_rows: int, parts: Iterable[tuple[Ints | slice, Columns]]) -> Columns:
    """Whole columns from parts, each with the rows that it fills."""
    columns: Columns = {}
    for rows, part in parts:
        for name, values in part.items():
            if name not in columns:
                columns[name] = np.full(n_rows, np.nan)
            columns[name][rows] = values
    return columns


def stacked(by_field: dict[str, Columns]) -> Columns:
    """Like tables, one under another, with a last column that names their fields. A lone field has no name."""
    tables = list(by_field.values())
    columns = {name: np.concatenate([own[name] for own in tables]) for name in tables[0]}
    if "" in by_field:
        return columns
    return columns | {"field": np.repeat(list(by_field), [len(next(iter(own.values()))) for own in tables])}
