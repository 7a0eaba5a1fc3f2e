"""What a realisation holds, and so how many of them are summarised and scored."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.scores import overall_scores
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.likelihoods.laws import Observed

VALUE = "value"  # the first variable of a realisation
LARGEST_CODE = 254  # of a raster of bytes, whose last value means no data


class Legend(NamedTuple):
    """Classes, and the numbers that stand for them in arrays and rasters."""

    names: tuple[str, ...]
    codes: tuple[int, ...]  # increasing

    @classmethod
    def of(cls, labels: Iterable[str]) -> "Legend":
        """Labels that are small whole numbers are their own codes. Others are numbered from 1, in their order."""
        names = sorted(set(labels))
        if all(name.isdecimal() and name == str(int(name)) for name in names):
            names.sort(key=int)
            if int(names[-1]) <= LARGEST_CODE:
                return cls(tuple(names), tuple(map(int, names)))
        return cls(tuple(names), tuple(range(1, len(names) + 1)))

    def coded(self, labels: np.ndarray) -> Floats:
        """NaN for an empty label, and -1 for one that is no class."""
        known = {"": np.nan} | dict(zip(self.names, self.codes))
        distinct, place_of = np.unique(labels, return_inverse=True)
        return np.array([known.get(label, -1) for label in distinct.tolist()], float)[place_of]

    def places(self, codes: Floats) -> Any:
        """Of each code, among the classes."""
        return np.searchsorted(self.codes, codes)

    def named(self, codes: Floats) -> np.ndarray:
        return np.array(self.names)[self.places(codes)]


@dataclass(frozen=True, eq=False)
class Quantity:
    """One number at each place. A `Combination` overrides what differs for its own kind."""

    data: Data
    main_score: ClassVar[str] = "crps"
    is_additive: ClassVar[bool] = True  # it has plain means and sums
    compared: ClassVar[tuple[str, ...]] = ("rmse", "mae", "crps", "log_score")

    def describe(self) -> list[str]:
        """Sentences on what its fields are, if it has several."""
        return []

    def variables(self, with_secondary: bool = False) -> dict[str, str]:
        """What a realisation holds, one after another: each one's name in a file, and in words."""
        first, *others = self.data.value_names
        return {VALUE: first} | {f"{VALUE}_{name}": name for name in others if with_secondary}

    @property
    def suffixes(self) -> dict[str, str]:
        """What ends the columns of each variable that is a number, and its name in words."""
        return {name.removeprefix(VALUE): own for name, own in self.variables().items() if name not in self.legends}

    @property
    def legends(self) -> dict[str, Legend]:
        """By name, the columns and variables that hold codes."""
        return {}

    @property
    def observed(self) -> Observed:
        """The data, to score against."""
        return self.data.observed

    def idle_columns(self, covariates: Columns) -> list[str]:
        """Those that would say nothing at targets with these covariates."""
        return []

    def of_sample(self, values: Floats, statistics: Statistics) -> Columns:
        """From realisations (variables, targets, realisations), which may be sorted in place."""
        values[0].sort(axis=1)
        return statistics.of(Sample(values[0]))

    def of_areas(self, areas: Areas, realization: Floats, thresholds: tuple[float, ...]) -> Columns:
        """Each quantity as (areas,), from one realisation (variables, targets)."""
        return areas.quantities(realization[0], thresholds)

    def of_area_sample(self, name: str, values: Floats, statistics: Statistics) -> Columns:
        """The summary of one of those quantities, from its finite values (1, realisations)."""
        return statistics.of(Sample(np.sort(values)))

    def overall_scores(self, columns: Columns) -> dict[str, Any]:
        return overall_scores(columns)
