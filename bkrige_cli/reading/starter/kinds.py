"""Telling classes, parts of a whole and directions from plain numbers, and the keys that each takes."""

import shlex
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bkrige_cli import limits
from bkrige_cli.arrays import Floats
from bkrige_cli.core.combinations.texture import SEPARATES
from bkrige_cli.core.quantity import Legend
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.kinds import COMPASS, DEGREES, bearings, usual_total
from bkrige_cli.reading.inputs.vocabulary import has_word, is_label, words_of
from bkrige_cli.reading.starter.contents import Numbers
from bkrige_cli.reading.starter.draft import Draft
from bkrige_cli.reading.starter.roles import VALUE, Proposal, Strength
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.columns import own_name, required_name
from bkrige_cli.reading.tables.quantities import is_text_throughout
from bkrige_cli.reading.tables.table import Table

FEWEST_POINTS = 4  # of the compass; with fewer, N and S may be codes
MOST_SUGGESTED_PARTS = 8
CLOSE_TO_TOTAL = 0.02
MOSTLY = 0.9  # of the rows


@dataclass(frozen=True)
class ValueKind:
    """A plain measurement. The other kinds override what differs."""

    value: str
    effort: str | None = None  # the column of exposures or trials
    may_be_qualified = True  # by a laboratory's flags and limits
    is_ordered = True

    def numbers(self, table: Table) -> Floats:
        """NaN where missing."""
        return table.numbers(self.value)

    def write(self, draft: Draft) -> None:
        """After the usual keys."""


class _Unordered(ValueKind):
    may_be_qualified = False
    is_ordered = False

    def write(self, draft: Draft) -> None:
        for key in ("data.transform", "data.censored", "predict.thresholds"):
            draft.set(key, None)


class OfClasses(_Unordered):
    def numbers(self, table: Table) -> Floats:
        labels = table.labels(self.value)
        return Legend.of(labels[labels != ""].tolist() or ["0"]).coded(labels)

    def write(self, draft: Draft) -> None:
        super().write(draft)
        for key in ("model.spread", "model.covariates", "model.structures", "predict.quantiles"):
            draft.set(key, None)
        draft.set("data.likelihood", "categorical", "the value holds classes")
        draft.warnings.append(f"'{self.value}' is taken as classes, so the map is of each one's probability.")


@dataclass(frozen=True)
class OfDirections(_Unordered):
    period: float = DEGREES

    def numbers(self, table: Table) -> Floats:
        return bearings(table, self.value, self.period)

    def write(self, draft: Draft) -> None:
        super().write(draft)
        draft.set("data.period", self.period, "the value is a direction; 180 for an axis, such as a strike")


@dataclass(frozen=True)
class OfParts(ValueKind):
    names: tuple[str, ...] = ()
    total: float = 100.0
    may_be_qualified = False

    def write(self, draft: Draft) -> None:
        draft.set("data.value", list(self.names), "parts of a whole")
        draft.set("data.total", self.total, "that they sum to")
        draft.set("data.transform", None)
        draft.set("data.censored", None)


def named_parts(table: Table, value: str | None) -> list[str]:
    """Those that --value lists; none if it is one column's name, which may hold a comma."""
    if not value or "," not in value or own_name(table, value):
        return []
    return [required_name(table, name.strip(), "--value") for name in value.split(",") if name.strip()]


def combined_kind(table: Table, numbers: Numbers, wishes: Wishes, parts: list[str], value: str) -> ValueKind | None:
    """As the user asks, or as a column of text says."""
    are_classes = wishes.likelihood == "categorical"
    is_counted = wishes.exposure or wishes.trials or wishes.likelihood in ("poisson", "binomial")
    n_asked = sum(map(bool, (parts[1:], wishes.period, are_classes)))
    if n_asked and n_asked + bool(is_counted) > 1:
        raise InputError("Several parts in --value, --period, classes and counts exclude each other. Ask for one.")
    if parts[1:]:
        sums = np.sum([numbers[name] for name in parts if name in numbers], axis=0)
        return OfParts(value, names=tuple(parts), total=usual_total(sums))
    if wishes.period or are_classes:
        return OfDirections(value, period=wishes.period) if wishes.period else OfClasses(value)
    column = own_name(table, value)
    if is_counted or wishes.likelihood or not (column and is_text_throughout(table, column)):
        return None
    labels = {cell.strip().upper() for cell in table.present(column)}
    if {vocabulary.yes_or_no(label) for label in labels} == {0, 1}:
        return None
    return OfDirections(value) if len(labels) >= FEWEST_POINTS and labels <= set(COMPASS) else OfClasses(value)


def class_columns(table: Table, may_be_codes: bool) -> Iterator[Proposal]:
    """Each that has a few labels, which recur. They come after any column of numbers, unless classes are asked for."""
    for name in table.cells:
        present = table.present(name)
        is_named = has_word(name, vocabulary.CLASSES)
        is_text = is_text_throughout(table, name)
        recurs = 1 < len(set(present)) <= min(limits.MAX_CLASSES, len(present) / 2)
        if recurs and (is_text or may_be_codes) and (is_named or not is_label(name)):
            strength = Strength.LIKELY if may_be_codes else Strength.GUESSED
            yield Proposal(VALUE, (name,), strength, "it holds a few classes", (1 + may_be_codes, is_named, is_text))


def parts_hint(numbers: Numbers, value: str) -> str | None:
    """If the value is among sand, silt and clay, or among neighbouring columns, that sum to 100 or to 1."""
    names = list(numbers)
    runs = [[name for name in names if set(SEPARATES) & set(words_of(name))]]
    runs += [names[k : k + size] for size in range(3, MOST_SUGGESTED_PARTS + 1) for k in range(len(names) - size + 1)]
    for run in runs:
        if value in run and len(run) > 2:
            sums = np.sum([numbers[name] for name in run], axis=0)
            total = usual_total(sums)
            if np.sum(np.abs(sums / total - 1) <= CLOSE_TO_TOTAL) > MOSTLY * np.isfinite(sums).sum():
                option = shlex.quote(",".join(run))
                return f"{listed(run)} sum to {total:g}. To map them so that they still do, use --value {option}."
    return None
