"""Checks of the intervals, by each datum's prediction from the others. docs/diagnostics.md explains them."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats
from bkrige_cli.report.diagnostics.coverage import NOMINAL, Fifths, chance_error, is_inside
from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.findings import CAUTION, NOTE, Finding, Remedy, weighed
from bkrige_cli.report.diagnostics.summary import excess_kurtosis, skewness, standard_ranks

# Beyond chance, in standard errors. Together the checks caution a few percent of fits to the model's own data.
BEYOND_CHANCE = 3.5
BEYOND_CHANCE_FOR_KURTOSIS = 4.6  # whose own law has a long tail
BEYOND_CHANCE_FOR_RANKS = 3.0
OUTLIER_CHANCE = 0.002  # that any datum of the model's lies so far out

# Enough to matter.
COVERAGE_MISS = 0.05
UNEVEN_COVERAGE = 0.1  # between two fifths of the data
SKEWED = 0.5
HEAVY_TAILED = 1.5  # excess kurtosis
PROBABILITY_MISS = 0.05
GROWING = 0.15  # rank correlation

# So large that it is a caution although no setting is left to try.
GRAVE_COVERAGE = 0.8
GRAVE_PROBABILITY_MISS = 0.12

HELD_OUT_COVERAGES = (0.8, 0.985)  # their errors are correlated, so the margin is wide
FEWEST_FOR_HELD_OUT_SD = 20
WORSE_THAN_THE_MEAN = 1.1  # RMSE over the values' own sd
LEAST_PIT = 1e-5

_TWO_POPULATIONS = "Look for two populations, and model them apart or with model.effects."


def outliers(facts: FitFacts) -> Iterator[Finding]:
    process = facts.process
    if len(process.tempered_rows):
        yield Finding(
            NOTE,
            f"{len(process.tempered_rows):,} gross outlier(s), put at the nearest data's median so as not to spoil the "
            f"map: {process.data.place(process.tempered_rows)}. Check them. model.spread: constant takes them as "
            "they are.",
        )
    pit = facts.left_out["pit"]
    tails = np.minimum(pit, 1 - pit)
    rows = np.setdiff1d(np.flatnonzero(2 * np.isfinite(pit).sum() * tails < OUTLIER_CHANCE), process.tempered_rows)
    if len(rows):
        rows = rows[np.argsort(tails[rows])]
        observed, median = facts.left_out["observed"][rows[0]], facts.left_out["q50"][rows[0]]
        fault = (
            f"{len(rows):,} possible outlier(s), far from what the other data predict: "
            f"{process.data.place(rows)}. The worst is {observed:.4g} where {median:.4g} was expected. "
            "Check them."
        )
        yield weighed(fault, [Remedy.SPREAD], facts.open_remedies)


def overall_coverage(facts: FitFacts) -> Iterator[Finding]:
    pit = _known_pit(facts)
    coverage = is_inside(pit).mean()
    fault = f"Leave-one-out 90% intervals cover {coverage:.0%} of the data."
    if abs(coverage - NOMINAL) <= max(COVERAGE_MISS, BEYOND_CHANCE * chance_error(len(pit))):
        yield Finding(NOTE, fault)
        return
    suitable = [Remedy.NUGGET, Remedy.SCALE, Remedy.SPREAD, Remedy.TRANSFORM]
    yield weighed(fault, suitable, facts.open_remedies, _TWO_POPULATIONS if coverage < GRAVE_COVERAGE else "")


def calm_and_rough(facts: FitFacts) -> Iterator[Finding]:
    fifths = facts.calm_to_rough
    if fifths is None:
        return
    calm, rough = fifths.coverages[[0, -1]]
    fault = f"They cover {calm:.0%} in the calmest fifth of the sites, and {rough:.0%} in the roughest."
    if calm - rough > max(UNEVEN_COVERAGE, BEYOND_CHANCE * chance_error(fifths.n_each / 2)):
        yield weighed(f"The 90% intervals are uneven. {fault}", [Remedy.SPREAD], facts.open_remedies)
    else:
        yield Finding(NOTE, fault)


def shape(facts: FitFacts) -> Iterator[Finding]:
    pit = np.sort(_known_pit(facts))
    n = len(pit)
    scores = _normal_scores(pit)
    skew = skewness(scores)
    kurtosis = excess_kurtosis(scores)
    inner = is_inside(pit, 0.5).mean()
    faults = []
    if is_skewed := abs(skew) > max(SKEWED, BEYOND_CHANCE * np.sqrt(6 / n)):
        faults.append(f"are skewed (skewness {skew:.1f})")
    if kurtosis > max(HEAVY_TAILED, BEYOND_CHANCE_FOR_KURTOSIS * np.sqrt(24 / n)):
        faults.append(f"have heavy tails (excess kurtosis {kurtosis:.1f})")
    if abs(inner - 0.5) > max(2 * PROBABILITY_MISS, BEYOND_CHANCE * chance_error(n, 0.5)):
        faults.append(f"fall in their 50% intervals {inner:.0%} of the time")
    if not faults:
        return
    miss = np.abs(pit - (np.arange(n) + 0.5) / n).max()
    fault = (
        f"The errors have the wrong shape: they {' and '.join(faults)}, so probabilities of exceedance are off by up "
        f"to {miss:.2f}."
    )
    suitable = [Remedy.TRANSFORM, Remedy.SPREAD] if is_skewed else [Remedy.SPREAD, Remedy.TRANSFORM]
    yield weighed(
        fault, [*suitable, Remedy.LINK], facts.open_remedies, _TWO_POPULATIONS if miss > GRAVE_PROBABILITY_MISS else ""
    )


def growth(facts: FitFacts) -> Iterator[Finding]:
    pit = _known_pit(facts)
    centres = facts.left_out["centre"][np.isfinite(facts.left_out["pit"])]
    correlation = np.mean(standard_ranks(np.abs(pit - 0.5)) * standard_ranks(centres))
    fifths = Fifths.along(centres, pit)
    if fifths and abs(correlation) > max(GROWING, BEYOND_CHANCE_FOR_RANKS / np.sqrt(len(pit))):
        low, high = fifths.coverages[[0, -1]]
        fault = (
            f"The errors {'grow' if correlation > 0 else 'shrink'} with the prediction: 90% intervals cover {low:.0%} "
            f"where it is lowest, and {high:.0%} where it is highest."
        )
        yield weighed(fault, [Remedy.TRANSFORM, Remedy.LINK, Remedy.SPREAD], facts.open_remedies)


def held_out(facts: FitFacts) -> Iterator[Finding]:
    for name, scores, own_sd in (
        ("Held-out", facts.scores.get("held_out"), facts.map_facts.get("held_out_sd")),
        ("Cross-validation", facts.scores.get("crossval"), None),
    ):
        if not scores or scores.get("method") == "loo" or scores.get("target") == "signal":
            continue
        if faults := _contradictions(scores, own_sd):
            yield Finding(
                CAUTION,
                f"{name} scores contradict the fit: {' and '.join(faults)}. Those places differ from the data that "
                "were fitted. Trust these scores over the intervals, and add data from such places to the fit.",
            )


def _contradictions(scores: dict, own_sd: float | None) -> list[str]:
    coverage = scores.get("coverage_90")
    if coverage is None:
        return []
    faults = []
    least, most = HELD_OUT_COVERAGES
    if not least < coverage < most and abs(coverage - NOMINAL) >= BEYOND_CHANCE * chance_error(scores["n"]):
        faults.append(f"90% intervals cover {coverage:.0%}")
    if own_sd and scores["n"] >= FEWEST_FOR_HELD_OUT_SD and scores["rmse"] > WORSE_THAN_THE_MEAN * own_sd:
        faults.append(f"the RMSE, {scores['rmse']:.3g}, exceeds those values' own sd, {own_sd:.3g}")
    return faults


def _known_pit(facts: FitFacts) -> Floats:
    pit = facts.left_out["pit"]
    return pit[np.isfinite(pit)]


def _normal_scores(pit: Floats) -> Floats:
    """Standard normal, if the model holds."""
    return special.ndtri(np.clip(pit, LEAST_PIT, 1 - LEAST_PIT))
