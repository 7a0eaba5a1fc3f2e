"""Whether the model suits the data, and the map the model. docs/diagnostics.md explains each finding.

A caution needs both more than chance would give, and enough to matter. The levels of chance add up to a few percent.
"""

from collections.abc import Iterator

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats
from bkrige_cli.diagnostics.facts import FitFacts
from bkrige_cli.diagnostics.findings import CAUTION, NOTE, Finding
from bkrige_cli.geometry.matching import distinct_rows
from bkrige_cli.model.design import describe_strings

RARE = 0.01  # the share of replicates that may be as extreme as the data
STANDARD_ERRORS = 3.3
SKEWED = 0.8
LEAST_EXPLAINED, LEAST_GAIN = (
    0.1,
    3.0,
)  # of the trend's squared error; and in log likelihood, which noise seldom reaches
LEAST_GAIN_EACH, STRONG = 0.005, 1.8  # in log likelihood for each datum; and a ratio of ranges
MOSTLY, MUCH = 0.4, 0.2  # of a map


def misfits(facts: FitFacts) -> Iterator[Finding]:
    checks = (
        _outliers,
        _coverage,
        _noise,
        _negatives,
        _shape,
        _growth,
        _mean,
        _variogram,
        _density,
        _richer,
        _held_out,
        _extrapolation,
    )
    for check in checks:
        yield from check(facts)
    if strings := describe_strings(facts.model.observations):
        yield NOTE, strings


def _transform_remedy(facts: FitFacts) -> str:
    model = facts.model
    if model.estimates_power or model.observations.has_sums:
        return "Look for two populations, and model them apart or with a covariate; read the outer quantiles with care."
    if facts.left_out["observed"].min() < 0:
        return "Try a covariate, or shift the values above zero and set data.transform: auto."
    return "Set data.transform to {type: boxcox, power: estimate}."


def _skewness(values: Floats) -> float:
    return float(np.mean((values - values.mean()) ** 3) / values.std() ** 3)


def _ranks(values: Floats) -> Floats:
    """Standardised, along the first axis, so that a mean of products is Spearman's correlation."""
    ranks = values.argsort(axis=0).argsort(axis=0)
    return (ranks - ranks.mean(axis=0)) / ranks.std(axis=0)


def _normal_scores(facts: FitFacts) -> tuple[Floats, Floats]:
    """The leave-one-out errors, which are standard normal if the model holds, and their predictions."""
    pit = facts.left_out["pit"]
    return special.ndtri(np.clip(pit[np.isfinite(pit)], 1e-5, 1 - 1e-5)), facts.left_out["centre"][np.isfinite(pit)]


def _outliers(facts: FitFacts) -> Iterator[Finding]:
    tails = np.minimum(pit := facts.left_out["pit"], 1 - pit)
    if len(outliers := np.flatnonzero(2 * np.isfinite(pit).sum() * tails < 0.002)):
        place = facts.model.observations.place(outliers[np.argsort(tails[outliers])])
        yield (
            CAUTION,
            (
                f"{len(outliers):,} possible outlier(s), far from what the other data predict: {place}. Check them; "
                "if they are right, extremes are likelier than the maps say."
            ),
        )


def _coverage(facts: FitFacts) -> Iterator[Finding]:
    scores, _ = _normal_scores(facts)
    coverage = np.mean(np.abs(scores) <= special.ndtri(0.95))
    text = f"Leave-one-out 90% intervals cover {coverage:.0%} of the data."
    if abs(coverage - 0.9) > max(0.05, 3.5 * np.sqrt(0.09 / len(scores))):
        yield (
            CAUTION,
            f"{text} The model misfits: look at the variogram, and try a transform, a trend or a free nugget.",
        )
    else:
        yield NOTE, text


def _noise(facts: FitFacts) -> Iterator[Finding]:
    errors = facts.trend_errors[:, np.isfinite(facts.trend_errors).all(axis=0)]
    ratio = (errors[1] ** 2).sum() / (errors[0] ** 2).sum()
    text = f"the leave-one-out error is {ratio**0.5:.0%} of that of the trend alone."
    is_noise = ratio > 1 - LEAST_EXPLAINED or -errors.shape[1] / 2 * np.log(ratio) < LEAST_GAIN
    if is_noise and not facts.suspects.messages:
        yield (
            CAUTION,
            (
                f"The data show little spatial correlation, and may be pure noise: {text} Patterns in the map may be "
                "chance. Use the trend alone, add covariates, or sample more closely."
            ),
        )
    else:
        yield NOTE, text.capitalize()


