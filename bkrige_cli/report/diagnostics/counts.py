"""Checks that only counts need."""

from collections.abc import Iterator

import numpy as np

from bkrige_cli.core.fields.scores import are_presences
from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.findings import CAUTION, NOTE, Finding, Remedy, weighed
from bkrige_cli.report.diagnostics.moments import standard_ranks

BEYOND_CHANCE = 3.0  # standard errors
MANY_MORE_ZEROS = 0.04  # of the data
LEAST_SKILL = 2.0  # standard errors of a rank correlation
_TWO_PARTS = "Add an effect that explains the zeros; or map presence, and apart from it the counts above zero."


def zeros(facts: FitFacts) -> Iterator[Finding]:
    """Each datum's chance of a zero is from the other data."""
    if are_presences(facts.left_out):
        return
    chances = facts.left_out["p_zero"]
    n_found = int((facts.left_out["observed"] == 0).sum())
    excess = n_found - chances.sum()
    error = np.sqrt((chances * (1 - chances)).sum())
    if excess > max(BEYOND_CHANCE * error, MANY_MORE_ZEROS * len(chances)):
        fault = f"There are more zeros than the model gives: {n_found:,}, where it expects {chances.sum():,.0f}."
        yield weighed(fault, [Remedy.NUGGET, Remedy.LINK], facts.open_remedies, _TWO_PARTS)
    elif n_found:
        yield Finding(NOTE, f"{n_found:,} count(s) are zero, where the model expects {chances.sum():,.0f}.")


def pure_noise(facts: FitFacts) -> Iterator[Finding]:
    """Sampling noise may hide much of a good map's skill, so any skill beyond chance will do."""
    observed = facts.left_out["observed"]
    _, places = np.unique(observed, return_inverse=True)
    tied_ranks = (np.bincount(places, standard_ranks(observed)) / np.bincount(places))[places]
    skill = np.mean(standard_ranks(facts.left_out["centre"]) * tied_ranks) / (tied_ranks.std() or 1)
    text = f"predictions from the other data have a rank correlation of {skill:.2f} with the observed rates."
    if skill < LEAST_SKILL / np.sqrt(len(observed)):
        yield Finding(
            CAUTION,
            f"The data show little spatial correlation, and may be pure noise: {text} Use the pooled rate, find "
            "covariates that explain more, or sample with more effort.",
        )
    else:
        yield Finding(NOTE, text.capitalize())


def approximation(facts: FitFacts) -> Iterator[Finding]:
    if facts.approximation:
        yield Finding(NOTE, f"The posterior is approximate: {facts.approximation}.")
