"""Telling whether a table holds positives among a number examined, presence, or counts or a catch with their effort."""

from dataclasses import dataclass, field

import numpy as np

from bkrige_cli.arrays import Floats
from bkrige_cli.errors import InputError, listed
from bkrige_cli.reading.inputs import vocabulary
from bkrige_cli.reading.inputs.counts import count_column
from bkrige_cli.reading.inputs.vocabulary import has_word, is_label, yes_or_no
from bkrige_cli.reading.starter.contents import Numbers, numeric_columns
from bkrige_cli.reading.starter.draft import Draft
from bkrige_cli.reading.starter.kinds import ValueKind
from bkrige_cli.reading.starter.roles import Role
from bkrige_cli.reading.starter.wishes import Wishes
from bkrige_cli.reading.tables.headers import canonical
from bkrige_cli.reading.tables.table import Table

MOSTLY = 0.9  # of the rows must fit a reading; the rest are faults for `check` to name


@dataclass(frozen=True)
class Counting(ValueKind):
    likelihood: str = field(kw_only=True)

    def numbers(self, table: Table) -> Floats:
        return count_column(table, self.value) if self.are_counts else table.numbers(self.value)

    @property
    def may_be_qualified(self) -> bool:  # type: ignore[override]
        return not self.are_counts

    @property
    def effort_key(self) -> str:
        return "trials" if self.likelihood == "binomial" else "exposure"

    @property
    def are_counts(self) -> bool:
        return self.likelihood != "gaussian"

    def write(self, draft: Draft) -> None:
        draft.set(f"data.{self.effort_key}", self.effort)
        if self.effort:
            draft.resolver.roles.append(
                Role(self.effort, self.effort_key, "you named it, or its name and numbers say so")
            )
        if not self.are_counts:
            draft.warnings.append(
                f"'{self.value}' is divided by '{self.effort}', so the map is of a density. To map it as it stands, "
                "use --likelihood gaussian without --exposure."
            )
            return
        draft.set("data.transform", None)
        draft.set("model.spread", None)
        draft.set("data.likelihood", self.likelihood)
        if self.likelihood == "poisson":
            draft.set("data.link", "auto", "chosen from the data; or log, sqrt, identity")
        draft.warnings.append(f"{self._in_words}. For a plain measurement, use --likelihood gaussian.")

    @property
    def _in_words(self) -> str:
        if self.likelihood == "poisson":
            effort = f", with '{self.effort}' as the exposure" if self.effort else ""
            return f"'{self.value}' is taken as a count{effort}, so the map is of its rate"
        kind = f"positives among '{self.effort}'" if self.effort else "presence or absence"
        return f"'{self.value}' is taken as {kind}, so the map is of the probability"


def guess_counting(table: Table, wishes: Wishes, coordinates: list[str], guessed_value: str | None) -> Counting | None:
    """`guessed_value` is the column that would be taken as a measurement, if there is any."""
    taken = {canonical(name) for name in coordinates}
    numbers = {name: found for name, found in numeric_columns(table).items() if canonical(name) not in taken}
    efforts = [_column(table, name) for name in (wishes.trials, wishes.exposure) if name]
    if wishes.exposure and guessed_value and _is_a_catch(table, numbers, wishes, guessed_value, efforts):
        return Counting(guessed_value, efforts[0], likelihood="gaussian")
    if (likelihood := _wished_likelihood(wishes)) == "gaussian":
        return None
    if wishes.value:
        values = [_column(table, wishes.value)]
    else:
        words = vocabulary.POSITIVES | vocabulary.COUNTS | vocabulary.PRESENCES
        values = [name for name in table.cells if has_word(name, words)]
        is_sure = guessed_value and not has_word(guessed_value, vocabulary.EXPOSURES | vocabulary.TRIALS)
        values += [guessed_value] if guessed_value and is_sure else list(table.cells)
        if likelihood:
            values += list(numbers)
        values = [
            name for name in values if name not in efforts and canonical(name) not in taken and not is_label(name)
        ]

    for value in values:
        if efforts and likelihood and (wishes.value or _are_counts(numbers, value)):
            return Counting(value, efforts[0], likelihood=likelihood)
        found = None if efforts else _by_names_and_numbers(table, numbers, value)
        if found and likelihood in (None, found.likelihood):
            return found
    return Counting(values[0], next(iter(efforts), None), likelihood=likelihood) if likelihood and values else None


def _is_a_catch(table: Table, numbers: Numbers, wishes: Wishes, value: str, efforts: list[str]) -> bool:
    """Whether --exposure is for a measurement: as the user says, or as there are no counts for it."""
    if wishes.trials or wishes.likelihood or value in efforts:
        return wishes.likelihood == "gaussian" and not wishes.trials
    named = [] if wishes.value else [name for name in numbers if has_word(name, vocabulary.COUNTS)]
    return not any(_are_counts(numbers, name) for name in [_column(table, value), *named])


def _wished_likelihood(wishes: Wishes) -> str | None:
    by_flag = {"binomial": wishes.trials, "poisson": wishes.exposure}
    wished = {name for name, column in by_flag.items() if column} | ({wishes.likelihood} - {None})
    if len(wished) > 1:
        raise InputError("--trials is for --likelihood binomial, and --exposure for poisson. Give one of them.")
    return wished.pop() if wished else None


def _column(table: Table, name: str) -> str:
    for label in table.cells:
        if canonical(label) == canonical(name):
            return label
    raise InputError(f"{table.name} has no column '{name}'. Its columns are: {listed(table.header)}.")


def _by_names_and_numbers(table: Table, numbers: Numbers, value: str) -> Counting | None:
    others = {name: found for name, found in numbers.items() if name != value and _mostly(found > 0, found)}
    if _are_counts(numbers, value):
        counts = numbers[value]
        words = vocabulary.TRIALS | (vocabulary.LOOSE_TRIALS if has_word(value, vocabulary.POSITIVES) else set())
        for name, found in others.items():
            if has_word(name, words) and _are_counts(numbers, name) and _mostly(counts <= found, counts):
                return Counting(value, name, likelihood="binomial")
    if {yes_or_no(label) for label in set(table.labels(value).tolist()) if label} == {0, 1}:
        return Counting(value, likelihood="binomial")
    if _are_counts(numbers, value) and not has_word(value, vocabulary.MEASUREMENTS - {"value"}):
        for name in others:
            if has_word(name, vocabulary.EXPOSURES):
                return Counting(value, name, likelihood="poisson")
    if value in numbers and has_word(value, vocabulary.CATCHES) and not has_word(value, vocabulary.DENSITIES):
        for name in others:
            if has_word(name, vocabulary.EFFORTS) and "/" not in value:
                return Counting(value, name, likelihood="gaussian")
    return None


def _are_counts(numbers: Numbers, name: str) -> bool:
    found = numbers.get(name)
    return found is not None and _mostly((found >= 0) & (found % 1 == 0), found)


def _mostly(is_so: np.ndarray, values: np.ndarray) -> bool:
    """Of the rows that have a value."""
    return bool(is_so.sum() > MOSTLY * np.isfinite(values).sum())
