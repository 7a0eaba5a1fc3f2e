"""Scoring predictive distributions against observed values, on the data's own scale."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.core.fields.summaries import Columns, Sample
from bkrige_cli.core.likelihoods.laws import Distribution, Observed

_NORMAL_SCORES = np.linspace(-4, 4, 65)  # of the levels over which CRPS is integrated
_MIDDLE_LEVEL, _TAIL_LEVEL = np.searchsorted(_NORMAL_SCORES, [0, 1.5])  # the 50% and 93% quantiles
_GOLDEN = (5**0.5 - 1) / 2
_SCORE_COLUMNS = ("observed", "pit", "crps", "log_score", "bound", "best_guess", "effort", "brier")
_COMPARED = ("rmse", "mae", "crps", "log_score")
_SIDES: tuple[Literal["left", "right"], ...] = ("left", "right")  # ties count half
_COVERAGE_PERCENTS = (50, 90, 95)


def is_score(name: str) -> bool:
    """Whether a column is one that scoring adds, for the value or for one of its parts."""
    return any(name == own or name.startswith(f"{own}_") for own in _SCORE_COLUMNS)


def transformed_probabilities(distribution: Distribution, observed: Observed, items: Ints) -> Floats:
    """The PIT. A bound's is spread evenly over its own probability, by a sequence that follows the targets' numbers."""
    lowest, highest = distribution.probability_span(observed.values, observed.sides)
    places = (items * _GOLDEN + 0.5) % 1
    return lowest + places * (highest - lowest)


def pointwise_scores(
    distribution: Distribution, observed: Observed, items: Ints, means: Floats, ceiling: float = np.inf
) -> Columns:
    """CRPS is twice the pinball loss integrated over levels; the log score is the log density, so higher is better.

    For a bound, the log score is its log probability, and a prediction that obeys it has no error.
    """
    levels = special.ndtr(_NORMAL_SCORES)
    quantiles = np.minimum(distribution.quantiles(levels), ceiling)
    errors = _beyond_bounds(observed.values[:, None] - quantiles, observed.sides[:, None])
    twice_pinball = 2 * (errors * (levels - (errors < 0)))
    level_weights = special.softmax(-(_NORMAL_SCORES**2) / 2)
    columns = {
        "observed": observed.values,
        "pit": transformed_probabilities(distribution, observed, items),
        "crps": twice_pinball @ level_weights,
        "log_score": distribution.log_score(observed.values, distribution.sides_of(observed.values, observed.sides)),
        "bound": observed.sides,
        "best_guess": _best_guesses(means, quantiles),
    }
    if observed.efforts is None:
        return columns
    # A rare count has every quantile at zero, yet its mean is the best guess.
    return columns | {"best_guess": means, "effort": observed.efforts}


def sample_scores(draws: Floats, observed: Floats) -> Columns:
    """Of sorted draws (n, any), against exact values (n,). Draws that are all equal have no interval to score."""
    sample = Sample(draws)
    exact = Observed(observed, np.zeros(len(observed), np.int64))
    columns = pointwise_scores(sample, exact, np.arange(len(observed)), sample.mean_and_sd()[0])
    columns["pit"][np.isnan(observed) | ~(draws[:, 0] < draws[:, -1])] = np.nan
    del columns["log_score"]  # draws have no density
    return columns


def _best_guesses(means: Floats, quantiles: Floats) -> Floats:
    """What errors are measured from: the mean; or the median, where the mean is made by the far tail alone."""
    median = quantiles[:, _MIDDLE_LEVEL]
    tail = quantiles[:, _TAIL_LEVEL]
    is_tail_made = ~(means <= tail) & (tail > 0) & (tail > median)  # a mean of NaN counts as beyond the tail
    return np.where(is_tail_made, median, means)


def _beyond_bounds(errors: Floats, sides: Ints) -> Floats:
    return np.where(sides * errors < 0, 0.0, errors)


def overall_scores(columns: Columns) -> dict[str, float]:
    """Each score is over the rows that it exists for."""
    scored = np.isfinite(columns["observed"])
    found = {name: _pointwise({"log_score": scored * np.nan} | columns, name)[scored] for name in _COMPARED}
    pit = columns["pit"][scored]
    pit = pit[np.isfinite(pit)]
    return {
        "n": int(scored.sum()),
        "mae": finite_mean(found["mae"]),
        "rmse": finite_mean(found["rmse"]) ** 0.5,
        "crps": finite_mean(found["crps"]),
        "log_score": finite_mean(found["log_score"]),
        **{f"coverage_{percent}": finite_mean(np.abs(pit - 0.5) <= percent / 200) for percent in _COVERAGE_PERCENTS},
        "n_unscored": int((~scored).sum()),
        "n_log_score": int(np.isfinite(found["log_score"]).sum()),
        **_presence_scores(columns),
    }


def are_presences(columns: Columns) -> bool:
    """Whether each scored row is one trial, with a probability for its mean."""
    scored = np.isfinite(columns["observed"])
    if "effort" not in columns or not (columns["effort"][scored] == 1).all():
        return False
    return bool(columns["observed"][scored].max() <= 1 and columns["mean"][scored].max() <= 1)


def _presence_scores(columns: Columns) -> dict[str, float]:
    """The Brier score, and the AUC: the chance that a presence was given a higher probability than an absence."""
    if not are_presences(columns):
        return {}
    scored = np.isfinite(columns["observed"])
    is_present = columns["observed"][scored] == 1
    probabilities = columns["mean"][scored]
    of_absences = np.sort(probabilities[~is_present])
    below = sum(np.searchsorted(of_absences, probabilities[is_present], side) for side in _SIDES) / len(_SIDES)
    auc = finite_mean(np.asarray(below)) / len(of_absences) if len(of_absences) else np.nan
    return {"brier": finite_mean((probabilities - is_present) ** 2), "auc": auc}


def finite_mean(values: Floats) -> float:
    finite = values[np.isfinite(values)]
    return float(finite.mean()) if len(finite) else np.nan


def compare(first: Columns, second: Columns, names: Sequence[str] = _COMPARED) -> dict[str, dict[str, float]]:
    """Each score for both, over the rows that both can score, with the paired difference and its standard error."""
    comparison = {}
    for name in names:
        a = _pointwise(first, name)
        b = _pointwise(second, name)
        in_both = np.isfinite(a) & np.isfinite(b)
        a = a[in_both]
        b = b[in_both]
        own = finite_mean(a)
        other = finite_mean(b)
        if name == "rmse":  # by the delta method
            own = np.sqrt(own)
            other = np.sqrt(other)
            a = a / (2 * own)
            b = b / (2 * other)
        error = (a - b).std(ddof=1) / np.sqrt(len(a)) if len(a) > 1 else np.nan
        numbers = {"first": own, "second": other, "difference": own - other, "standard_error": error}
        comparison[name] = {key: float(value) for key, value in numbers.items()} | {"n": len(a)}
    return comparison


def _pointwise(columns: Columns, name: str) -> Floats:
    """What each row adds to the mean that is the score `name`; for RMSE, that is its square."""
    if name in columns:
        return columns[name]
    guesses = columns.get("best_guess", columns["mean"])
    errors = np.abs(_beyond_bounds(columns["observed"] - guesses, columns["bound"]))
    return errors**2 if name == "rmse" else errors


def heavy_tail_warning(columns: Columns) -> str | None:
    if "best_guess" not in columns:
        return None
    uses_median = np.isfinite(columns["observed"]) & (columns["best_guess"] < columns["mean"])
    count = int(uses_median.sum())
    if not count:
        return None
    return (
        f"At {count:,} place(s) the upper tail is so heavy that there is no useful mean, so MAE and RMSE are those of "
        "the median there. Prefer the quantiles."
    )
