"""Directions, and axes such as strikes, through the cosine and the sine of their angle from the data's mean."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.combinations.combination import Answers, Combination, Question, Realiser, derived_field
from bkrige_cli.core.combinations.tabulated import OF_NEARLY_NORMAL
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.scores import overall_scores, sample_scores
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics, quantile_name
from bkrige_cli.core.model import Model

TURN = 2 * np.pi
DECIMALS = 12  # of a direction, so that one at north is not a rounding error short of a full turn
NOT_OF_ANGLES = ("log_score", "n_log_score")


@dataclass(frozen=True, eq=False)
class Directions(Combination):
    """Angles are counted from the data's mean, so that results do not depend on where north is."""

    period: float
    origin: float  # that mean
    compared = ("crps",)
    is_additive = False

    @classmethod
    def of(cls, data: Data, model: Model, period: float, stored: dict[str, Any] | None = None) -> "Directions":
        origin = stored["origin"] if stored else float(_direction(_unit(data.values, period).mean(), period))
        units = _unit(data.values - origin, period)
        fields = (
            derived_field("cosine", f"the cosine of {data.value_name}", data, units.real, model),
            derived_field("sine", f"the sine of {data.value_name}", data, units.imag, model),
        )
        return cls(data, fields, period, origin)

    def stored(self) -> dict[str, Any]:
        return {"origin": self.origin}

    def describe(self) -> list[str]:
        return [
            f"{self.data.value_name} is a direction with the period {self.period:g}.",
            f"The cosine and the sine of its angle from the data's mean, {self.origin:.4g}, are two fields.",
        ]

    def questions(self, covariates: Columns, summary: Summary) -> list[Question]:
        return self._of_each_field(OF_NEARLY_NORMAL.statistics)

    def predicted(self, answers: Answers, summary: Summary, covariates: Columns) -> Columns:
        directions = self.realiser(covariates, lambda: answers)(OF_NEARLY_NORMAL.joint_draws(answers))
        columns = self.of_sample(directions, summary.statistics)
        if not summary.observed:
            return columns
        offsets = np.sort(self.offsets(directions[0], columns["mean"][:, None]), axis=1)
        scores = sample_scores(offsets, self.offsets(summary.observed.values, columns["mean"]))
        return columns | {"observed": summary.observed.values, "pit": scores["pit"], "crps": scores["crps"]}

    def realiser(self, covariates: Columns, answers: Callable[[], Answers]) -> Realiser:
        """The truth lies on the unit circle, so it errs along that circle, where independent fields err every way.

        Their deviations along it are therefore widened to a wrapped normal's variance V (1 - V / 2), where V is the sum
        of the two fields' variances.
        """
        cosine, sine = answers()
        centres = cosine["mean"] + 1j * sine["mean"]
        outwards = np.exp(1j * np.angle(centres))
        total = np.minimum(cosine["sd"] ** 2 + sine["sd"] ** 2, 1)
        along = (outwards.imag * cosine["sd"]) ** 2 + (outwards.real * sine["sd"]) ** 2
        widening = np.sqrt(np.divide(total * (1 - total / 2), along, out=np.ones_like(along), where=along > 0))

        def realised(fields: Floats) -> Floats:
            seen = (fields[0] + 1j * fields[1]).T / outwards
            angles = _direction((seen.real + 1j * widening * seen.imag) * outwards, self.period)
            return self._wrapped(angles.T + self.origin)[None]

        return realised

    def offsets(self, directions: Floats, centres: Floats) -> Floats:
        """From minus half a period to half a period."""
        return (directions - centres + self.period / 2) % self.period - self.period / 2

    def of_sample(self, values: Floats, statistics: Statistics) -> Columns:
        """Quantiles are counted round from the opposite of the mean."""
        resultants = _unit(values[0], self.period).mean(axis=1)
        means = self._wrapped(_direction(resultants, self.period))
        offsets = Sample(np.sort(self.offsets(values[0], means[:, None]), axis=1))
        quantiles = self._wrapped(means + offsets.quantiles(np.array(statistics.quantiles)).T)
        by_level = dict(zip(map(quantile_name, statistics.quantiles), quantiles))
        return {"mean": means, "resultant": np.minimum(np.abs(resultants), 1)} | by_level

    def of_areas(self, areas: Areas, realization: Floats, thresholds: tuple[float, ...]) -> Columns:
        resultants = areas.means(_unit(realization[0], self.period))
        return {"area": areas.totals, "mean": self._wrapped(_direction(resultants, self.period))}

    def of_area_sample(self, name: str, values: Floats, statistics: Statistics) -> Columns:
        """The sd of a mean direction is that of its offsets."""
        if name != "mean":
            return super().of_area_sample(name, values, statistics)
        found = self.of_sample(values[None], statistics)
        del found["resultant"]
        return {"mean": found["mean"], "sd": self.offsets(values, found["mean"]).std(axis=1)} | found

    def overall_scores(self, columns: Columns) -> dict[str, Any]:
        errors = self.offsets(columns["observed"], columns["mean"])
        about_zero = dict.fromkeys(("mean", "bound"), np.zeros(len(errors)))
        found = overall_scores(columns | about_zero | {"observed": errors})
        return {name: score for name, score in found.items() if name not in NOT_OF_ANGLES}

    def _wrapped(self, directions: Floats) -> Floats:
        return np.round(directions % self.period, DECIMALS) % self.period


def _unit(directions: Floats, period: float) -> Any:
    """As complex numbers on the unit circle."""
    return np.exp(1j * TURN / period * directions)


def _direction(vectors: Any, period: float) -> Floats:
    return np.angle(vectors) * period / TURN % period