def _negatives(facts: FitFacts) -> Iterator[Finding]:
    values = facts.left_out["observed"][np.isfinite(facts.left_out["observed"])]
    share = max(np.mean(facts.left_out["p_negative"] > 0.05), facts.map_facts.get("negative_share") or 0)
    if facts.model.transform.is_identity and values.min() >= 0 and _skewness(values) > SKEWED and share > 0.05:
        remedy = (
            "Blocks take no transform, so read those as zero."
            if facts.model.observations.has_sums
            else "Set data.transform: auto."
        )
        yield (
            CAUTION,
            f"The data are skewed and never negative, but {share:.0%} of the predictions have a 5% quantile below "
            f"zero. {remedy}",
        )


def _shape(facts: FitFacts) -> Iterator[Finding]:
    scores, _ = _normal_scores(facts)
    skewness, kurtosis = _skewness(scores), np.mean((scores - scores.mean()) ** 4) / scores.var() ** 2 - 3
    inner, n = np.mean(np.abs(scores) <= special.ndtri(0.75)), len(scores)
    faults = {
        f"are skewed (skewness {skewness:.1f})": abs(skewness) > max(0.5, STANDARD_ERRORS * np.sqrt(6 / n)),
        f"have heavy tails (excess kurtosis {kurtosis:.1f})": kurtosis
        > max(1.5, 1.4 * STANDARD_ERRORS * np.sqrt(24 / n)),
        f"fall in their 50% intervals {inner:.0%} of the time": abs(inner - 0.5)
        > max(0.1, STANDARD_ERRORS * np.sqrt(0.25 / n)),
    }
    if found := [text for text, is_found in faults.items() if is_found]:
        yield (
            CAUTION,
            f"The errors have the wrong shape: they {' and '.join(found)}, so probabilities of exceedance are off. "
            f"{_transform_remedy(facts)}",
        )


def _growth(facts: FitFacts) -> Iterator[Finding]:
    scores, centres = _normal_scores(facts)
    correlation = float(np.mean(_ranks(np.abs(scores)) * _ranks(centres)))
    if abs(correlation) > max(0.15, 0.9 * STANDARD_ERRORS / np.sqrt(len(scores))):
        verb, narrow = ("grow", "high") if correlation > 0 else ("shrink", "low")
        yield (
            CAUTION,
            (
                f"The errors {verb} with the prediction (rank correlation {correlation:.2f}), so intervals are too "
                f"narrow where values are {narrow}, and too wide elsewhere. {_transform_remedy(facts)}"
            ),
        )


def _mean(facts: FitFacts) -> Iterator[Finding]:
    values, transform = facts.left_out["observed"], facts.model.transform
    if transform.kind not in ("log", "boxcox") or transform.power == 1 or (facts.model.measurements.sides > 0).any():
        return
    own, of_map = np.nanmean(facts.left_out["mean"]), facts.map_facts
    mean, error = np.nanmean(values), np.nanstd(values) / np.sqrt(len(values))
    is_high = own > mean + max(0.25 * mean, 2 * error)
    if not is_high and of_map.get("mean") and (not facts.model.observations.time or of_map.get("data_mean")):
        own, mean, error = of_map["mean"], of_map.get("data_mean", mean), of_map.get("data_error", error)
        is_high = own > mean + max(0.75 * mean, 5 * error)
    if is_high:
        remedy = "" if facts.model.estimates_power else ", or set data.transform: auto"
        yield (
            CAUTION,
            (
                f"The back-transformed mean, {own:.3g}, is far above the data's {mean:.3g}: the "
                f"transform stretches the upper tail too much. Use the median, not the mean or totals{remedy}."
            ),
        )


def _variogram(facts: FitFacts) -> Iterator[Finding]:
    """The bin that strays farthest, in cube roots, is compared with each replicate's own farthest."""
    found = [own for own in facts.variograms if own.variables[0] == own.variables[1] and len(own.lags)]
    if not found:
        return
    rows = np.cbrt(np.hstack([np.vstack([own.observed, own.simulated]) for own in found]))
    scores = (rows - np.median(rows, axis=0)) / (rows.std(axis=0) + 1e-30)
    # Each side is scaled by its own spread, as an uncertain variance has a long upper tail.
    sides = np.abs(np.quantile(scores, [0.05, 0.95], axis=0)) + 1e-30
    strays = np.abs(scores) / np.where(scores < 0, *sides)
    worst = int(strays[0].argmax())
    ratio = (rows[0, worst] / np.median(rows[:, worst])) ** 3
    if np.mean(strays[1:].max(axis=1) >= strays[0, worst]) < 2 * RARE and not 0.8 < ratio < 1.25:
        title = [own.direction.title for own in found for _ in own.lags][worst]
        yield (
            CAUTION,
            (
                f"Data simulated from the posterior would rarely give this empirical variogram: at one lag ({title}) "
                f"it is {ratio:.2g} times theirs. Look at its figure, and try a trend, a covariate, anisotropy or "
                "more structures."
            ),
        )


