"""Parts of a whole, through the principal axes of their log-ratios (Egozcue and others, 2003)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.combinations.classes import probability_name, shares
from bkrige_cli.core.combinations.combination import Answers, Combination, Question, Realiser, derived_field
from bkrige_cli.core.combinations.tabulated import OF_NEARLY_NORMAL
from bkrige_cli.core.combinations.texture import TEXTURES, texture_codes
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.areas import Areas
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.scores import finite_mean, overall_scores, sample_scores
from bkrige_cli.core.fields.summaries import Columns, Sample, Statistics
from bkrige_cli.core.likelihoods.laws import Observed
from bkrige_cli.core.model import Model
from bkrige_cli.core.quantity import VALUE, Legend
from bkrige_cli.errors import listed

TEXTURE = "texture"
OF_THE_GROUND = ("area", "population", "mass")
OF_EACH_PART = ("mae", "rmse", "crps", "coverage_50", "coverage_90", "coverage_95")


@dataclass(frozen=True)
class Whole:
    names: tuple[str, ...]  # of its parts
    total: float
    separates: tuple[int, ...] = ()  # the places of sand, silt and clay among them, if they are there

    def columns_of(self, part: str, columns: Columns) -> Columns:
        """One part's, under the usual names. Those of fine_sand are not sand's, and p_silty_clay is a texture's."""
        longer = tuple(f"_{name}" for name in self.names if name.endswith(f"_{part}"))
        of_textures = set(map(probability_name, TEXTURES.names))
        own = [name for name in columns.keys() - of_textures if name.endswith(f"_{part}") and not name.endswith(longer)]
        return {name.removesuffix(f"_{part}"): columns[name] for name in own}


@dataclass(frozen=True, eq=False)
class Parts(Combination):
    """The data's values are the first part."""

    composition: Whole
    values: Floats  # (n, parts): positive, and summing to the total
    axes: Floats  # (parts, parts - 1): orthonormal, and each summing to zero
    compared = ("crps",)

    @classmethod
    def of(
        cls, data: Data, model: Model, whole: Whole, values: Floats, stored: dict[str, Any] | None = None
    ) -> "Parts":
        axes = np.array(stored["axes"]) if stored else _principal_axes(np.log(values))
        fields = []
        for number, axis in enumerate(axes.T, 1):
            sides = ([name for name, own in zip(whole.names, axis) if sign * own > 0] for sign in (1, -1))
            meaning = f"log-ratio {number} ({' over '.join(map(listed, sides))})"
            fields.append(derived_field(f"ratio_{number}", meaning, data, np.log(values) @ axis, model))
        return cls(data, tuple(fields), whole, values, axes)

    def stored(self) -> dict[str, Any]:
        return {"axes": self.axes.tolist()}

    def describe(self) -> list[str]:
        return [
            f"{listed(self.composition.names, len(self.axes))} are parts that sum to {self.composition.total:g}.",
            "Each principal axis of their log-ratios is a field.",
        ]

    def variables(self, with_secondary: bool = False) -> dict[str, str]:
        return {f"{VALUE}_{name}": name for name in self.composition.names}

    @property
    def legends(self) -> dict[str, Legend]:
        return {TEXTURE: TEXTURES} if self.composition.separates else {}

    @property
    def observed(self) -> Observed:
        return replace(self.data.observed, values=self.values)

    def questions(self, covariates: Columns, summary: Summary) -> list[Question]:
        return self._of_each_field(OF_NEARLY_NORMAL.statistics)

    def predicted(self, answers: Answers, summary: Summary, covariates: Columns) -> Columns:
        parts = self._closed(OF_NEARLY_NORMAL.joint_draws(answers))
        columns = self.of_sample(parts, summary.statistics)
        if summary.observed:
            by_part = [sample_scores(own, truth) for own, truth in zip(parts, summary.observed.values.T)]
            columns |= self._suffixed(by_part) | {"crps": np.mean([own["crps"] for own in by_part], axis=0)}
        return columns

    def realiser(self, covariates: Columns, answers: Callable[[], Answers]) -> Realiser:
        return self._closed

    def _closed(self, ratios: Floats) -> Floats:
        """(parts, ...) from (axes, ...): total exp(A z) / sum exp(A z)."""
        logs = np.einsum("pa,a...->p...", self.axes, ratios)
        parts = np.exp(logs - logs.max(axis=0))
        parts *= self.composition.total / parts.sum(axis=0)
        return parts

    def of_sample(self, values: Floats, statistics: Statistics) -> Columns:
        of_texture = {}
        if separates := list(self.composition.separates):
            probabilities = shares(TEXTURES, texture_codes(values[separates]))
            of_texture = {TEXTURE: np.array(TEXTURES.codes, float)[probabilities.argmax(axis=0)]}
            of_texture |= dict(zip(map(probability_name, TEXTURES.names), probabilities))
        values.sort(axis=2)
        return self._suffixed([statistics.of(Sample(own)) for own in values]) | of_texture

    def of_areas(self, areas: Areas, realization: Floats, thresholds: tuple[float, ...]) -> Columns:
        by_part = [areas.quantities(part, thresholds) for part in realization]
        shared = {name: own for name, own in by_part[0].items() if name in OF_THE_GROUND}
        return shared | self._suffixed([{name: own[name] for name in own if name not in shared} for own in by_part])

    def overall_scores(self, columns: Columns) -> dict[str, Any]:
        """`crps` is the mean of the parts'."""
        by_part = [overall_scores(self.composition.columns_of(name, columns)) for name in self.composition.names]
        found = {"n": by_part[0]["n"], "crps": finite_mean(columns["crps"]), "n_unscored": by_part[0]["n_unscored"]}
        return found | self._suffixed([{name: own[name] for name in OF_EACH_PART} for own in by_part])

    def _suffixed(self, by_part: list[dict[str, Any]]) -> dict[str, Any]:
        return {f"{name}_{part}": own[name] for part, own in zip(self.composition.names, by_part) for name in own}


def _principal_axes(logs: Floats) -> Floats:
    """The widest first, each with its largest loading positive."""
    n_parts = logs.shape[1]
    contrasts = np.linalg.qr(np.eye(n_parts) - 1 / n_parts)[0][:, :-1]
    _, turning = np.linalg.eigh(np.atleast_2d(np.cov(logs @ contrasts, rowvar=False)))
    axes = contrasts @ turning[:, ::-1]
    return axes * np.sign(axes[np.abs(axes).argmax(axis=0), np.arange(n_parts - 1)])
