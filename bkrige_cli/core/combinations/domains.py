"""A field of its own in each domain, such as a rock. Where the domain is not known, it is mapped as classes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.core.combinations.classes import Classes, probability_name, shares
from bkrige_cli.core.combinations.combination import Answers, Combination, Field, Question, Realiser, naming
from bkrige_cli.core.combinations.tabulated import OF_SKEWED, Mixed
from bkrige_cli.core.data import Data
from bkrige_cli.core.fields.design import Aim
from bkrige_cli.core.fields.prediction import Summary
from bkrige_cli.core.fields.scores import pointwise_scores
from bkrige_cli.core.fields.summaries import Columns, Statistics, quantile_name
from bkrige_cli.core.model import Model
from bkrige_cli.core.process.building import build_process
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.quantity import VALUE, Legend
from bkrige_cli.errors import InputError, listed

DOMAIN = "domain"
POOLED = "pooled"
FEWEST_FOR_A_COVARIANCE = 15  # data
UNKNOWN = ""


@dataclass(frozen=True, eq=False)
class Domains(Combination):
    """Data and targets have their domain as the covariate `column`."""

    column: str
    legend: Legend
    pooled: dict[str, str]  # by domain that shares the covariance of all the data: why
    classes: Classes | None  # None if every target's domain is known, as from a map
    _whole: Process

    @classmethod
    def of(
        cls, data: Data, model: Model, column: str, is_everywhere: bool, stored: dict[str, Any] | None = None
    ) -> "Domains":
        labels = data.locations.covariates[column]
        legend = Legend.of(labels.tolist())
        plain = data.with_covariates(data.locations.covariates.keys() - {column})
        whole = build_process(plain, model)
        fields = []
        pooled = dict(stored["pooled"]) if stored else {}
        for name in [name for name in legend.names if name not in pooled]:
            try:
                fields.append(_own_field(plain, model, name, labels == name, is_settled=bool(stored)))
            except InputError as error:
                pooled[name] = str(error)
        if pooled:
            with naming(meaning := f"{data.value_name} in {listed(pooled)}"):
                fields.append(Field(POOLED, meaning, build_process(data, model), np.arange(len(data))))
        classes = None
        if not is_everywhere and len(legend.names) > 1:
            coded = replace(
                plain, value_name=column, values=legend.coded(labels), sides=None, error_sd=0 * data.error_sd
            )
            # What is set for the values, such as a fixed nugget, says nothing of the domains' shapes.
            own = replace(model.with_usual_covariance(), trend="constant")
            classes = Classes.of(coded.with_covariates(model.effects), own, legend, stored)
        return cls(data, (*fields, *(classes.fields if classes else ())), column, legend, pooled, classes, whole)

    @property
    def whole(self) -> Process:
        return self._whole

    def stored(self) -> dict[str, Any]:
        return {"pooled": self.pooled} | (self.classes.stored() if self.classes else {})

    def describe(self) -> list[str]:
        labels = self.data.locations.covariates[self.column]
        sizes = ", ".join(f"{name} ({np.sum(labels == name):,})" for name in self.legend.names)
        sentences = [f"{self.data.value_name} is a field of its own in each {self.column}: {sizes}."]
        sentences += [
            f"{name} has its own mean, but shares the transform and the covariance of all the data. {reason}"
            for name, reason in self.pooled.items()
        ]
        return (
            [*sentences, f"Where {self.column} is not known, it is mapped as classes."] if self.classes else sentences
        )

    def variables(self, with_secondary: bool = False) -> dict[str, str]:
        return {VALUE: self.data.value_name, DOMAIN: self.column}

    @property
    def legends(self) -> dict[str, Legend]:
        return {DOMAIN: self.legend}

    def idle_columns(self, covariates: Columns) -> list[str]:
        return [] if (covariates[self.column] == UNKNOWN).any() else list(map(probability_name, self.legend.names))

    def questions(self, covariates: Columns, summary: Summary) -> list[Question]:
        """One for each domain, and then any of the classes."""
        labels = covariates[self.column]
        is_unknown = labels == UNKNOWN
        own = replace(summary, has_remarks=False)
        of_classes = []
        if is_unknown.any():
            levels = (*summary.statistics.quantiles, *OF_SKEWED.statistics.quantiles)
            own = replace(own, statistics=replace(summary.statistics, quantiles=levels))
            asked = self.classes.questions(covariates, summary) if self.classes else []
            of_classes = [question._replace(items=np.flatnonzero(is_unknown)) for question in asked]
        return [
            Question(
                _field_name(name),
                POOLED if name in self.pooled else _field_name(name),
                own,
                np.flatnonzero(is_unknown | (labels == name)),
                {self.column: name},
            )
            for name in self.legend.names
        ] + of_classes

    def _weights(self, answers: Answers, covariates: Columns) -> Floats:
        """(domains, targets): the probability of each."""
        labels = covariates[self.column]
        known = np.array([labels == name for name in self.legend.names], float)
        of_forks = answers[len(known) :]
        mapped = self.classes.probabilities(of_forks) if self.classes and of_forks else 1.0
        return np.where(labels == UNKNOWN, mapped, known)

    def predicted(self, answers: Answers, summary: Summary, covariates: Columns) -> Columns:
        """Where one domain is certain, its field's own columns; and elsewhere those of the mixture."""
        weights = self._weights(answers, covariates)
        own = answers[: len(weights)]
        of_table = {*map(quantile_name, OF_SKEWED.statistics.quantiles)} - {
            *map(quantile_name, summary.statistics.quantiles)
        }
        likeliest = weights.argmax(axis=0), np.arange(weights.shape[1])
        names = dict.fromkeys(name for answer in own for name in answer if name not in of_table)
        columns = {name: np.array([answer[name] for answer in own])[likeliest] for name in names}
        if len(items := np.flatnonzero(weights.max(axis=0) < 1)):
            mixed = Mixed(
                weights[:, items], [{name: values[items] for name, values in answer.items()} for answer in own]
            )
            found = summary.statistics.of(mixed)
            if summary.observed:
                found |= pointwise_scores(mixed, summary.observed.take(items), items, found["mean"])
            for name, values in found.items():
                columns[name][items] = values
        return columns | dict(zip(map(probability_name, self.legend.names), weights))

    def realiser(self, covariates: Columns, answers: Callable[[], Answers]) -> Realiser:
        known = self.legend.coded(covariates[self.column])
        is_unknown = np.isnan(known)
        n_domains = len(self.legend.names)
        of_classes = self.classes.realiser(covariates, answers) if self.classes and is_unknown.any() else None

        def realised(fields: Floats) -> Floats:
            codes = np.where(
                is_unknown, of_classes(fields[n_domains:])[0] if of_classes else self.legend.codes[0], known
            )
            return np.array([fields[self.legend.places(codes), np.arange(len(codes))], codes])

        return realised

    def of_sample(self, values: Floats, statistics: Statistics) -> Columns:
        by_domain = zip(map(probability_name, self.legend.names), shares(self.legend, values[1]))
        return super().of_sample(values, statistics) | dict(by_domain)

    def aims(self, answers: Answers, covariates: Columns, threshold: float | None) -> list[Aim | None]:
        """Each domain's field counts as far as a place is likely to lie in it."""
        aims = [Aim(own, own, threshold) for own in self._weights(answers, covariates)]
        return [*aims, *[None] * (len(answers) - len(aims))]


def _field_name(domain: str) -> str:
    return f"in_{domain}"


def _own_field(data: Data, model: Model, domain: str, is_in: Any, is_settled: bool) -> Field:
    """Raises InputError, with the reason, if the domain's own data cannot settle a field."""
    rows = np.flatnonzero(is_in)
    if len(rows) < FEWEST_FOR_A_COVARIANCE and not is_settled:
        raise InputError(f"It has fewer than {FEWEST_FOR_A_COVARIANCE} data.")
    process = build_process(data.take(rows), model)
    for name, levels in process.trend.levels.items():
        if levels and (absent := sorted(set(data.locations.covariates[name].tolist()) - set(levels))):
            raise InputError(f"Its data lack the level(s) {listed(absent)} of '{name}'.")
    return Field(_field_name(domain), f"{data.value_name} in {domain}", process, rows, is_derived=False)