def _density(facts: FitFacts) -> Iterator[Finding]:
    """Whether data with close neighbours are higher, or lower, than the rest by more than in the replicates."""
    from scipy.spatial import KDTree

    observations, (rows, observed, simulated) = facts.model.observations, facts.replicates
    if (is_first := rows < observations.n_primary).sum() < 20:
        return
    places = observations.support.sites[
        : min(observations.n_primary, observations.n_points), : min(2, observations.frame.n_axes)
    ]
    distinct = distinct_rows(places)[0]
    gaps = KDTree(distinct).query(places[rows[is_first]], k=min(5, len(distinct)))[0].mean(axis=1)
    if len(distinct) < 20 or np.quantile(gaps, 0.9) < 1.5 * np.quantile(gaps, 0.1):  # too few, or an even design
        return
    values = np.column_stack([observed.mean(axis=1), simulated])[is_first]
    correlations = _ranks(-gaps) @ _ranks(values) / len(gaps)
    if abs(correlations[0]) > 0.15 and np.mean(np.abs(correlations[1:]) >= abs(correlations[0])) < 2 * RARE:
        level = "high" if correlations[0] > 0 else "low"
        yield (
            CAUTION,
            (
                f"Sampling is denser where values are {level} (rank correlation {correlations[0]:.2f}). If sites "
                f"were chosen for that, the map and its mean are too {level} away from them. Add a variable that was "
                "sampled evenly (data.secondary, or a covariate), or map only the sampled ground."
            ),
        )


def _richer(facts: FitFacts) -> Iterator[Finding]:
    # Under the simpler model, twice the gain is at most chi-square in the number of parameters more.
    found = {
        name: own
        for name, own in facts.richer.items()
        if isinstance(own, dict)
        and own["gain"] > max(special.chdtri(own["n_more"], RARE / 2) / 2, LEAST_GAIN_EACH * own["n"])
    }
    if (own := found.get("anisotropy")) and own["ratio"] > STRONG:
        yield (
            CAUTION,
            f"The data show strong anisotropy that the model lacks: one range is about {own['ratio']:.2g} times "
            "another. Set model.anisotropy: auto.",
        )
    if own := found.get("structures"):
        yield (
            CAUTION,
            f"The data show a second scale that the model lacks, about {own['ratio']:.0f} times the first. Set "
            "model.structures: auto.",
        )


def _held_out(facts: FitFacts) -> Iterator[Finding]:
    for kind, name in (("held_out", "Held-out"), ("crossval", "Cross-validation")):
        scores = facts.scores.get(kind) or {}
        if scores.get("coverage_90") is None or scores.get("method") == "loo" or scores.get("target") == "signal":
            continue
        # Held-out errors are correlated, so the margin is wider than the binomial's.
        coverage, margin = scores["coverage_90"], 3.5 * np.sqrt(0.09 / scores["n"])
        sd = facts.map_facts.get("held_out_sd") if kind == "held_out" and scores["n"] >= 20 else None
        faults = [f"90% intervals cover {coverage:.0%}"] * (
            not 0.9 - max(0.1, margin) < coverage < 0.9 + max(0.085, margin)
        )
        faults += (
            [f"the RMSE, {scores['rmse']:.3g}, exceeds those values' own sd, {sd:.3g}"]
            if sd and scores["rmse"] > 1.1 * sd
            else []
        )
        if faults:
            yield (
                CAUTION,
                (
                    f"{name} scores contradict the fit: {' and '.join(faults)}. Those places differ from the data "
                    "that were fitted. Trust these scores over the intervals, and look for a trend, a covariate or "
                    "uneven sampling."
                ),
            )


def _extrapolation(facts: FitFacts) -> Iterator[Finding]:
    values, peak = (
        facts.model.observations.values[: facts.model.observations.n_primary],
        facts.map_facts.get("peak"),
    )
    if peak is not None and peak > values.max() + 0.1 * np.ptp(values):
        yield (
            NOTE,
            (
                f"The map peaks at {peak:.4g}, above the largest datum ({values.max():.4g}), by carrying a rise on "
                f"into ground with no data. {_map_remedy(facts)}"
            ),
        )
    if (share := facts.map_facts.get("extrapolated_share") or 0) > MUCH:
        yield (
            CAUTION if share > MOSTLY else NOTE,
            (
                f"{share:.0%} of the map is extrapolation, well outside the data, where it rests on the trend and "
                f"the priors. {_map_remedy(facts)}"
            ),
        )


def _map_remedy(facts: FitFacts) -> str:
    """One that the config does not hold already."""
    if facts.mask == "points":
        return "Leave such targets out, or sample near them."
    if facts.mask == "hull":
        return "If that is outside the study area, give its polygon in place of the hull."
    if facts.mask == "polygons":
        return "Sample there, or draw the study area closer to the data."
    return "Set grid.boundary: hull, or give the study area's polygon."
