"""Checks of what is mapped: values that cannot be, a mean that is too high, and ground with no data."""

from collections.abc import Iterator

import numpy as np

from bkrige_cli.report.diagnostics.facts import FitFacts
from bkrige_cli.report.diagnostics.findings import NOTE, Finding, Remedy, weighed
from bkrige_cli.report.diagnostics.moments import skewness

SKEWED = 0.8
LOW_LEVEL = 0.05  # of the quantile that should not be negative
MANY_NEGATIVE = 0.05  # of the predictions

# A mean that is too high: as a share of the data's, and in the standard errors of theirs.
EXCESS_AT_DATA = (0.25, 2)
EXCESS_OVER_MAP = (0.75, 5)

HIGH_PEAK = 0.1  # of the data's range, above the largest
MUCH_OF_A_MAP = 0.2
MOST_OF_A_MAP = 0.4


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
    of_map = facts.map_facts
    if of_map.get("mean") and (not process.data.time or of_map.get("data_mean")):
        comparisons.append(
            (of_map["mean"], of_map.get("data_mean", mean), of_map.get("data_error", error), EXCESS_OVER_MAP)
        )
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


def extrapolation(facts: FitFacts) -> Iterator[Finding]:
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
