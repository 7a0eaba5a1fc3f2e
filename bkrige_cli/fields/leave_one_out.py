"""Leave-one-out from one fit: a closed form for each draw, reweighted by 1 / p(datum | the rest, draw)."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bkrige_cli.arrays import Floats, Ints
from bkrige_cli.compute.executor import Executor, balanced_spans, spans
from bkrige_cli.fields.ensemble import Ensemble
from bkrige_cli.fields.predictive import Predictive
from bkrige_cli.fields.scores import Observed, pointwise_scores, transformed_probabilities
from bkrige_cli.fields.summaries import Columns, Statistics
from bkrige_cli.sampler.weights import pareto_k


def default_draws(n_data: int) -> int:
    """With many data one datum hardly moves the posterior, so a few draws serve."""
    return 1000 if n_data <= 400 else 200 if n_data <= 5000 else 50 if n_data <= 200_000 else 25


def draws_for_checks(n_data: int) -> int:
    """The verdict needs only rough PIT values."""
    return int(np.clip(100_000 // n_data, 4, 100))


def _centres_and_scales(ensemble: Ensemble, span: slice) -> Floats:
    """(2, n_data, draws), on the model's scale: each datum's prediction from the others, and that prediction's scale.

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
        centres = model.to_model_scale(model.measurements.basis, ensemble.values[k % len(ensemble.values)] - residuals)
        results.append([centres, model.spread * np.sqrt(variance / precision)])
    return np.array(results).transpose(1, 2, 0)


class LeftOut(NamedTuple):
    """Some data of the first variable, each predicted from all other data."""

    rows: Ints
    predictive: Predictive
    observed: Observed
    ratios: Floats  # (rows, draws): the weights before they were truncated


def left_out(ensemble: Ensemble, executor: Executor) -> Iterator[LeftOut]:
    """A datum that is a bound is weighted by its probability, given the completed values of the other bounds."""
    model, measurements = ensemble.model, ensemble.model.measurements
    tasks = balanced_spans(len(ensemble), 3 * ensemble.solver.seconds_each + 1e-4, executor)
    centres, scales = np.concatenate(list(executor.map(_centres_and_scales, ensemble, tasks)), axis=2)
    for span in spans(int((measurements.variables == 0).sum()), max(16, 50_000 // len(ensemble))):
        rows = span.start + np.flatnonzero(np.isfinite(centres[span]).all(axis=1))
        values, sides = measurements.values[rows], measurements.sides[rows]
        laws = tuple(map(np.ascontiguousarray, (centres[rows], scales[rows])))
        unweighted = Predictive(laws[0], laws[1], np.empty(0), model.degrees_of_freedom - 1, ensemble.transform)
        log_ratios = -unweighted.log_likelihoods(values, sides)
        ratios = np.exp(log_ratios - log_ratios.max(axis=1, keepdims=True))
        # Truncation at sqrt(draws) times the mean (Ionides, 2008) bounds the variance.
        weights = np.minimum(ratios, np.sqrt(len(ensemble)) * ratios.mean(axis=1, keepdims=True))
        weights = np.ascontiguousarray(weights / weights.sum(axis=1, keepdims=True))
        is_zero = (values == 0) & ensemble.transform.has_bounded_zeros  # which on the data's scale is exact
        yield LeftOut(rows, replace(unweighted, weights=weights), Observed(values, sides * ~is_zero), ratios)


def all_scores(part: LeftOut) -> tuple[Ints, Columns]:
    predictive = part.predictive
    columns = Statistics().of(predictive)
    columns |= pointwise_scores(predictive, part.observed, part.rows, columns["mean"], predictive.transform.ceiling)
    efficiency = 1 / (predictive.weights**2).sum(axis=1) / predictive.weights.shape[1]
    return part.rows, columns | {"pareto_k": pareto_k(part.ratios), "efficiency": efficiency}


def log_scores(part: LeftOut) -> tuple[Ints, Columns]:
    predictive, observed = part.predictive, part.observed
    sides = predictive.sides_of(observed.values, observed.sides)
    return part.rows, {"log_score": predictive.log_score(observed.values, sides)}


def quick_scores(part: LeftOut) -> tuple[Ints, Columns]:
    """What the verdict needs. `centre` is the mean on the model's scale."""
    predictive, observed = part.predictive, part.observed
    return part.rows, Statistics().of(predictive) | {
        "observed": observed.values,
        "pit": transformed_probabilities(predictive, observed, part.rows),
        "centre": (predictive.weights * predictive.means).sum(axis=1),
        "p_negative": predictive.cdf(np.full(len(part.rows), -1e-300)),
    }
