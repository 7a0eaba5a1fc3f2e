"""Leave-one-out from one fit: a closed form for each draw, reweighted by 1 / p(datum | the rest, draw)."""

from collections.abc import Iterator

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.executor import Executor, balanced_spans, spans
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.predictive import Predictive, standard_log_density
from bkrige_cli.fields.scores import pointwise_scores
from bkrige_cli.fields.summaries import Columns, Statistics
from bkrige_cli.sampler.weights import pareto_k


def default_draws(n_data: int) -> int:
    """With many data one datum hardly moves the posterior, so a few draws serve."""
    return 1000 if n_data <= 400 else 200 if n_data <= 5000 else 50 if n_data <= 200_000 else 25


def draws_for_checks(n_data: int) -> int:
    """The verdict needs only rough PIT values."""
    return int(np.clip(100_000 // n_data, 4, 100))


def residuals_and_scales(ensemble: Ensemble, span: slice) -> Floats:
    """(2, n_data, draws): each datum less its prediction from the others, and that prediction's scale.

    With P = C^-1 less the part that the trend explains, the residual is (P y)_i / P_ii and its variance 1 / P_ii.
    Both are NaN for a datum without which the trend cannot be estimated, such as the only one of its level.
    """
    model, results = ensemble.model, []
    for k in range(span.start, span.stop):
        diagonal, solved = ensemble.solver.precision(ensemble.covariances[k], ensemble.columns(k))
        precision = diagonal - ((solved[:, :-1] @ ensemble.roots[k]) ** 2).sum(axis=1)
        precision[precision < 1e-9 * diagonal] = np.nan
        residuals = (solved[:, -1] - solved[:, :-1] @ ensemble.coefficients[k]) / precision
        variance = ensemble.variances[k]
        if np.isfinite(model.degrees_of_freedom):
            rest = np.maximum(ensemble.residual_squares[k] - precision * residuals**2, 1e-24)
            variance = rest / (model.degrees_of_freedom - 1)
        results.append([residuals, np.sqrt(variance / precision)])
    return model.spread * np.array(results).transpose(1, 2, 0)


def leave_one_out(
    ensemble: Ensemble, statistics: Statistics | None, executor: Executor
) -> Iterator[tuple[Ints, Columns]]:
    """Yield some data's rows and columns at a time; without `statistics`, only their PIT values."""
    model = ensemble.model
    tasks = balanced_spans(len(ensemble), 3 * ensemble.solver.seconds_each + 1e-4, executor)
    residuals, scales = np.concatenate(list(executor.map(residuals_and_scales, ensemble, tasks)), axis=2)
    observed, degrees = model.observations.values, model.degrees_of_freedom - 1
    for span in spans(len(observed), max(16, 50_000 // len(ensemble))):
        rows = span.start + np.flatnonzero(np.isfinite(residuals[span]).all(axis=1))
        log_weights = np.log(scales[rows]) - standard_log_density(residuals[rows] / scales[rows], degrees)
        weights = np.exp(log_weights - log_weights.max(axis=1, keepdims=True))
        tail = pareto_k(weights) if statistics else None
        # Truncation at sqrt(draws) times the mean (Ionides, 2008) bounds the variance.
        weights = np.minimum(weights, np.sqrt(len(ensemble)) * weights.mean(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        means = model.transform.forward(observed[rows])[:, None] - residuals[rows]
        means, spreads, weights = map(np.ascontiguousarray, (means, scales[rows], weights))
        predictive = Predictive(means, spreads, weights, degrees, model.transform)
        if statistics is None or tail is None:
            yield rows, {"pit": predictive.cdf(observed[rows])}
            continue
        columns = statistics.of(predictive) | pointwise_scores(predictive, observed[rows], model.transform.ceiling)
        yield rows, columns | {"pareto_k": tail, "efficiency": 1 / (weights**2).sum(axis=1) / len(ensemble)}
