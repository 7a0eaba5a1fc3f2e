"""Scoring predictive distributions against observed values, on the data's own scale."""

import numpy as np
from scipy import special

from bkrige_cli.arrays import Floats
from bkrige_cli.fields.summaries import Columns, Distribution

_NORMAL_SCORES = np.linspace(-4, 4, 65)


def pointwise_scores(distribution: Distribution, observed: Floats) -> Columns:
    """CRPS is twice the pinball loss integrated over levels; the log score is the log density, so higher is better."""
    levels = special.ndtr(_NORMAL_SCORES)
    errors = observed[:, None] - distribution.quantiles(levels)
    pinball = errors * (levels - (errors < 0))
    return {
        "observed": observed,
        "pit": distribution.cdf(observed),
        "crps": 2 * pinball @ special.softmax(-(_NORMAL_SCORES**2) / 2),
        "log_score": distribution.log_density(observed),
    }


def overall_scores(columns: Columns) -> dict[str, float]:
    scored = np.isfinite(columns["observed"])
    errors, pit = (columns["observed"] - columns["mean"])[scored], columns["pit"][scored]
    return {
        "n": int(scored.sum()),
        "mae": float(np.abs(errors).mean()),
        "rmse": float(np.sqrt((errors**2).mean())),
        "crps": float(columns["crps"][scored].mean()),
        "log_score": float(columns["log_score"][scored].mean()),
    } | {f"coverage_{level}": float((np.abs(pit - 0.5) <= level / 200).mean()) for level in (50, 90, 95)}


def compare(first: Columns, second: Columns) -> dict[str, dict[str, float]]:
    """Each score for both, with their difference and its standard error from the paired values."""
    comparison, scored = {}, np.isfinite(first["observed"] + second["observed"])
    for name in ("rmse", "mae", "crps", "log_score"):
        a, b = (_pointwise(columns, name)[scored] for columns in (first, second))
        own, other = a.mean(), b.mean()
        if name == "rmse":  # by the delta method
            own, other = np.sqrt(own), np.sqrt(other)
            a, b = a / (2 * own), b / (2 * other)
        error = (a - b).std(ddof=1) / np.sqrt(len(a))
        numbers = {"first": own, "second": other, "difference": own - other, "standard_error": error}
        comparison[name] = {key: float(value) for key, value in numbers.items()}
    return comparison


def _pointwise(columns: Columns, name: str) -> Floats:
    errors = np.abs(columns["observed"] - columns["mean"])
    return {"rmse": errors**2, "mae": errors}.get(name, columns.get(name, errors))
