"""Checks of what is mapped: values that cannot be, a mean that is too high, ground beyond the data, and counts."""

from collections.abc import Iterator

import numpy as np

from bkrige_cli.core.fields.scores import are_presences
from bkrige_cli.core.process.limits import LIFTING
from bkrige_cli.errors import listed
from bkrige_cli.report.diagnostics.facts import FitFacts, MapFacts
from bkrige_cli.report.diagnostics.findings import CAUTION, NOTE, Finding, Remedy, weighed
from bkrige_cli.report.diagnostics.summary import skewness, standard_ranks

SKEWED = 0.8
LOW_LEVEL = 0.05  # of the quantile that should not be negative
MANY_NEGATIVE = 0.05  # of the predictions

# A mean that is too high: as a share of the data's, and in the standard errors of theirs.
EXCESS_AT_DATA = (0.25, 2)
EXCESS_OVER_MAP = (0.75, 5)

HIGH_PEAK = 0.1  # of the data's range, above the largest
MUCH_OF_A_MAP = 0.2
MOST_OF_A_MAP = 0.4
MOST_COVARIATES_TOLD = 4

BEYOND_CHANCE = 3.0  # standard errors
MANY_MORE_ZEROS = 0.04  # of the data
LEAST_SKILL = 2.0  # standard errors of a rank correlation
_TWO_PARTS = "Add an effect that explains the zeros; or map presence, and apart from it the counts above zero."


def negatives(facts: FitFacts) -> Iterator[Finding]:
    values = facts.left_out["observed"][np.isfinite(facts.left_out["observed"])]
    share = max(np.mean(facts.left_out["p_negative"] > LOW_LEVEL), facts.map_facts.get("negative_share") or 0)
    if (
        facts.process.transform.is_identity
        and values.min() >= 0
        and skewness(values) > SKEWED
        and share > MANY_NEGATIVE
    ):
        fault = (
            f"The data are skewed and never negative, but {share:.0%} of the predictions have a 5% quantile below zero."
        )
        yield weighed(fault, [Remedy.TRANSFORM], facts.open_remedies, "Read those as zero.")


def inflated_mean(facts: FitFacts) -> Iterator[Finding]:
    process = facts.process
    if not process.transform.is_stretching or (process.measurements.sides > 0).any():
        return
    values = facts.left_out["observed"]
    mean = np.nanmean(values)
    error = np.nanstd(values) / np.sqrt(len(values))
    comparisons = [(np.nanmean(facts.left_out["mean"]), mean, error, EXCESS_AT_DATA)]
    if of_map := facts.map_facts.get("mean"):
        # Targets may have been chosen where, or when, the values are high.
        comparisons.append((of_map, max(mean, facts.map_facts.get("nearest_mean", np.inf)), error, EXCESS_OVER_MAP))
    for predicted, mean, error, (share, n_errors) in comparisons:
        if predicted > mean + max(share * mean, n_errors * error):
            fault = (
                f"The back-transformed mean, {predicted:.3g}, is far above the data's {mean:.3g}: the transform "
                "stretches the upper tail too much."
            )
            yield weighed(
                fault, [Remedy.TRANSFORM, Remedy.LINK], facts.open_remedies, "Use the median, not the mean or totals."
            )
            return


def extrapolation(facts: MapFacts) -> Iterator[Finding]:
    data = facts.process.data
    values = data.values[: data.n_primary]
    peak = facts.map_facts.get("peak")
    if peak is not None and peak > values.max() + HIGH_PEAK * np.ptp(values):
        yield Finding(
            NOTE,
            f"The map peaks at {peak:.4g}, above the largest datum ({values.max():.4g}), by carrying a rise on into "
            "ground with no data. Check that the peak lies in the study area.",
        )
    share = facts.map_facts.get("extrapolated_share") or 0
    if share > MUCH_OF_A_MAP:
        fault = (
            f"{share:.0%} of the map is extrapolation, well outside the data, where it rests on "
            "the trend and the priors."
        )
        yield weighed(fault, [Remedy.BOUNDARY] if share > MOST_OF_A_MAP else [], facts.open_remedies)


def beyond_the_covariates(facts: MapFacts) -> Iterator[Finding]:
    by_name = facts.map_facts.get("beyond_range")
    if not by_name:
        return
    names = listed(sorted(by_name, key=by_name.get, reverse=True), MOST_COVARIATES_TOLD)
    fault = (
        f"{_percent(facts.map_facts['beyond_share'])} of the map lies beyond the data's range of {names}. There only "
        "the linear effect goes on, for a while, and the intervals are wider."
    )
    is_much = facts.map_facts["mostly_beyond_share"] > MUCH_OF_A_MAP
    yield weighed(
        fault, [], facts.open_remedies, "Add data there, or mask where beyond_data is high." if is_much else ""
    )


def limits(facts: FitFacts) -> Iterator[Finding]:
    for limit in facts.process.assumed_limits:
        sentence = limit.describe(facts.process.data.value_name)
        if share := facts.map_facts.get("pressed", {}).get(limit.name):
            yield Finding(CAUTION, f"{sentence} {limit.caution(share)}")
        elif not limit.is_remote:
            yield Finding(NOTE, f"{sentence} To lift that, set {LIFTING}.")


def hot_spots(facts: MapFacts) -> Iterator[Finding]:
    if not (found := facts.map_facts.get("hot_spot")):
        return
    data = facts.process.data
    row = found["row"]
    treatment = "leave it out, as a gross outlier" if row in facts.process.tempered_rows else "give it less ground"
    yield Finding(
        CAUTION,
        f"One hot spot, {data.values[row]:.4g} at {data.place([row])}, carries {found['share']:.0%} of the mean of "
        f"{found['area']}. With each datum standing for the ground nearest to it, that mean is {found['with']:.3g} "
        f"with it and {found['without']:.3g} without. The totals of regions and blocks may {treatment}, and their "
        "intervals allow for no others like it. Check it; if it is real, quote both figures, and sample more densely.",
    )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "Under 1%"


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
    if facts.process.approximation:
        yield Finding(NOTE, f"The posterior is approximate: {facts.process.approximation}.")
