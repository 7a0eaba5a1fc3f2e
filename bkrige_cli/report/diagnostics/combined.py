"""One verdict for several fields. A finding of one field names it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from bkrige_cli.core.combinations.classes import CLASS, Classes, probability_name
from bkrige_cli.core.combinations.combination import Combination, Field
from bkrige_cli.core.combinations.domains import Domains
from bkrige_cli.core.combined import Combined
from bkrige_cli.core.fields.leave_one_out import draws_for_checks
from bkrige_cli.core.fields.summaries import Columns
from bkrige_cli.core.process.process import Process
from bkrige_cli.core.process.suspects import Suspects
from bkrige_cli.errors import listed
from bkrige_cli.report.diagnostics import fit_checks, map_checks
from bkrige_cli.report.diagnostics.coverage import NOMINAL, chance_error, is_inside
from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.findings import CAUTION, NOTE, Finding, Remedy
from bkrige_cli.report.diagnostics.intervals import BEYOND_CHANCE, COVERAGE_MISS, GRAVE_COVERAGE
from bkrige_cli.report.diagnostics.verdict import Verdict, judge, unstarted

# Of a field that is made from the data, such as a fork, whose own intervals nobody sees.
CHECKS_OF_DERIVED = (fit_checks.sampling, fit_checks.precision, fit_checks.neighbours, fit_checks.modes)
CHECKS_OF_THE_MAP = (map_checks.extrapolation, map_checks.beyond_the_covariates, map_checks.hot_spots)
LEAST_SKILL = 0.03  # the share of the Brier score of the classes' shares that a map should save
FEW_IN_A_CLASS = 5  # data
OVERSURE = 0.1  # the likeliest class's mean probability, less the share that it is right for


@dataclass(frozen=True)
class CombinedFacts:
    combination: Combination
    by_field: dict[str, FitFacts | None]  # None for one that has no usable iteration
    running: frozenset[str]  # the fields whose fits are unfinished
    suspects: Suspects
    left_out: Columns | None  # each datum, predicted from the others; once every fit is finished
    map_facts: dict[str, Any]
    open_remedies: frozenset[Remedy] = frozenset()

    @classmethod
    def of(cls, fit: Combined, suspects: Suspects) -> "CombinedFacts":
        """Of fields that were sampled here, and have no map."""
        by_field = {
            name: own.sampling and FitFacts.of(own, own.sampling, suspects, lambda *_: {})
            for name, own in fit.fits.items()
        }
        return cls(
            fit.combination, by_field, frozenset(), suspects, fit.leave_one_out(draws_for_checks(len(fit.process))), {}
        )

    @property
    def process(self) -> Process:
        return self.combination.whole

    @cached_property
    def findings(self) -> dict[str, list[Finding]]:
        """By field."""
        fields = self.combination.fields
        return {own.name: _of_field(own, self.by_field[own.name], own.name in self.running) for own in fields}


def judge_combined(facts: CombinedFacts) -> Verdict:
    """A field's notes are left to its own section of the report."""
    findings = [*_of_the_whole(facts), *(finding for check in CHECKS_OF_THE_MAP for finding in check(facts))]
    for field in facts.combination.fields:
        faults = (own for own in facts.findings[field.name] if own.level != NOTE)
        findings += [own._replace(text=f"In the field of {field.meaning}: {own.text}") for own in faults]
    if sizes := [own.pool.ess for own in facts.by_field.values() if own]:
        findings.append(Finding(NOTE, f"The least effective sample size of any field is {min(sizes):,.0f}."))
    return Verdict.of(findings)


def _of_field(field: Field, facts: FitFacts | None, is_running: bool) -> list[Finding]:
    if facts is None:
        return unstarted(is_running).findings
    if field.is_derived:
        return [finding for check in CHECKS_OF_DERIVED for finding in check(facts)]
    return judge(facts).findings


def _of_the_whole(facts: CombinedFacts) -> Iterator[Finding]:
    combination = facts.combination
    if not isinstance(combination, Domains):
        yield from (Finding(CAUTION, message) for message in facts.suspects.messages)
    elif combination.pooled:
        yield Finding(NOTE, f"The intervals in {listed(combination.pooled)} rest on the other domains' variation.")
    for field in combination.fields:
        if (own := facts.by_field[field.name]) and len(rows := own.process.tempered_rows):
            place = own.process.data.place(rows)
            yield Finding(NOTE, f"{place}: tempered as gross outlier(s) in the field of {field.meaning}. Check them.")
    if facts.left_out is None:
        return
    if isinstance(combination, Classes):
        yield from _of_classes(combination, facts.left_out)
    for name, pit in facts.left_out.items():
        if name == "pit" or name.startswith("pit_"):
            yield _coverage(name.removeprefix("pit_") if name != "pit" else "the data", pit[np.isfinite(pit)])


def _coverage(subject: str, pit: np.ndarray) -> Finding:
    coverage = is_inside(pit).mean()
    fault = f"Leave-one-out 90% intervals cover {coverage:.0%} of {subject}."
    is_beyond_chance = NOMINAL - coverage > max(COVERAGE_MISS, BEYOND_CHANCE * chance_error(len(pit)))
    if is_beyond_chance and coverage < GRAVE_COVERAGE:
        return Finding(CAUTION, f"{fault} Look for two populations or for wrong rows, and set model.spread: auto.")
    return Finding(NOTE, fault)


def _of_classes(classes: Classes, columns: Columns) -> Iterator[Finding]:
    legend = classes.legend
    counts = np.bincount(legend.places(classes.data.values))
    n = counts.sum()
    without_a_map = classes.brier_without_a_map
    brier = np.nanmean(columns["brier"])
    figures = f"The leave-one-out Brier score is {brier:.3g}, where the classes' shares alone get {without_a_map:.3g}."
    if brier > (1 - LEAST_SKILL) * without_a_map:
        remedy = "Sample more densely, or add covariates to model.effects."
        yield Finding(CAUTION, f"The classes show little pattern at the data's spacing. {figures} {remedy}")
    else:
        yield Finding(NOTE, figures)
    claimed = np.nanmean(np.max([columns[probability_name(name)] for name in legend.names], axis=0))
    right = np.mean(columns[CLASS] == columns["observed"])
    if claimed - right > max(OVERSURE, BEYOND_CHANCE * chance_error(n, claimed)):
        yield Finding(
            CAUTION,
            f"The likeliest class is given {claimed:.0%} on average, but is right for {right:.0%} of the data. Look "
            "for wrong labels, and leave model.nugget and model.scale to be estimated.",
        )
    if rare := [name for name, count in zip(legend.names, counts) if count < FEW_IN_A_CLASS]:
        yield Finding(
            NOTE, f"With under {FEW_IN_A_CLASS} data, the extent of {listed(rare)} rests largely on the priors."
        )
